"""The steady-state figures of a policy, by simulation."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrsa_gym.inputs import limits, values
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.playing import Match, cycle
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
_MOST_REPLAYS, _SHORTEST_REPLAY = 8, 20_000
_STOCK = 256
_MEMORY_BYTES = 2**30
# A record is one sample of its channel. Its interval comes from this many stretches of it.
_STRETCHES = 10
_LOSSES = "dropped", "overflowed", "expired"
_SETTLING_MEMORY = 200


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """Means per slot, over all relays, unless stated."""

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
    """Packets that a relay holds at the end of a slot, on average."""
    delay: float | None
    """Slots from a packet's arrival to its recovery; None if nothing was delivered."""
    slots: int
    warm_up: int
    """Slots that each environment ran before the measurement."""
    centralised: bool
    samples: np.ndarray = dataclasses.field(repr=False, compare=False)
    """The throughput of each independent environment, or of each stretch of a log."""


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
        # Runs stay long, so that the warm-up takes at most half of the time.
        envs = np.clip(slots // max(warm_up, _SHORTEST_RUN), _FEWEST_ENVS, _MOST_ENVS)
        envs = max(2, min(int(envs), _MEMORY_BYTES // max(map(bytes_per_env, scenarios))))
        return cls(envs, warm_up, math.ceil(slots / envs))

    def schedule(self, scenario: Scenario, record: int | None) -> tuple[int, int, list[int]]:
        """The environments, their warm-up and the stretches to measure, for a record's length."""
        if record is None:
            warm_up = _round_up(self.warm_up, scenario.period)
            return self.envs, warm_up, [_round_up(self.slots, cycle(scenario))]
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
    """Measure about `slots` slots after a warm-up, on traffic that training and tuning never see.

    All policies meet the same traffic under one `seed`. A log is replayed from its later part.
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
    match = Match(simulator, purpose, seed, staggered=length is None).start(policy, centralised)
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
