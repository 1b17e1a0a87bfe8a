"""The native vector environment behind Stable-Baselines3's `VecEnv` interface."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from mrsa_agents.training_view import TrainingView
from mrsa_gym import InputError
from mrsa_gym.inputs import limits
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose
from mrsa_gym.vector_env import RelayVectorEnv


class RelayVecEnv(VecEnv):
    """Wraps a Gymnasium vector environment whose autoreset is disabled.

    Without `counters` the infos hold only what Stable-Baselines3 needs, which is much faster.
    """

    def __init__(self, env: VectorEnv, counters: bool = True) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.DISABLED:
            raise InputError("RelayVecEnv resets by itself; pass autoreset_mode='Disabled'")
        self.env = env
        self._counters = counters
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        observations, _ = self.env.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for name, column in info.items() if self._counters else ():
            if not name.startswith("_"):
                for one, value in zip(infos, column.tolist(), strict=True):
                    one[name] = value
        if truncated.any():
            for env in np.flatnonzero(truncated):
                infos[env]["terminal_observation"] = observations[env]
                infos[env]["TimeLimit.truncated"] = True
            observations, _ = self.env.reset(options={"reset_mask": truncated})
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[Any]:
        return list(self.env.render() or ())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls the batch's method once. It must return one entry for each environment."""
        results = getattr(self.env.unwrapped, method_name)(*args, **kwargs)
        return [None if results is None else results[env] for env in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("these environments share their attributes; leave indices out")


def make_vec_env(scenario: ScenarioLike = "code", envs: int = 256, **changes: Any) -> RelayVecEnv:
    """The plain environment, for any Stable-Baselines3 model. A stock model reads all rows."""
    return RelayVecEnv(_native(scenario, envs, changes))


def training_env(scenario: ScenarioLike = "code", envs: int = 256, **changes: Any) -> RelayVecEnv:
    """The environment for `RelayActorCritic`: one endless episode, seen as a `TrainingView`."""
    native = _native(scenario, envs, {"horizon": limits.HORIZON} | changes)
    return RelayVecEnv(TrainingView(native), counters=False)


def _native(scenario: ScenarioLike, envs: int, changes: dict[str, Any]) -> RelayVectorEnv:
    mode = AutoresetMode.DISABLED
    return RelayVectorEnv(envs, scenario, autoreset_mode=mode, purpose=Purpose.TRAINING, **changes)
