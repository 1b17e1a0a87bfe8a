"""One score for a learning algorithm, over tasks that each need one skill."""

from mrsa_experiments.scoring.api import score
from mrsa_experiments.scoring.card import Card
from mrsa_experiments.scoring.recorder import add_to_curve
from mrsa_experiments.scoring.tasks import HARD_TASKS, TASKS, UNSEEN_TASKS

__all__ = ["HARD_TASKS", "TASKS", "UNSEEN_TASKS", "Card", "add_to_curve", "score"]
