"""The lowest proven bound for a scenario's own buffers and split. The docs give the proofs."""

import functools
from collections.abc import Iterator

from mrsa_baselines.ceilings.capacity import sent_once
from mrsa_baselines.ceilings.effort import Ceiling, program_is_small
from mrsa_baselines.ceilings.hindsight import hindsight
from mrsa_baselines.ceilings.lagrangian import lagrangian
from mrsa_baselines.ceilings.shared_past import shared_past
from mrsa_baselines.ceilings.told_senders import pooled
from mrsa_baselines.ceilings.upper_bounds import collected_and_capacity, has_program, uncoded
from mrsa_baselines.rules.overlaps import told_overlaps
from mrsa_baselines.rules.program import optimal_plan
from mrsa_gym import Scenario, Uplink, load_scenario
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.scenario.split import relay_rates


def ceiling(scenario: ScenarioLike = "code") -> Ceiling:
    """The throughput that no decentralised policy exceeds, with or without memory.

    It holds for the scenario's own buffers and split. `method` names the lowest bound that applies:

    | Method             | Applies to                                                     |
    |--------------------|----------------------------------------------------------------|
    | `capacity`         | everything: what the relays collect and their links carry      |
    | `sent once`        | other uplinks, if an erased packet is neither coded nor resent |
    | `without coding`   | the on-off uplink without a field: the linear program          |
    | `best set`         | the on-off uplink and a contended downlink                     |
    | `told the regime`  | either of these two under weather                              |
    | `told the senders` | in place of a linear program that is too large                 |
    | `lagrangian`       | `without coding`, in lossless streams and frames               |
    | `shared past`      | the same in streams with few relays and small buffers          |
    | `hindsight`        | streams and frames with up to ten relays; a 95% bound          |

    It bounds the throughput alone: with costs, the best reward lies somewhere below it.

    Each has a limit on its work. One that ends in `, cut short` reached it, and is true but looser.

    Args:
        scenario: A `Scenario`, a name from the suite or a TOML file.

    >>> throughput, method = ceiling("tiny-buffer")
    >>> round(throughput, 4), method
    (0.3832, 'shared past')
    """
    scenario = load_scenario(scenario)
    scenario.require_network("a ceiling")
    return _lowest(scenario, scenario.source if scenario.log else None)


@functools.lru_cache(maxsize=64)
def _lowest(scenario: Scenario, log: Uplink | None) -> Ceiling:
    """`log` is in the cache's key because a file can change."""
    capacity, formulas = collected_and_capacity(scenario)[1], scenario.formulas
    downlink = scenario.schedule
    carried, planned = downlink.most_arriving, None
    if scenario.has_buffers:
        carried = float(relay_rates(scenario) @ (1 - downlink.mean_erasures))
        planned = hindsight(scenario)
        if planned and not (formulas or log):
            capacity = carried  # What the relays collect is only an estimate here.
    found = [Ceiling(capacity, "capacity")]
    if formulas and has_program(scenario) and not scenario.field:
        found += _without_coding(scenario, formulas.switches, carried)
    elif downlink.is_lossy and not (formulas or scenario.field or downlink.repeats):
        found.append(Ceiling(sent_once(scenario), "sent once"))
    if planned:
        found.append(planned)
    return min(found, key=lambda bound: round(bound.throughput, 8))  # A tie goes to the plainer.


def _without_coding(scenario: Scenario, switches: bool, carried: float) -> Iterator[Ceiling]:
    method = "best set" if scenario.schedule.is_contended else "without coding"
    if switches:
        method = "told the regime"
    told = told_overlaps(scenario)
    if not scenario.has_buffers and (at_free_split := uncoded(scenario)) is not None:
        yield Ceiling(at_free_split, method)
    elif not program_is_small(told):
        yield Ceiling(pooled(told, carried), "told the senders")
    else:
        plan = optimal_plan(told, relay_rates(scenario))
        yield Ceiling(plan.throughput, method)
        if not switches and (priced := lagrangian(scenario, told, plan)):
            yield priced
    if not switches and (shared := shared_past(scenario)) is not None:
        yield Ceiling(shared, "shared past")
