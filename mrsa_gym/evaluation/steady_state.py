"""The steady-state figures of a policy, by simulation."""

import warnings

import numpy as np

from mrsa_gym.evaluation.figures import FIGURES, Evaluation
from mrsa_gym.evaluation.intervals import half_width, interval
from mrsa_gym.evaluation.match import Match
from mrsa_gym.evaluation.measuring import STOCK, Measurement, SampleSize, warm_up_notice
from mrsa_gym.inputs.ranges import ends_of
from mrsa_gym.kernel.state import COUNTERS, LOSSES
from mrsa_gym.policies import Policies, Policy, as_policy, is_centralised, scenario_for
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

SLOTS = 4_000_000


def evaluate(
    policy: Policies, scenario: ScenarioLike = "code", *, seed: int = 0, slots: int = SLOTS
) -> Evaluation:
    """Simulate a policy in the steady state, on traffic that training and tuning never see.

    Args:
        policy: A function from rows of shape (n, features), one for each relay, to action
            probabilities of shape (n, actions). A policy with memory also has `initial_state(n)`,
            and maps `(rows, state)` to `(probabilities, state)`. Agents, baselines and torch
            modules are policies. A list with one for each relay is a team, whose members each keep
            their own memory.
        scenario: A name of the suite, an environment id, a TOML file or a `Scenario`. Of a gateway
            log, only the later part is replayed. Of a family, each environment draws a network of
            its own, so the figures are means over the family.
        seed: Chooses the traffic. Under one seed, all policies meet the same.
        slots: About how many slots to measure, over all environments, after their warm-up.

    Returns:
        An `Evaluation`: the throughput with its 95% interval, the losses and the delay.

    It warns if the buffers need a longer warm-up than the limit of 50,000 slots.

    >>> forward_all = lambda rows: np.tile([0, 1], (len(rows), 1))
    >>> round(evaluate(forward_all, "forward", slots=100_000).throughput, 2)
    0.43
    """
    policy = as_policy(policy)
    scenario = scenario_for(policy, scenario)
    size, centralised = SampleSize.of([scenario], slots), is_centralised(policy, scenario)
    if notice := warm_up_notice([scenario], size.warm_up):
        warnings.warn(notice, stacklevel=2)
    return measure(policy, scenario, size, Purpose.EVALUATION, seed, centralised)


def measure(
    policy: Policy,
    scenario: Scenario,
    size: SampleSize,
    purpose: Purpose,
    seed: int = 0,
    centralised: bool = False,
) -> Evaluation:
    """`evaluate` on the traffic of any purpose."""
    length = scenario.middle.source.for_purpose(purpose).length
    envs, warm_up, stretches = size.schedule(scenario, length)
    simulator = Simulator(
        scenario, envs, purpose=purpose, stock=min(STOCK, size.slots), counts_delays=True
    )
    match = Match(simulator, purpose, seed, stagger=0 if length else stretches[0])
    measured = Measurement.of(match.start(policy, centralised), warm_up, stretches, length)
    samples = _samples(measured, length)
    # A window may hold a grant more than its share, or hand on packets from its warm-up. In the
    # long run neither the rate nor what a record holds is exceeded.
    most = _most_delivered(scenario, purpose)
    limit = most if length is None else measured.per_slot("collected")
    throughput = min(measured.per_slot("delivered"), limit)
    # Equal samples do not rule out an event that is too rare to be among them: the rule of three.
    spread = max(half_width(samples), 3 / measured.slots if throughput else 0)
    return Evaluation(
        throughput=throughput,
        ci95=interval(throughput, spread, 0, most),
        slots=measured.slots,
        warm_up=warm_up,
        centralised=centralised,
        samples=samples,
        **{name: figure.of(measured) for name, figure in FIGURES.items() if figure.of},
    )


def _samples(measured: Measurement, record: int | None) -> np.ndarray:
    """The throughput of each environment, or of each stretch of a record of so many slots."""
    if record is None:
        return measured.count("delivered")[0] / measured.stretches[0]
    by_stretch = measured.counts.mean(axis=1) / measured.stretches[:, None]
    laps = by_stretch.reshape(measured.stretches.sum() // record, -1, len(COUNTERS))
    return _without_edges(laps.mean(axis=0))


def _without_edges(stretches: np.ndarray) -> np.ndarray:
    """The throughput of each stretch of a record, from (stretches, counters) means per slot.

    Packets that are underway at a cut count for the wrong stretch, and a coder holds many. The
    part of the spread that they explain says nothing about the channel, and is taken out.
    """
    count = dict(zip(COUNTERS, stretches.T, strict=True))
    held = count["collected"] - sum(count[name] for name in ("delivered", *LOSSES))
    held, delivered = held - held.mean(), count["delivered"]
    weight = np.clip(-(delivered @ held) / max(held @ held, 1e-300), 0, 1)
    return delivered + weight * held


def _most_delivered(scenario: Scenario, purpose: Purpose) -> float:
    uplink = scenario.middle.source.for_purpose(purpose)
    in_a_slot = relays = scenario.relays
    if uplink.length is not None:
        # Another record could hold other packets, but no more of them in one slot.
        in_a_slot = (uplink.sample(relays).heard == np.arange(relays)).sum(1).max()
    _, highest_rate = ends_of(scenario.rate)
    return float(in_a_slot if scenario.has_budget else min(in_a_slot, highest_rate))
