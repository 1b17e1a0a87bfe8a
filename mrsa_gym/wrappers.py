"""Wrappers that let a stock algorithm learn a decentralised policy. Neither needs torch."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mrsa_gym.errors import InputError
from mrsa_gym.kernel.hidden import OF_NETWORK
from mrsa_gym.vector_env import Info, RelayVectorEnv

__all__ = ["PerRelay", "ShapedReward"]

Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]
_STRANDED = OF_NETWORK.index("stranded")


class PerRelay(VectorWrapper):
    """Each relay as an environment, with one row, a `Discrete` action and the team's reward.

    Relay k of network i is environment `i * relays + k`. The `info` is its network's.

    >>> PerRelay(RelayVectorEnv(8, "four-relays")).reset(seed=0)[0].shape
    (32, 11)
    """

    def __init__(self, env: VectorEnv) -> None:
        rows, actions = (getattr(env, f"single_{x}_space", None) for x in ("observation", "action"))
        if not (isinstance(rows, Box) and isinstance(actions, MultiDiscrete)):
            raise _needs_networks(self, env)
        super().__init__(env)
        self.relays = len(actions.nvec)
        low, high = (edge.reshape(self.relays, -1)[0] for edge in (rows.low, rows.high))
        self.single_observation_space = Box(low, high, dtype=np.float32)
        self.single_action_space = Discrete(int(actions.nvec[0]))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self.relays

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        """The relays of a network share one seed, the first one's, and are reset together."""
        if np.ndim(seed) and len(seed) == self.num_envs:
            seed = list(seed)[:: self.relays]
        if options and "reset_mask" in options:
            mask = self._by_network("reset_mask", options["reset_mask"])
            options = options | {"reset_mask": mask.any(axis=1)}
        rows, info = self.env.reset(seed=seed, options=options)
        return rows.reshape(self.num_envs, -1), self._repeated(info)

    def step(self, actions: Any) -> Step:
        rows, *shared, info = self.env.step(self._by_network("actions", actions))
        rewards, terminated, truncated = (each.repeat(self.relays) for each in shared)
        info = self._repeated(info)
        for env in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][env] = info["final_obs"][env].reshape(self.relays, -1)[
                env % self.relays
            ]
        return rows.reshape(self.num_envs, -1), rewards, terminated, truncated, info

    def _by_network(self, name: str, values: Any) -> np.ndarray:
        if (array := np.asarray(values)).size != self.num_envs:
            raise InputError(f"{name} must have shape ({self.num_envs},), not {array.shape}")
        return array.reshape(-1, self.relays)

    def _repeated(self, info: Info) -> Info:
        return {
            name: self._repeated(value) if isinstance(value, dict) else value.repeat(self.relays, 0)
            for name, value in info.items()
        }


class ShapedReward(VectorWrapper):
    """Minus the packets that are lost in a slot, counted as soon as they can no longer arrive.

    That is the plain reward, less the packets collected, plus the change in those that can still
    arrive. No action changes the second term and the third telescopes, so the best policy is the
    same; but a wrong action shows at once, and the luck of the uplink does not show at all.

    `info["delivered"]` stays as it is. Wrap this around `RecordEpisodeStatistics`, so that those
    stay plain too.
    """

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(networks := getattr(env, "unwrapped", None), RelayVectorEnv):
            raise _needs_networks(self, env)
        super().__init__(env)
        self._networks = networks
        self.price = networks.scenario.price or 0.0
        """Of a transmission. A learner that keeps a budget may move it."""
        self._ended = np.zeros(self.num_envs, bool)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        started = np.array((options or {}).get("reset_mask", True))
        rows, info = self.env.reset(seed=seed, options=options)
        self._ended &= ~started
        self._stranded = self._look()
        return rows, info

    def step(self, actions: Any) -> Step:
        rows, _, terminated, truncated, info = self.env.step(actions)
        before, self._stranded = self._stranded, self._look()
        same_step = self._networks.autoreset_mode is AutoresetMode.SAME_STEP
        restarted, self._ended = truncated if same_step else self._ended, truncated.copy()
        costs = self._cost(info) + (self._stranded - before) * ~restarted
        if "final_info" in info:
            costs += self._cost(info["final_info"])
        return rows, -costs, terminated, truncated, info

    def _cost(self, info: Info) -> np.ndarray:
        return info["dropped"] + info["overflowed"] + info["expired"] + self.price * info["sent"]

    def _look(self) -> np.ndarray:
        self.hidden = self._networks.state()  # Kept, to spare a centralised critic the call.
        return self.hidden[:, _STRANDED].repeat(self.num_envs // self._networks.num_envs)


def _needs_networks(wrapper: object, env: object) -> InputError:
    return InputError(
        f"{type(wrapper).__name__} wraps a vector environment of networks, not {env}; "
        "make one as in gymnasium.make_vec('mrsa/Code-v0', 64)"
    )
