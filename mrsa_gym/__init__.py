"""Multiple-relay slotted ALOHA as a Gymnasium environment. Importing registers the ids."""

from typing import Any

import gymnasium

from mrsa_gym import moved, wrappers  # noqa: F401
from mrsa_gym.errors import InputError
from mrsa_gym.evaluation import evaluate
from mrsa_gym.evaluation.figures import Evaluation
from mrsa_gym.evaluation.tracing import trace
from mrsa_gym.faces.registration import register
from mrsa_gym.features import Features
from mrsa_gym.kernel.state import CODE, DROP, FATES, FORWARD
from mrsa_gym.policies import Player
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario
from mrsa_gym.scenario.presets import ENV_IDS
from mrsa_gym.uplinks.base import Traffic, Uplink

__all__ = [
    "CODE",
    "DROP",
    "FATES",
    "FORWARD",
    "Evaluation",
    "Features",
    "InputError",
    "Player",
    "Scenario",
    "Traffic",
    "Uplink",
    "evaluate",
    "load_scenario",
    "parallel_env",
    "register",
    "trace",
    "wrappers",
]


def parallel_env(scenario: ScenarioLike = None, **settings: Any) -> Any:
    """A PettingZoo environment in which agent `relay_k` sees row k, and all share the reward.

    Its `state()` holds all rows, and then what no relay can know. It needs the extra `pettingzoo`.

    Args:
        scenario: Whatever `load_scenario` takes.
        **settings: Keys of `Scenario`; a `render_mode`; `trace`, as for `RelayEnv`; and a
            `purpose`, which confines a gateway log to the part for "training", "tuning" or
            "evaluation". A key can be changed later, in the options of `reset`, or as an attribute
            that holds from the next reset.
    """
    from mrsa_gym.parallel import RelayParallelEnv  # PettingZoo is optional.

    return RelayParallelEnv(scenario, **settings)


for _env_id in ENV_IDS:
    if _env_id not in gymnasium.registry:
        register(_env_id, _env_id)
        gymnasium.register(
            _env_id.replace("mrsa/", "mrsa-epymarl/"),
            entry_point="mrsa_gym.epymarl:RelayTupleEnv",
            kwargs={"scenario": _env_id, "horizon": 100},  # That is EPyMARL's default time limit.
            order_enforce=False,  # The environment makes these checks itself.
            disable_env_checker=True,
        )
