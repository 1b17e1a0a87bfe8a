"""A scenario as a task of BenchMARL."""

import functools
import hashlib
import json
import pickle
from collections.abc import Callable
from typing import Any

from benchmarl.environments import TaskClass
from torchrl.data import Composite
from torchrl.envs import EnvBase, Transform

from mrsa_agents.adapters.torchrl.env import GROUP, RelayTorchEnv
from mrsa_gym import Scenario, load_scenario
from mrsa_gym.scenario.presets import NAMED


class RelayTask(TaskClass):
    """Its config has the `scenario`, and whether the reward is `shaped`."""

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        keywords = self.config | {"envs": num_envs, "seed": seed, "device": device}
        return functools.partial(RelayTorchEnv, purpose="training", **keywords)

    def get_env_transforms(self, env: EnvBase) -> list[Transform]:
        # BenchMARL asks `get_env_fun` for both envs alike, and shows only the one for evaluation.
        env.purpose = "evaluation"
        return super().get_env_transforms(env)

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


def task_name(scenario: Scenario) -> str:
    """The same for equal scenarios in any process, and different for others."""
    for name in NAMED:
        if load_scenario(name) == scenario:
            return name
    # Keys that a later release adds must not rename a task that leaves them alone.
    defaults = Scenario().to_dict()
    keys = {key: value for key, value in scenario.to_dict().items() if value != defaults.get(key)}
    digest = hashlib.sha256(json.dumps(keys, sort_keys=True).encode())
    if not isinstance(scenario.uplink, str):  # The keys give only its class.
        digest.update(pickle.dumps(scenario.uplink))
    return f"own-{digest.hexdigest()[:8]}"


def _observed(env: EnvBase, key: str) -> Composite:
    return Composite({key: env.full_observation_spec_unbatched[key].clone()})
