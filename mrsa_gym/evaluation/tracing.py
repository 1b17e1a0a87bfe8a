"""The fate of each packet under a policy."""

import numpy as np

from mrsa_gym.evaluation.match import Match
from mrsa_gym.evaluation.measuring import STOCK
from mrsa_gym.inputs import limits, values
from mrsa_gym.policies import Policies, as_policy, is_centralised, scenario_for
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator


def trace(
    policy: Policies,
    scenario: ScenarioLike = "code",
    *,
    slots: int = 100_000,
    seed: int = 0,
    envs: int = 1,
) -> np.ndarray:
    """Simulate a policy from empty buffers, and return a record for each packet that ended.

    Args:
        policy: As for `evaluate`.
        scenario: As for `evaluate`. Its horizon plays no part.
        slots: How many to play in each environment. A packet still under way then has no record.
        seed: Chooses the traffic, which training and tuning never see.
        envs: The number of independent environments. Of a family, each draws its own network.

    Returns:
        A structured array, which `pandas.DataFrame` takes as it is, in the order of `env` and
        then of `ended`. Only a packet that some relay decoded has a record.

        | Field           | Meaning                                                            |
        |-----------------|--------------------------------------------------------------------|
        | `env`           | the environment                                                    |
        | `id`            | its number in `Traffic.packets`. Ours only tell a slot's apart.    |
        | `born`, `ended` | the slots in which it was decoded, and delivered or lost           |
        | `fate`          | an index into `mrsa_gym.FATES`: delivered, or how it was lost      |
        | `heard_by`      | bit k is set if relay k decoded it                                 |
        | `sender`        | the relay whose transmission let the sink recover it, or -1        |

    >>> from mrsa_gym import FATES
    >>> forward_all = lambda rows: np.tile([0, 1], (len(rows), 1))
    >>> packets = trace(forward_all, "forward", slots=20_000)
    >>> round(int((packets["fate"] == FATES.index("delivered")).sum()) / 20_000, 1)
    0.4
    """
    policy = as_policy(policy)
    scenario, slots = scenario_for(policy, scenario), values.whole("slots", slots, 1, limits.SLOTS)
    envs = values.whole("envs", envs, 1, limits.ENVS)
    centralised = is_centralised(policy, scenario)
    simulator = Simulator(scenario, envs, purpose=Purpose.EVALUATION, stock=STOCK, traced=STOCK)
    match = Match(simulator, Purpose.EVALUATION, seed).start(policy, centralised)
    parts = []
    for played in range(0, slots, STOCK):
        match.totals(min(STOCK, slots - played))
        parts.append(simulator.take_records())
    records = np.concatenate(parts)
    return records[np.argsort(records["env"], kind="stable")]
