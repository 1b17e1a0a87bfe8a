"""What is simulated: the settings, their named presets, and the rate split."""

from mrsa_gym.scenario.settings import DOWNLINKS, KEYS, Scenario

__all__ = ["DOWNLINKS", "KEYS", "Scenario"]
