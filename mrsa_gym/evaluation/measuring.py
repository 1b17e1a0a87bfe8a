"""Playing a policy into its steady state, and counting what then happens."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrsa_gym.evaluation.families import typical
from mrsa_gym.evaluation.match import Match
from mrsa_gym.inputs import limits, values
from mrsa_gym.kernel.reward import reward_of
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.scenario import Scenario
from mrsa_gym.simulator.allocation import bytes_per_env

LONGEST_WARM_UP = 50_000
STOCK = 256
"""The slots of traffic to draw at a time."""
_MOST_ENVS, _FEWEST_ENVS = 1024, 16
_SHORTEST_RUN = 4000
_ROUND_TURNS = 20
_MOST_REPLAYS, _SHORTEST_REPLAY = 8, 20_000
_MEMORY_BYTES = 2**30
# A record is one sample of its channel. Its interval comes from this many stretches of it.
_STRETCHES = 10
_SETTLING_MEMORY = 200


class SampleSize(NamedTuple):
    """The size of a measurement. Under one size and seed, all policies meet the same traffic."""

    envs: int
    warm_up: int
    slots: int  # in each environment

    @classmethod
    def of(
        cls, scenarios: Sequence[Scenario], slots: int, longest_warm_up: int = LONGEST_WARM_UP
    ) -> "SampleSize":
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


@dataclasses.dataclass(frozen=True)
class Measurement:
    """Sums over each of some stretches of slots, in each environment."""

    scenario: Scenario
    stretches: np.ndarray  # (stretches,) their lengths
    counts: np.ndarray  # (stretches, envs, counters)
    decoded: np.ndarray  # (stretches, envs, relays) the packets that each relay decoded
    sent_by_users: np.ndarray | None  # (stretches, envs); None if the uplink does not say
    delays: np.ndarray  # (stretches, envs, bins) histograms, if the simulator counts them
    record: int | None  # the slots of the record that the stretches go round, if there is one

    @classmethod
    def of(
        cls, match: Match, warm_up: int, stretches: Sequence[int], record: int | None = None
    ) -> "Measurement":
        """Play a match that has just started."""
        simulator = match.simulator
        shape = len(stretches), simulator.envs
        counts = np.zeros((*shape, len(COUNTERS)), np.int64)
        decoded = np.zeros((*shape, simulator.scenario.relays), np.int64)
        senders, knows_senders = np.zeros(shape, np.int64), True
        match.totals(warm_up)
        delays = []
        for stretch, slots in enumerate(stretches):
            simulator.state.delays.fill(0)
            while slots:
                traffic = simulator.upcoming(min(slots, STOCK))
                decoded[stretch] += (traffic.heard >= 0).sum(axis=0, dtype=np.int16)
                senders[stretch] += traffic.senders.sum(axis=0)
                knows_senders &= bool(traffic.senders.min() >= 0)
                counts[stretch] += match.totals(len(traffic.heard))
                slots -= len(traffic.heard)
            used = np.flatnonzero(simulator.state.delays.any(axis=0)).max(initial=-1) + 1
            delays.append(simulator.state.delays[:, :used].astype(np.int64))
        bins = max(each.shape[1] for each in delays)
        return cls(
            scenario=simulator.scenario,
            stretches=np.array(stretches),
            counts=counts,
            decoded=decoded,
            sent_by_users=senders if knows_senders else None,
            delays=np.array([np.pad(each, [(0, 0), (0, bins - each.shape[1])]) for each in delays]),
            record=record,
        )

    @property
    def slots(self) -> int:
        """Over all environments."""
        return int(self.stretches.sum()) * self.counts.shape[1]

    @property
    def rewards(self) -> np.ndarray:
        """(stretches, envs)"""
        return rewards_of(self.counts, self.scenario)

    def count(self, counter: str) -> np.ndarray:
        """(stretches, envs)"""
        return self.counts[..., COUNTERS.index(counter)]

    def samples(self, sums: np.ndarray) -> np.ndarray:
        """Independent ones, of (stretches, envs) sums: each environment, or stretch of a record."""
        if self.record is None:
            return sums.sum(axis=0)
        laps = self.stretches.sum() // self.record
        return sums.mean(axis=1).reshape(laps, -1).mean(axis=0)

    def per_slot(self, counter: str) -> float:
        return int(self.count(counter).sum()) / self.slots


def rewards_of(counts: np.ndarray, scenario: Scenario) -> np.ndarray:
    """From sums of the counters, which lie along the last axis."""
    sums = dict(zip(COUNTERS, np.moveaxis(counts, -1, 0), strict=True))
    costs = scenario.price or 0, scenario.delay_cost
    return reward_of(sums["delivered"], sums["sent"], sums["delay"], *costs)


def warm_up_notice(scenarios: Sequence[Scenario], warm_up: int) -> str | None:
    """A sentence for the user if the warm-up is shorter than one of the scenarios needs."""
    if (needed := max(map(_warm_up_slots, scenarios))) <= warm_up:
        return None
    return (
        f"The warm-up was cut to {warm_up:,} slots, and the slowest relay's buffer may need "
        f"{needed:,} to settle, so throughput and delay may read low."
    )


def _warm_up_slots(scenario: Scenario) -> int:
    if scenario.is_family:  # A policy also needs time to find out where it is.
        return max(_SETTLING_MEMORY, *map(_warm_up_slots, typical(scenario)))
    switches = scenario.formulas and scenario.formulas.switches
    return max(scenario.schedule.settling_slots, _SETTLING_MEMORY if switches else 0)


def _round_up(slots: int, unit: int) -> int:
    return -(-slots // unit) * unit
