"""One score for a learning algorithm, over tasks that each need one skill."""

from mrsa_experiments.scoring.api import score
from mrsa_experiments.scoring.card import Card
from mrsa_experiments.scoring.tasks import TASKS

__all__ = ["TASKS", "Card", "score"]
