"""Wrappers that let a stock algorithm learn a decentralised policy. Neither needs torch."""

import functools
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mrsa_gym import usage
from mrsa_gym.errors import InputError
from mrsa_gym.faces.infos import Info
from mrsa_gym.faces.layers import Layered
from mrsa_gym.kernel.hidden import OF_NETWORK
from mrsa_gym.kernel.state import LOSSES
from mrsa_gym.vector_env import RelayVectorEnv

__all__ = ["PerRelay", "ShapedReward"]

Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]
_STRANDED = OF_NETWORK.index("stranded")


class PerRelay(Layered):
    """Each relay as an environment, with one row, a `Discrete` action and the team's reward.

    `env` is a vector environment of networks, as from `gymnasium.make_vec`. Relay k of network i
    is environment `i * relays + k`. Its `info` and its picture are its network's. Where a wrapper
    beneath gives rewards of shape (envs, relays), each relay gets its own.

    >>> PerRelay(RelayVectorEnv(8, "four-relays")).reset(seed=0)[0].shape
    (32, 11)
    """

    def __init__(self, env: VectorEnv) -> None:
        rows, actions = (getattr(env, f"single_{x}_space", None) for x in ("observation", "action"))
        if not (isinstance(rows, Box) and isinstance(actions, MultiDiscrete)):
            raise _needs_networks(self, env)
        super().__init__(env)
        # Indexing with this is several times as fast as `repeat`.
        self._network_of = np.arange(env.num_envs).repeat(self._relays)
        low, high = (edge.reshape(self._relays, -1)[0] for edge in (rows.low, rows.high))
        self.single_observation_space = Box(low, high, dtype=np.float32)
        self.single_action_space = Discrete(int(actions.nvec[0]))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @functools.cached_property
    def _relays(self) -> int:
        return len(self.env.single_action_space.nvec)  # type: ignore[attr-defined]

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self._relays

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        """The relays of a network share the first one's `seed`, and are reset together.

        `options` may hold scenario keys, and a `reset_mask` with an entry for each relay.
        """
        if np.ndim(seed) and len(seed) == self.num_envs:
            seed = list(seed)[:: self._relays]
        if options and "reset_mask" in options:
            mask = self._by_network("reset_mask", options["reset_mask"])
            options = options | {"reset_mask": mask.any(axis=1)}
        rows, info = self.env.reset(seed=seed, options=options)
        return rows.reshape(self.num_envs, -1), self._repeated(info)

    def step(self, actions: Any) -> Step:
        """Play one slot, with one of `actions` for each relay."""
        rows, rewards, *ends, info = self.env.step(self._by_network("actions", actions))
        rewards = _checked_rewards(rewards, self.env.num_envs, self._relays)
        rewards = rewards.flatten() if rewards.ndim > 1 else rewards[self._network_of]
        terminated, truncated = (each[self._network_of] for each in ends)
        info = self._repeated(info)
        for env in np.flatnonzero(info["_final_obs"]) if "_final_obs" in info else ():
            info["final_obs"][env] = info["final_obs"][env].reshape(self._relays, -1)[
                env % self._relays
            ]
        return rows.reshape(self.num_envs, -1), rewards, terminated, truncated, info

    def render(self) -> Any:
        """Each network's picture or text, once for each of its relays."""
        frames = self.env.render()
        if frames is None:
            return None
        return tuple(frame for frame in frames for _ in range(self._relays))

    def _by_network(self, name: str, values: Any) -> np.ndarray:
        if (array := np.asarray(values)).size != self.num_envs:
            raise InputError(f"{name} must have shape ({self.num_envs},), not {array.shape}")
        return array.reshape(-1, self._relays)

    def _repeated(self, info: Info) -> Info:
        distinct = {id(value): value for value in info.values()}  # The masks are all one array.
        repeated = {
            key: self._repeated(value) if isinstance(value, dict) else value[self._network_of]
            for key, value in distinct.items()
        }
        return {name: repeated[id(value)] for name, value in info.items()}


