"""Trained agents, our trainer, and adapters to other libraries. Only `load` works without torch."""

import importlib
from typing import TYPE_CHECKING, Any

from mrsa_agents.adapters.torchrl import benchmarl_task, from_torchrl, torchrl_env
from mrsa_agents.agent import Agent, load

if TYPE_CHECKING:
    from mrsa_agents.adapters.sb3.models import from_sb3, load_sb3
    from mrsa_agents.adapters.sb3.vec_env import make_vec_env, training_env
    from mrsa_agents.training.api import train
    from mrsa_agents.training.networks import RelayActorCritic

__all__ = [
    "Agent",
    "RelayActorCritic",
    "benchmarl_task",
    "from_sb3",
    "from_torchrl",
    "load",
    "load_sb3",
    "make_vec_env",
    "torchrl_env",
    "train",
    "training_env",
]

_NEEDS_TORCH = {
    "RelayActorCritic": "training.networks",
    "from_sb3": "adapters.sb3.models",
    "load_sb3": "adapters.sb3.models",
    "make_vec_env": "adapters.sb3.vec_env",
    "train": "training.api",
    "training_env": "adapters.sb3.vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _NEEDS_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_NEEDS_TORCH[name]}"), name)
