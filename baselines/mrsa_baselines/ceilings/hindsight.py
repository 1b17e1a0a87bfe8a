"""The most that a planner delivers who sees all traffic in advance: a minimum cut in time."""

import math

import numpy as np

from mrsa_baselines.ceilings.effort import Ceiling, named
from mrsa_baselines.support import BUFFERED, DOWNLINK_WEATHER, Support
from mrsa_gym import Scenario
from mrsa_gym.evaluation import half_width
from mrsa_gym.evaluation.match import Match
from mrsa_gym.kernel.jit import compiled, indices
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

_SUPPORT = Support(
    BUFFERED,
    ("downlink_erasure", "feedback", "anonymous", "coder", "spare_grants", DOWNLINK_WEATHER),
)
_MOST_RELAYS = 10  # The work grows as 2 ** relays.
_RUNS = 32
_WORK = 2**27  # slots times relays times sets of relays
_MOST_WORK = 2**32  # with the warm-up, or with a long record
_WORK_OF_A_SLOT = 2**11  # to draw its traffic
_FEWEST_SLOTS, _MOST_SLOTS = 1000, 2**15  # in a run
_WARM_UP = 0.1  # of a run
_LATEST_START = 2**17


def hindsight(scenario: Scenario) -> Ceiling | None:
    """The upper end of its 95% interval. None if it does not apply, or is too much work."""
    relays, period = scenario.relays, scenario.period
    if relays > _MOST_RELAYS or not _SUPPORT.covers(scenario):
        return None
    uplink = scenario.source.for_purpose(Purpose.EVALUATION)
    slots = int(np.clip(_WORK // (_RUNS * relays * 2**relays), _FEWEST_SLOTS, _MOST_SLOTS))
    unit = uplink.length or period
    is_random = not uplink.length or scenario.schedule.is_lossy
    runs, slots = _RUNS if is_random else 1, math.ceil(slots / unit) * unit
    # A stream's buffers must fill first. A record is then measured in whole rounds.
    warm_up = math.ceil(max(_WARM_UP * slots, scenario.buffer**2) / period) * period
    warm_up = 0 if scenario.in_frames else min(warm_up, 4 * _MOST_SLOTS)
    spare = _MOST_WORK // (runs * (relays * 2**relays + _WORK_OF_A_SLOT)) - slots
    if spare < 0:
        return None
    # Emptier buffers take more packets, so a shorter warm-up only raises the bound.
    bound = _mean_flow(scenario, runs, min(warm_up, spare), slots)
    return named("hindsight", bound, is_cut_short=warm_up > spare)


def _mean_flow(scenario: Scenario, runs: int, warm_up: int, slots: int) -> float:
    relays, period = scenario.relays, scenario.period
    uplink = scenario.source.for_purpose(Purpose.EVALUATION)
    plain = scenario.replace(field="none", deadline=None, coder=None, spare_grants=None)
    simulator = Simulator(plain, runs, purpose=Purpose.EVALUATION, stock=warm_up + slots)
    heard = Match(simulator, Purpose.EVALUATION, 0).simulator.block.heard[1 : 1 + warm_up + slots]
    latest = _LATEST_START // period * period if runs > 1 else 0
    room = scenario.schedule.room(latest + len(heard))
    grants = scenario.schedule.grants(latest + len(heard))
    # Each run meets the grants at another place, so that the interval covers their rounding.
    random = np.random.default_rng(0)
    starts = random.integers(latest // period + 1, size=runs) * period
    cuts, collected = np.zeros((runs, len(heard))), np.zeros(runs)
    for run, start in enumerate(starts):
        traffic, costs = np.ascontiguousarray(heard[:, run]), np.zeros(2**relays, np.int64)
        part = slice(start, start + len(heard))
        regimes = simulator.regimes[1 : 1 + len(heard), run]
        staying, leaving = _capacities(scenario, grants[part], room[part], regimes, random)
        _cheapest_cuts(traffic, staying, leaving, costs, cuts[run])
        collected[run] = np.count_nonzero(traffic[warm_up:] == np.arange(relays)) / slots
    flows = (cuts[:, -1] - (cuts[:, warm_up - 1] if warm_up else 0)) / slots
    if uplink.length:
        # A measurement may meet the grants in another phase, and end with no backlog.
        flows += relays * scenario.buffer / slots
    if runs == 1:
        return float(flows[0])
    if scenario.formulas and collected.std():  # A control variate, whose mean is known.
        excess = collected - uplink.added_throughput(relays).sum()
        flows -= np.cov(flows, excess)[0, 1] / excess.var(ddof=1) * excess
    return float(flows.mean() + half_width(flows))


def _capacities(
    scenario: Scenario,
    grants: np.ndarray,
    room: np.ndarray,
    regimes: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """(slots, relays) what a relay can pass to the sink, and what it can hold.

    The planner knows the downlink's erasures in advance too, which is more than any feedback.
    """
    if (downlink := scenario.schedule).is_lossy:
        erasures = downlink.erasures_by_regime[regimes if downlink.has_weather else 0]
        grants = random.binomial(grants, 1 - erasures)
    sent, held, period = np.minimum(grants, room), room.copy(), scenario.period
    if scenario.in_frames:  # Nothing is carried over a frame's end.
        held[period - 1 :: period] = sent[period - 1 :: period]
    return sent, held


@compiled
def _cheapest_cuts(
    heard: np.ndarray, staying: np.ndarray, leaving: np.ndarray, costs: np.ndarray, out: np.ndarray
) -> None:
    """`costs[s]` is the cheapest cut so far that has the set s of relays on the source's side.

    A packet costs 1 if a relay on the sink's side decoded it. A relay pays its grants for
    `staying` on the source's side, and what it can hold for `leaving`.
    """
    slots, relays = heard.shape
    for slot in range(slots):
        for first in range(relays):
            if heard[slot, first] == first:
                decoders = 0
                for k in range(first, relays):
                    decoders |= (heard[slot, k] == first) << k
                for sources in indices(0, len(costs)):
                    costs[sources] += np.int64(sources) & decoders != decoders
        for k in range(relays):
            bit = np.uint64(1 << k)
            for sources in indices(0, len(costs)):
                if not sources & bit:
                    outside, inside = costs[sources], costs[sources | bit]
                    costs[sources] = min(outside, inside + leaving[slot, k])
                    costs[sources | bit] = min(outside, inside + staying[slot, k])
        out[slot] = costs[0]  # Whatever is still held counts as delivered.
