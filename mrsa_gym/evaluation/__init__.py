"""Measuring a policy: playing it in a simulator, counting what happens, and the figures."""

from mrsa_gym.evaluation.families import held_out
from mrsa_gym.evaluation.intervals import half_width, interval
from mrsa_gym.evaluation.steady_state import SLOTS, evaluate, measure

__all__ = ["SLOTS", "evaluate", "half_width", "held_out", "interval", "measure"]
