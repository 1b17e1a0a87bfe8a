"""Trained agents, and training with Stable-Baselines3. Only `load` works without torch."""

import importlib
from typing import TYPE_CHECKING, Any

from mrsa_agents.agent import Agent, load

if TYPE_CHECKING:
    from mrsa_agents.networks import RelayActorCritic
    from mrsa_agents.sb3_models import from_sb3, load_sb3
    from mrsa_agents.training import train
    from mrsa_agents.vec_env import make_vec_env, training_env

__all__ = [
    "Agent",
    "RelayActorCritic",
    "from_sb3",
    "load",
    "load_sb3",
    "make_vec_env",
    "train",
    "training_env",
]

_NEEDS_TORCH = {
    "RelayActorCritic": "networks",
    "from_sb3": "sb3_models",
    "load_sb3": "sb3_models",
    "make_vec_env": "vec_env",
    "train": "training",
    "training_env": "vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _NEEDS_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_NEEDS_TORCH[name]}"), name)
