"""TorchRL and BenchMARL. They are optional, so each function imports what it needs."""

from typing import Any

from mrsa_gym.policies import Policy
from mrsa_gym.scenario.batches import Scenarios, load_each
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario
from mrsa_gym.seeds import PurposeLike


def torchrl_env(
    scenario: Scenarios = "code",
    envs: int = 256,
    *,
    shaped: bool = False,
    seed: int | None = None,
    device: Any = "cpu",
    purpose: PurposeLike = "training",
    **changes: Any,
) -> Any:
    """`envs` networks of a `scenario`, with any `changes` to its keys, as one TorchRL env.

    `scenario` may be a list with one for each network, if they differ only in their parameters.
    The group `relays` has each relay's `observation` and `action`, and the team's `reward`, which
    is `ShapedReward`'s if `shaped`. `info` has the packets `delivered` and `sent`. `state` is for
    centralised critics: all rows, then log(1 + x) of each entry of the vector env's `state()`.

    `purpose` is as in `make_vec_env`, and no two purposes or values of `seed` share any random
    traffic. The tensors are on `device`. `reset` takes a `seed` too, and keys of the scenario that
    hold from then on.
    """
    from mrsa_agents.adapters.torchrl.env import RelayTorchEnv

    return RelayTorchEnv(load_each(scenario, **changes), envs, shaped, seed, device, purpose)


def benchmarl_task(scenario: ScenarioLike = "code", *, shaped: bool = False, **changes: Any) -> Any:
    """A `scenario`, with any `changes` to its keys, as the `task` of a BenchMARL `Experiment`.

    It runs on `torchrl_env`. With `shaped`, BenchMARL's returns are those of `ShapedReward`; its
    `collection/info/delivered` is the throughput either way. Its evaluation has the purpose
    "evaluation", and so meets no traffic of the training.

    BenchMARL files results under the task's `name`, which you may set. It is the scenario's name in
    the suite, or else `own-` and a digest of its keys.
    """
    from mrsa_agents.adapters.torchrl.task import RelayTask, task_name

    scenario = load_scenario(scenario, **changes)
    return RelayTask(task_name(scenario), {"scenario": scenario, "shaped": shaped})


def from_torchrl(model: Any, scenario: ScenarioLike) -> Policy:
    """A `model` of TorchRL, such as BenchMARL's `experiment.policy`, as a policy for `scenario`.

    An actor draws with its probabilities, and a Q-network is greedy, without its exploration. The
    relays may share weights or not. A recurrent model gives a policy with memory. The model gets
    plain rows, so put any transform of them into the model and not into the env.
    """
    from mrsa_agents.adapters.torchrl.policies import policy_of

    return policy_of(model, load_scenario(scenario))
