"""A user's wrapper around the networks, as for a reward of their own."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from mrsa_gym import InputError

Wrapper = Callable[[VectorEnv], VectorEnv]


def wrapped(networks: VectorEnv, wrapper: Wrapper) -> VectorEnv:
    env = wrapper(networks) if callable(wrapper) else wrapper
    if not isinstance(env, VectorEnv) or env.unwrapped is not networks:
        raise InputError(
            f"wrapper must take a vector environment and return it wrapped, not give {env!r}"
        )
    return env


def name_of(wrapper: Any) -> str:
    """Without its module, which is another in a script than where it is imported."""
    while isinstance(wrapper, functools.partial):
        wrapper = wrapper.func
    return str(getattr(wrapper, "__name__", type(wrapper).__name__))


class OnlyReward(VectorWrapper):
    """Refuses a wrapper beneath it that changes more than our trainer can learn from."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        for name in "num_envs", "single_observation_space", "single_action_space":
            if getattr(env, name) != getattr(env.unwrapped, name):
                raise InputError(
                    f"the wrapper changes {name}, and an agent must play on the plain rows; "
                    "change only the reward, or learn with make_vec_env"
                )

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        rows, rewards, terminated, truncated, info = self.env.step(actions)
        rewards = np.asarray(rewards, float)
        if rewards.shape != (self.num_envs,):
            raise InputError(
                f"our trainer learns from one reward for each network, of shape "
                f"({self.num_envs},), not {rewards.shape}; sum it over the relays, or use "
                "make_vec_env(per_relay=True)"
            )
        if not np.isfinite(rewards).all():
            raise InputError("the wrapper gave a reward that is NaN or infinite")
        if np.any(terminated) or np.any(truncated):
            raise InputError("the wrapper ends an episode, and our trainer learns without episodes")
        return rows, rewards, terminated, truncated, info
