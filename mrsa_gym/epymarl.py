"""One network in the form that EPyMARL's `gymma` takes."""

import inspect
import traceback
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, Tuple
from gymnasium.wrappers import TimeLimit

from mrsa_gym.env import RelayEnv
from mrsa_gym.faces.attributes import SettingsAsAttributes
from mrsa_gym.faces.infos import Info
from mrsa_gym.inputs import values
from mrsa_gym.scenario.loading import ScenarioLike

Rows = tuple[np.ndarray, ...]


class RelayTupleEnv(SettingsAsAttributes, gymnasium.Env[Rows, Any]):
    """`RelayEnv` with a tuple of rows and a tuple of actions. It takes the same arguments.

    EPyMARL logs only an episode's last `info`, and may cut the episode anywhere. So each `info`
    holds the means of the episode so far: `delay` for a delivered packet, and the rest for a slot.
    `episode_limit` tells it that an end, at the `horizon` or its own limit, is no termination.

    With `common_reward=False` the reward is a tuple, which has the network's for each relay. By
    default it follows EPyMARL's setting of that name.
    """

    metadata = RelayEnv.metadata
    _has_common_reward = True  # An environment that an earlier release pickled has none of its own.

    def __init__(
        self,
        scenario: ScenarioLike = None,
        render_mode: str | None = None,
        *,
        common_reward: bool | None = None,
        **changes: Any,
    ) -> None:
        if common_reward is None:
            common_reward = _makers_common_reward()
        self._has_common_reward = values.switch("common_reward", common_reward)
        self._inner = env = RelayEnv(scenario, render_mode, **changes)
        self.render_mode = render_mode
        self.n_agents, self.feature_names = env.scenario.relays, env.feature_names
        relays, row = range(self.n_agents), (len(env.feature_names),)
        self.observation_space = Tuple(Box(0, 1, row, np.float32) for _ in relays)
        self.action_space = Tuple(Discrete(env.scenario.actions) for _ in relays)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Rows, Info]:
        super().reset(seed=seed)
        rows, self._totals = self._inner.reset(seed=seed, options=options)
        self._slots = 0
        self._time_limit = _time_limit_around(self)
        if self._time_limit is not None and self._time_limit > self.scenario.episode_slots:
            warnings.warn(
                f"episodes end after {self.scenario.episode_slots} slots, before the time limit; "
                f"for longer ones, set horizon={self._time_limit} too",
                stacklevel=2,
            )
        return tuple(rows), {}

    def step(self, action: Any) -> tuple[Rows, Any, bool, bool, Info]:
        rows, reward, terminated, truncated, counters = self._inner.step(action)
        self._slots += 1
        self._totals = totals = {name: self._totals[name] + counters[name] for name in counters}
        info = {name: total / self._slots for name, total in totals.items()}
        info["delay"] = totals["delay"] / max(1, totals["delivered"])
        info["episode_limit"] = truncated or self._slots == self._time_limit
        rewards = reward if self._has_common_reward else (reward,) * self.n_agents
        return tuple(rows), rewards, terminated, truncated, info

    def ended_packets(self) -> np.ndarray:
        """Centralised: see `RelayEnv.ended_packets`."""
        return self._inner.ended_packets()

    def render(self) -> Any:
        return self._inner.render()

    def close(self) -> None:
        self._inner.close()


def _time_limit_around(env: gymnasium.Env) -> int | None:
    """The shortest `TimeLimit` through which `env` is being reset.

    EPyMARL adds that wrapper without telling the environment, and takes `episode_limit` in any
    other slot than the last for a termination. Only the call stack shows the wrapper.
    """
    limits = []
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code is TimeLimit.reset.__code__:
            wrapper = frame.f_locals["self"]
            if wrapper.unwrapped is env:
                limits.append(wrapper._max_episode_steps)
    return min(limits, default=None)


def _makers_common_reward() -> bool:
    """`gymma` takes this argument and does not pass it on, so only the call stack shows it."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        code = frame.f_code
        arguments = code.co_varnames[: code.co_argcount]
        if code.co_name == "__init__" and {"key", "common_reward"} <= set(arguments):
            return bool(frame.f_locals["common_reward"])
    return True
