"""The native vector environment behind Stable-Baselines3's `VecEnv` interface."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from mrsa_agents.encoding import Encoder
from mrsa_agents.training.view import TrainingView
from mrsa_gym import InputError, Scenario
from mrsa_gym.inputs import limits
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose
from mrsa_gym.vector_env import Info, RelayVectorEnv
from mrsa_gym.wrappers import PerRelay, ShapedReward


class _Episodes:
    """What `Monitor` reports, but of the plain reward, whichever one the learner is given."""

    def __init__(self, envs: int, price: float) -> None:
        self._price, self._began = price, time.time()
        self._rewards, self._lengths = np.zeros(envs), np.zeros(envs, int)

    def add(self, info: Info) -> None:
        self._rewards += info["delivered"] - self._price * info["sent"]
        self._lengths += 1

    def report(self, env: int) -> Info:
        seconds = round(time.time() - self._began, 6)
        return {"r": self._rewards[env].item(), "l": self._lengths[env].item(), "t": seconds}

    def restart(self, envs: np.ndarray | slice) -> None:
        self._rewards[envs] = self._lengths[envs] = 0


class RelayVecEnv(VecEnv):
    """Wraps a Gymnasium vector environment whose autoreset is disabled.

    Without `counters` the infos hold only what Stable-Baselines3 needs, which is much faster.
    With `episodes`, the last info of each episode has its length and its plain reward.
    """

    def __init__(self, env: VectorEnv, counters: bool = True, episodes: bool = False) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.DISABLED:
            raise InputError("RelayVecEnv resets by itself; pass autoreset_mode='Disabled'")
        self.env = env
        self._counters = counters
        self._views = env.num_envs // env.unwrapped.num_envs  # Of each network: 1, or its relays.
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._episodes = None
        if episodes:
            self._episodes = _Episodes(env.num_envs, self.get_attr("scenario")[0].price or 0.0)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Network i gets `seed + i`, and its relays share that."""
        seeds = super().seed(seed)
        self._seeds = [seeds[env // self._views] for env in range(self.num_envs)]
        return self._seeds

    def reset(self) -> np.ndarray:
        observations, _ = self.env.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        if self._episodes:
            self._episodes.restart(slice(None))
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.env.step(self._actions)
        infos = self._infos(info)
        if self._episodes:
            self._episodes.add(info)
        if truncated.any():
            for env in np.flatnonzero(truncated).tolist():
                infos[env]["terminal_observation"] = observations[env]
                infos[env]["TimeLimit.truncated"] = True
                if self._episodes:
                    infos[env]["episode"] = self._episodes.report(env)
            if self._episodes:
                self._episodes.restart(truncated)
            observations, _ = self.env.reset(options={"reset_mask": truncated})
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[Any]:
        return [image for image in self.env.render() or () for _ in range(self._views)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls the batch's method once. It must return one entry for each network."""
        results = getattr(self.env.unwrapped, method_name)(*args, **kwargs)
        networks = (env // self._views for env in self._get_indices(indices))
        return [None if results is None else results[network] for network in networks]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        # `evaluate_policy` then reports the logged, plain reward.
        monitored = wrapper_class is Monitor and self._episodes is not None
        return [monitored for _ in self._get_indices(indices)]

    def _infos(self, info: Info) -> list[Info]:
        if not self._counters:
            return [{} for _ in range(self.num_envs)]
        networks: list[Info] = [{} for _ in range(self.num_envs // self._views)]
        for name, column in info.items():
            if not name.startswith("_"):
                for one, value in zip(networks, column[:: self._views].tolist(), strict=True):
                    one[name] = value
        if self._views == 1:
            return networks
        return [one.copy() for one in networks for _ in range(self._views)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("these environments share their attributes; leave indices out")


def make_vec_env(
    scenario: ScenarioLike = "code",
    envs: int = 256,
    per_relay: bool = False,
    shaped: bool = False,
    **changes: Any,
) -> RelayVecEnv:
    """`envs` networks for any Stable-Baselines3 model. Episodes are logged with the plain reward.

    With `per_relay`, each relay is an environment (`PerRelay`), so a stock model is decentralised;
    otherwise it reads all rows. With `shaped`, it learns from `ShapedReward`.
    """
    env: VectorEnv = _native(scenario, envs, changes)
    env = ShapedReward(env) if shaped else env
    return RelayVecEnv(PerRelay(env) if per_relay else env, episodes=True)


def training_env(scenario: ScenarioLike = "code", envs: int = 256, **changes: Any) -> RelayVecEnv:
    """The environment for `RelayActorCritic`, seen as a `TrainingView`.

    Its one episode is endless. With a `horizon`, episodes end and are logged.
    """
    native = _native(scenario, envs, {"horizon": limits.HORIZON} | changes)
    return RelayVecEnv(TrainingView(native), counters=False, episodes="horizon" in changes)


def endless_env(scenario: Scenario, envs: int, encoder: Encoder) -> RelayVecEnv:
    """`training_env` with an encoder of the trainer's choice."""
    native = _native(scenario, envs, {"horizon": limits.HORIZON})
    return RelayVecEnv(TrainingView(native, encoder), counters=False)


def _native(scenario: ScenarioLike, envs: int, changes: dict[str, Any]) -> RelayVectorEnv:
    mode = AutoresetMode.DISABLED
    return RelayVectorEnv(envs, scenario, autoreset_mode=mode, purpose=Purpose.TRAINING, **changes)
