"""The steady-state figures of a policy, by simulation."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrsa_gym.inputs import limits, values
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.playing import Match
from mrsa_gym.policies import Policy, is_centralised, scenario_for
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator
from mrsa_gym.simulator.allocation import bytes_per_env

SLOTS = 4_000_000
LONGEST_WARM_UP = 50_000
_MOST_ENVS, _FEWEST_ENVS = 1024, 16
_SHORTEST_RUN = 4000
_ROUND_TURNS = 20
_MOST_REPLAYS, _SHORTEST_REPLAY = 8, 20_000
_STOCK = 256
_MEMORY_BYTES = 2**30
# A record is one sample of its channel. Its interval comes from this many stretches of it.
_STRETCHES = 10
_LOSSES = "dropped", "overflowed", "expired"
_SETTLING_MEMORY = 200


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """What `evaluate` measures: means per slot, summed over the relays, unless stated.

    Attributes:
        throughput: Distinct packets that the sink recovers.
        ci95: The 95% confidence interval of `throughput`.
        rate_used: Transmissions on the downlink.
        collected: Distinct packets that at least one relay decodes.
        duplicate: Transmissions that tell the sink nothing new.
        dropped: Collected packets that no relay chooses to keep.
        overflowed: Packets that are lost to full buffers.
        expired: Packets that are lost at their deadline or at the end of their frame.
        idle_grants: Chances to transmit that find the relay's buffer empty.
        stored: The mean number of packets in one relay's buffer at the end of a slot.
        delay: The mean slots from a packet's arrival to its recovery. None if none is delivered.
        slots: The slots that were measured, over all environments.
        warm_up: The slots that each environment ran before it was measured.
        centralised: Whether the policy uses more than a relay can know.
        samples: The throughput of each independent environment, or of each stretch of a log.
            Those of two policies pair up if scenario, `seed` and `slots` are the same.
    """

    throughput: float
    ci95: tuple[float, float]
    rate_used: float
    collected: float
    duplicate: float
    dropped: float
    overflowed: float
    expired: float
    idle_grants: float
    stored: float
    delay: float | None
    slots: int
    warm_up: int
    centralised: bool
    samples: np.ndarray = dataclasses.field(repr=False, compare=False)


class Plan(NamedTuple):
    """The size of a measurement. Under one plan and seed, all policies meet the same traffic."""

    envs: int
    warm_up: int
    slots: int  # in each environment

    @classmethod
    def of(
        cls, scenarios: Sequence[Scenario], slots: int, longest_warm_up: int = LONGEST_WARM_UP
    ) -> "Plan":
        """For about `slots` measured slots in each of the scenarios."""
        slots = values.whole("slots", slots, 1, limits.SLOTS)
        warm_up = min(max(map(_warm_up_slots, scenarios)), longest_warm_up)
        # Runs stay long, so that the warm-up takes at most half of the time. Many relays fill a
        # batch of rows with fewer environments, so theirs are longer still.
        run = max(warm_up * max(1, scenarios[0].relays // 2 - 1), _SHORTEST_RUN)
        envs = np.clip(slots // run, _FEWEST_ENVS, _MOST_ENVS)
        envs = max(2, min(int(envs), _MEMORY_BYTES // max(map(bytes_per_env, scenarios))))
        # A policy that counts slots stays in step with grants whose period divides the window.
        window, unit = math.ceil(slots / envs), _ROUND_TURNS * scenarios[0].relays
        return cls(envs, warm_up, _round_up(window, unit) if window >= 10 * unit else window)

    def schedule(self, scenario: Scenario, record: int | None) -> tuple[int, int, list[int]]:
        """The environments, their warm-up and the stretches to measure, for a record's length."""
        if record is None:
            warm_up = _round_up(self.warm_up, scenario.period)
            turns_and_frames = math.lcm(scenario.relays, scenario.period)
            return self.envs, warm_up, [_round_up(self.slots, turns_and_frames)]
        # From wherever the warm-up ends, all environments go round the record. They differ in
        # their random choices only.
        rounds = max(1, self.envs * self.slots // record)
        envs = min(rounds, self.envs, _MOST_REPLAYS)
        laps = min(rounds // envs, math.ceil(_SHORTEST_REPLAY / record))
        cuts = np.linspace(0, record, min(_STRETCHES, record) + 1, dtype=int)
        return envs, self.warm_up, np.diff(cuts).tolist() * laps


def evaluate(
    policy: Policy, scenario: ScenarioLike = "code", *, seed: int = 0, slots: int = SLOTS
) -> Evaluation:
    """Simulate a policy in the steady state, on traffic that training and tuning never see.

    Args:
        policy: A function from rows of shape (n, features), one for each relay, to action
            probabilities of shape (n, actions). A policy with memory also has `initial_state(n)`,
            and maps `(rows, state)` to `(probabilities, state)`. Agents, baselines and torch
            modules are policies.
        scenario: A name of the suite, an environment id, a TOML file or a `Scenario`. Of a gateway
            log, only the later part is replayed.
        seed: Chooses the traffic. Under one seed, all policies meet the same.
        slots: About how many slots to measure, over all environments, after their warm-up.

    Returns:
        An `Evaluation`: the throughput with its 95% interval, the losses and the delay.

    It warns if the buffers need a longer warm-up than the limit of 50,000 slots.

    >>> forward_all = lambda rows: np.tile([0, 1], (len(rows), 1))
    >>> round(evaluate(forward_all, "forward", slots=100_000).throughput, 2)
    0.43
    """
    scenario = scenario_for(policy, scenario)
    plan, centralised = Plan.of([scenario], slots), is_centralised(policy, scenario)
    if notice := warm_up_notice([scenario], plan.warm_up):
        warnings.warn(notice, stacklevel=2)
    return measure(policy, scenario, plan, Purpose.EVALUATION, seed, centralised)


def measure(
    policy: Policy,
    scenario: Scenario,
    plan: Plan,
    purpose: Purpose,
    seed: int = 0,
    centralised: bool = False,
) -> Evaluation:
    """`evaluate` on the traffic of any purpose."""
    length = scenario.source.for_purpose(purpose).length
    envs, warm_up, stretches = plan.schedule(scenario, length)
    simulator = Simulator(scenario, envs, purpose=purpose, stock=min(_STOCK, plan.slots))
    match = Match(simulator, purpose, seed, stagger=0 if length else stretches[0])
    match.start(policy, centralised)
    totals = np.array([match.totals(slots) for slots in (warm_up, *stretches)])[1:]
    if length is None:
        samples = totals[0, :, COUNTERS.index("delivered")] / stretches[0]
    else:
        by_stretch = totals.mean(axis=1) / np.array(stretches)[:, None]
        laps = by_stretch.reshape(sum(stretches) // length, -1, len(COUNTERS))
        samples = _without_edges(laps.mean(axis=0))
    measured = envs * sum(stretches)
    mean = dict(zip(COUNTERS, (totals.sum(axis=(0, 1)) / measured).tolist(), strict=True))
    # A window may hold a grant more than its share, or hand on packets from its warm-up. In the
    # long run neither the rate nor what a record holds is exceeded.
    most = _most_delivered(scenario, purpose)
    throughput = min(mean["delivered"], most if length is None else mean["collected"])
    # Equal samples do not rule out an event that is too rare to be among them: the rule of three.
    spread = max(half_width(samples), 3 / measured if throughput else 0)
    losses: dict[str, Any] = {name: mean[name] for name in _LOSSES}
    return Evaluation(
        throughput=throughput,
        ci95=interval(throughput, spread, 0, most),
        rate_used=mean["sent"],
        collected=mean["collected"],
        duplicate=mean["duplicate"],
        idle_grants=mean["idle_grants"],
        stored=mean["stored"] / scenario.relays,
        delay=mean["delay"] / mean["delivered"] if mean["delivered"] else None,
        slots=measured,
        warm_up=warm_up,
        centralised=centralised,
        samples=samples,
        **losses,
    )


def warm_up_notice(scenarios: Sequence[Scenario], warm_up: int) -> str | None:
    """A sentence for the user if the warm-up is shorter than one of the scenarios needs."""
    if (needed := max(map(_warm_up_slots, scenarios))) <= warm_up:
        return None
    return (
        f"The warm-up was cut to {warm_up:,} slots, and the slowest relay's buffer may need "
        f"{needed:,} to settle, so throughput and delay may read low."
    )


def interval(mean: float, spread: float, low: float, high: float) -> tuple[float, float]:
    """From `spread` below the mean to as far above it, within the range that is possible."""
    return max(mean - spread, min(low, mean)), min(mean + spread, max(high, mean))


def half_width(samples: np.ndarray) -> float:
    """Of the 95% Student interval for the mean of independent samples."""
    from scipy.special import stdtrit  # Slow to import, and an environment does not need it.

    if len(samples) < 2:
        return math.inf
    return float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / len(samples) ** 0.5)


def _without_edges(stretches: np.ndarray) -> np.ndarray:
    """The throughput of each stretch of a record, from (stretches, counters) means per slot.

    Packets that are underway at a cut count for the wrong stretch, and a coder holds many. The
    part of the spread that they explain says nothing about the channel, and is taken out.
    """
    count = dict(zip(COUNTERS, stretches.T, strict=True))
    held = count["collected"] - sum(count[name] for name in ("delivered", *_LOSSES))
    held, delivered = held - held.mean(), count["delivered"]
    weight = np.clip(-(delivered @ held) / max(held @ held, 1e-300), 0, 1)
    return delivered + weight * held


def _most_delivered(scenario: Scenario, purpose: Purpose) -> float:
    uplink = scenario.source.for_purpose(purpose)
    in_a_slot = relays = scenario.relays
    if uplink.length is not None:
        # Another record could hold other packets, but no more of them in one slot.
        in_a_slot = (uplink.sample(relays).heard == np.arange(relays)).sum(1).max()
    return float(in_a_slot if scenario.has_budget else min(in_a_slot, scenario.rate))


def _warm_up_slots(scenario: Scenario) -> int:
    switches = scenario.formulas and scenario.formulas.switches
    return max(scenario.schedule.settling_slots, _SETTLING_MEMORY if switches else 0)


def _round_up(slots: int, unit: int) -> int:
    return -(-slots // unit) * unit
