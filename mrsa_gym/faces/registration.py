"""Scenarios as Gymnasium ids."""

from typing import Any

import gymnasium

from mrsa_gym.scenario.loading import ENTRY_POINT, ScenarioLike, load_scenario
from mrsa_gym.seeds import Purpose


def register(env_id: str, scenario: ScenarioLike = None, **changes: Any) -> None:
    """Make a scenario available to `gym.make` and `gym.make_vec`.

    Args:
        env_id: The new id, such as "lab/Harbour-v0".
        scenario: Whatever `load_scenario` takes.
        **changes: Keys of `Scenario`, and any `purpose` that the id should have by default.
    """
    # A wrong setting should fail here, not in a worker.
    keys = dict(changes)
    if (purpose := keys.pop("purpose", None)) is not None:
        Purpose.of(purpose)
    load_scenario(scenario, **keys)
    gymnasium.register(
        env_id,
        entry_point=ENTRY_POINT,
        vector_entry_point="mrsa_gym.vector_env:RelayVectorEnv",
        kwargs={"scenario": scenario, **changes},
    )
