"""Scenarios as Gymnasium ids."""

from typing import Any

import gymnasium

from mrsa_gym.scenario.loading import ENTRY_POINT, ScenarioLike, load_scenario


def register(env_id: str, scenario: ScenarioLike = None, **changes: Any) -> None:
    """Make a scenario available to `gym.make` and `gym.make_vec` under `env_id`."""
    load_scenario(scenario, **changes)  # A wrong setting should fail here, not in a worker.
    gymnasium.register(
        env_id,
        entry_point=ENTRY_POINT,
        vector_entry_point="mrsa_gym.vector_env:RelayVectorEnv",
        kwargs={"scenario": scenario, **changes},
    )