class ShapedReward(Layered):
    """Adds a term to the reward of `env`, so that a packet costs 1 as soon as it cannot arrive.

    The term is the change in the packets that can still arrive, less the packets collected. The
    first part telescopes and no action changes the second, so the best policy is the same; but a
    wrong action shows at once, and the randomness of the uplink does not show at all. The plain
    reward becomes minus the packets lost in a slot. Costs, and a reward of your own, keep what they
    add. Where each relay has a reward of its own, each gets the whole term.

    `env` comes from `gymnasium.make_vec`, with or without wrappers. Those that rescale the reward
    go around this one. `RecordEpisodeStatistics` goes beneath it, so that its returns stay plain.

    Attributes:
        price: What the learner pays for a transmission. One that keeps a budget may move it, with
            effect from the next step. The scenario's own is `unwrapped.price`, which is the one
            that `set_attr` and `get_attr` mean. When it changes, this one follows.
        hidden: The networks' `state()` after the last step, for a centralised critic.
        unshaped: The rewards of the last step, as `env` gave them.
    """

    price = 0.0  # This one is the wrapper's own, and is not passed on.

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(networks := getattr(env, "unwrapped", None), RelayVectorEnv):
            raise _needs_networks(self, env)
        super().__init__(env)
        self._networks = networks
        self.price = self._plain_price = networks.scenario.price or 0.0
        self._relays = networks.scenario.relays * networks.num_envs // self.num_envs  # in each env
        self._ended = np.zeros(self.num_envs, bool)
        self._network_of = np.arange(self.num_envs) // (self.num_envs // networks.num_envs)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        started = np.array((options or {}).get("reset_mask", True))
        rows, info = self.env.reset(seed=seed, options=options)
        self._ended &= ~started
        self._stranded = self._look()
        return rows, info

    def step(self, actions: Any) -> Step:
        rows, rewards, terminated, truncated, info = self.env.step(actions)
        usage.note_shaped_reward()
        self.unshaped = _checked_rewards(rewards, self.num_envs, self._relays)
        # Transposed, so that the term reaches each relay's reward, if each has one.
        shaped = self.unshaped.T - self._cost(info)
        if "final_info" in info:
            shaped -= self._cost(info["final_info"])
        before, self._stranded = self._stranded, self._look()
        same_step = self._networks.autoreset_mode is AutoresetMode.SAME_STEP
        restarted = truncated if same_step else self._ended
        self._ended = truncated.copy()
        newly_stranded = np.where(restarted, 0, self._stranded - before)
        return rows, (shaped - newly_stranded).T, terminated, truncated, info

    def _cost(self, info: Info) -> np.ndarray:
        """The packets collected less the change in those pending, and what `price` adds."""
        settled = sum((info[loss] for loss in LOSSES), info["delivered"])
        surcharge = self.price - self._plain_price
        return settled + surcharge * info["sent"] if surcharge else settled

    def _look(self) -> np.ndarray:
        if (price := self._networks.scenario.price or 0.0) != self._plain_price:
            self.price = self._plain_price = price
        self.hidden = self._networks.state()
        return self.hidden[:, _STRANDED][self._network_of]


def _checked_rewards(rewards: Any, envs: int, relays: int) -> np.ndarray:
    """Of a wrapper beneath: one for each environment, or for each of its relays."""
    if (array := np.asarray(rewards)).shape not in [(envs,), (envs, relays)]:
        raise InputError(
            f"rewards must have shape (envs,) or (envs, relays), here {(envs,)} or "
            f"{(envs, relays)}, not {array.shape}"
        )
    return array


def _needs_networks(wrapper: object, env: object) -> InputError:
    return InputError(
        f"{type(wrapper).__name__} wraps a vector environment of networks, not {env}; "
        "make one as in gymnasium.make_vec('mrsa/Code-v0', 64)"
    )
