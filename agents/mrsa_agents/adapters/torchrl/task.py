"""A scenario as a task of BenchMARL."""

import functools
from collections.abc import Callable
from typing import Any

from benchmarl.environments import TaskClass
from torchrl.data import Composite
from torchrl.envs import EnvBase

from mrsa_agents.adapters.torchrl.env import GROUP, RelayTorchEnv


class RelayTask(TaskClass):
    """Its config has the `scenario`, and whether the reward is `shaped`."""

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        keywords = self.config | {"envs": num_envs, "seed": seed, "device": device}
        return functools.partial(RelayTorchEnv, purpose="training", **keywords)

    def supports_continuous_actions(self) -> bool:
        return False

    def supports_discrete_actions(self) -> bool:
        return True

    def has_render(self, env: EnvBase) -> bool:
        return False

    def max_steps(self, env: EnvBase) -> int:
        return env.scenario.horizon

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return env.group_map

    def observation_spec(self, env: EnvBase) -> Composite:
        return _observed(env, GROUP)

    def state_spec(self, env: EnvBase) -> Composite:
        return _observed(env, "state")

    def info_spec(self, env: EnvBase) -> Composite:
        return _observed(env, "info")

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: EnvBase) -> None:
        return None

    @staticmethod
    def env_name() -> str:
        return "mrsa"


def _observed(env: EnvBase, key: str) -> Composite:
    return Composite({key: env.full_observation_spec_unbatched[key].clone()})
