"""Saved Stable-Baselines3 models name their policy class by this path."""

from mrsa_agents.training.networks import RelayActorCritic

__all__ = ["RelayActorCritic"]
