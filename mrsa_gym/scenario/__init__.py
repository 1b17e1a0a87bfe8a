"""What is simulated: the settings, their named presets, and the rate split."""

from mrsa_gym.scenario import downlinks
from mrsa_gym.scenario.settings import KEYS, Scenario

DOWNLINKS = tuple(downlinks.DOWNLINKS)

__all__ = ["DOWNLINKS", "KEYS", "Scenario"]
