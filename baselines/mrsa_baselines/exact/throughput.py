"""The exact throughput of a policy that never codes, from the joint distribution of the queues."""

import functools
import math
from collections.abc import Callable

import numpy as np

from mrsa_baselines.exact.queue_chain import Slots, advance_apart, advance_together
from mrsa_baselines.exact.windows import fair_window, smooth_weights
from mrsa_baselines.rules import contention
from mrsa_baselines.rules.classes import classes_of
from mrsa_baselines.rules.overlaps import kinds_of, overlaps_of
from mrsa_baselines.support import DOWNLINK_WEATHER, Support
from mrsa_gym import CODE, DROP, FORWARD, Features, InputError
from mrsa_gym.kernel.state import GRANT
from mrsa_gym.policies import Policy, Team, as_policy, has_memory, is_centralised, scenario_for
from mrsa_gym.policies.padding import Padded
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.scenario.split import rate_units
from mrsa_gym.simulator import Simulator

_SUPPORT = Support(
    ("stream", "average", "aloha"),
    ("downlink_erasure", "feedback", "anonymous", "coder", "spare_grants", DOWNLINK_WEATHER),
)
MOST_STATES = 20_000
LONGEST_QUEUE = 100
TOLERANCE = 1e-5
_FIRST_WINDOW, _LAST_WINDOW = 2**10, 2**17
_FEW_STATES = 1000
# Work is counted in updates of one state, and a quick value may take a few seconds of them.
_QUICK_WORK, _WORK_OF_A_ROW = 2**32, 2**7
_ROWS_PER_CALL = 2**15
_CLOCKS = 256  # networks, each of which shows another slot
# A policy that codes less often than this changes its value by less than the tolerance.
_NEGLIGIBLE = 1e-7


class NoExactValue(InputError):
    """The message says why this policy and scenario can only be simulated."""


def exact_throughput(policy: Policy, scenario: ScenarioLike, *, quick: bool = False) -> float:
    """A policy's long-run throughput to about 1e-5, without simulation.

    In a stream, a queued packet is certain to be sent, so this follows from the rate at which
    packets enter the queues. It raises `NoExactValue`, with the reason, where the conditions below
    do not hold.

    Args:
        policy: Any function of a relay's own row, a trained network included, that has no memory,
            never codes, and does not act on `ack` or `nack`.
        scenario: A `Scenario`, a name from the suite or a TOML file. It needs the on-off uplink
            with a stream, or that or weather with a downlink without buffers. A stream may have
            buffers of up to 100, at most 20,000 combinations of queue lengths, no deadline that a
            queued packet can miss, and not both erasures and feedback.
        quick: Give up on a value that takes more than a few seconds, as the tables do.

    >>> forward_all = lambda rows: np.tile([0, 1], (len(rows), 1))
    >>> round(exact_throughput(forward_all, "forward"), 4)
    0.4299
    """
    scenario = scenario_for(policy, scenario)
    check_scenario(scenario)
    if isinstance(as_policy(policy), Team):
        raise NoExactValue("it is a team")
    if has_memory(policy):
        raise NoExactValue("it has memory")
    if is_centralised(policy, scenario):
        raise NoExactValue("it is centralised")
    if (fair := fair_window(scenario)) > _LAST_WINDOW:
        raise NoExactValue("the pattern of the grants drifts too slowly")
    return propagate(policy, scenario, fair, _QUICK_WORK if quick else math.inf)


def forwarding_table(policy: Policy, scenario: Scenario) -> np.ndarray:
    """(relays, Q + 1) how often a policy forwards each class in an average downlink.

    In each slot and class the relays are ranked by that chance, since it does not matter which of
    them takes which part, or whether they take turns.
    """
    classes = np.arange(scenario.sensing + 1)
    tables = _Acceptance(policy, scenario, classes).next(_FIRST_WINDOW)[..., 0]
    return np.sort(tables, axis=1)[:, ::-1].mean(0)


def state_count(scenario: Scenario) -> int:
    return _queue_lengths(scenario) ** scenario.relays


def _queue_lengths(scenario: Scenario) -> int:
    return scenario.buffer + 1 if scenario.has_buffers else 1


def check_scenario(scenario: Scenario) -> None:
    try:
        scenario.require_network("an exact value")
    except InputError as refusal:
        raise NoExactValue(str(refusal)) from None
    if scenario.formulas is None:
        raise NoExactValue("the uplink is not the paper's")
    if scenario.formulas.switches and scenario.has_buffers:
        raise NoExactValue("the queues outlast a change of regime")
    if lack := _SUPPORT.lack(scenario):
        raise NoExactValue(f"the method was not made for {lack}")
    if scenario.schedule.repeats:
        raise NoExactValue("erased packets are sent again")
    if state_count(scenario) > MOST_STATES:
        raise NoExactValue(f"the queues have more than {MOST_STATES:,} states")
    if scenario.is_stream and scenario.buffer > LONGEST_QUEUE:
        raise NoExactValue(f"queues of more than {LONGEST_QUEUE} settle too slowly")
    rates = rate_units(scenario)
    longest_stay = -(-scenario.buffer * GRANT // rates[rates > 0].min(initial=2**62)) - 1
    if scenario.deadline is not None and longest_stay > scenario.deadline:
        raise NoExactValue("a queued packet can miss the deadline")


def propagate(
    policy: Policy, scenario: Scenario, fair: int = 0, most_work: float = math.inf
) -> float:
    """The long-run mean, over a window of at least `fair` slots.

    Many joint states are slow to follow. There each queue first settles alone, which gives the
    throughput of independent queues. What their dependence changes is small, and soon known.
    """
    if not scenario.has_buffers:
        return _without_buffers(policy, scenario)
    chain = _Chain(policy, scenario, most_work)
    first = max(_FIRST_WINDOW, fair // 2)
    if state_count(scenario) <= _FEW_STATES:
        chain.join()
        return _settle(lambda window: chain.advance(window)[1:], first)

    def apart(window: int) -> tuple[float, float]:
        independent, _, growth = chain.advance(window)
        return independent, growth

    def dependence(window: int) -> tuple[float, float]:
        independent, joint, _ = chain.advance(window)
        return joint - independent, 0

    value = _settle(apart, first)
    chain.join()
    return value + _settle(dependence, _FIRST_WINDOW // 4)


def _without_buffers(policy: Policy, scenario: Scenario) -> float:
    """Each slot stands alone, and the policy is a table for each relay's turn."""
    acceptance = _Acceptance(policy, scenario, np.arange(scenario.sensing + 1))
    tables, classes = acceptance.next(scenario.relays)[..., 0], classes_of(scenario)
    if scenario.schedule.is_contended:
        return float(contention.throughput(contention.slots_of(scenario, classes), tables).mean())
    return float(overlaps_of(scenario, classes).throughput(tables).mean())


def _settle(advance: Callable[[int], tuple[float, float]], window: int) -> float:
    """Take ever longer windows, until two in a row agree and no queue is still filling."""
    previous = math.inf
    while window <= _LAST_WINDOW:
        value, growth = advance(window)
        if max(abs(value - previous), growth) < TOLERANCE:
            return value
        previous, window = value, 2 * window
    raise NoExactValue("the queues settle too slowly")


class _Clock:
    """The columns that depend on the time alone, as an empty network shows them."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.field:  # The sink's matrix grows with the deadline, which no row shows.
            scenario = scenario.replace(deadline=0)
        self._simulator = Simulator(scenario, _CLOCKS)
        self._simulator.seed(dict.fromkeys(range(_CLOCKS), np.random.default_rng(0)))
        self._rows = self._simulator.reset().rows[:0]
        features = self._simulator.features
        self._of_time = ~np.isin(features.names, ["decoded", *features.senses])

    def rows(self, slots: int) -> np.ndarray:
        """(slots, relays, features) from the first slot on."""
        if slots > (known := len(self._rows)):
            firsts = range(known, max(slots, known * 3 // 2), _CLOCKS)
            more = [self._simulator.set_clocks(first + np.arange(_CLOCKS)) for first in firsts]
            self._rows = np.concatenate([self._rows, np.concatenate(more) * self._of_time])
        return self._rows[:slots]


_clock = functools.lru_cache(maxsize=2)(_Clock)  # A search asks for the same one again and again.


class _Acceptance:
    """Asks a policy, slot after slot, what it would do in every situation."""

    def __init__(self, policy: Policy, scenario: Scenario, classes: np.ndarray) -> None:
        self._scenario = scenario
        self._no_downlink = rate_units(scenario) == 0
        self._features = features = Features(scenario)
        senses = {"interference": classes > 0, "interferers": classes}
        self._situations = features.rows(  # (classes, lengths, features)
            decoded=1,
            queue=np.arange(_queue_lengths(scenario)),
            **{name: senses[name][:, None] for name in features.senses},
        )
        self.rows_per_slot = scenario.relays * self._situations[..., 0].size
        self._clock, self._slot = _clock(scenario), 0
        # A power of two divides the usual windows, so that few calls need padding.
        fitting = min(max(_ROWS_PER_CALL // max(self.rows_per_slot, 1), 1), _FIRST_WINDOW)
        self.slots_per_call = 2 ** int(math.log2(fitting))
        self._policy = Padded(policy, most=self.slots_per_call * self.rows_per_slot)

    def next(self, slots: int) -> np.ndarray:
        """(slots, relays, classes, lengths) the probability that a decoded packet is queued."""
        clock = self._clock.rows(self._slot + slots)[self._slot :]
        self._slot += slots
        rows = clock[:, :, None, None] + self._situations
        table = self._policy.answer(rows.reshape(-1, rows.shape[-1]))
        if self._scenario.has_feedback:
            self._check_deaf(rows.reshape(len(table), -1), table)
        if table[:, CODE:].max(initial=0) > _NEGLIGIBLE:
            raise NoExactValue("it codes")
        accepted = (table[:, FORWARD] / (table[:, DROP] + table[:, FORWARD])).reshape(
            rows.shape[:-1]
        )
        if self._scenario.is_stream:
            accepted[..., -1] = 0
            accepted[:, self._no_downlink] = 0  # Such a queue leads nowhere.
        return accepted

    def _check_deaf(self, rows: np.ndarray, table: np.ndarray) -> None:
        """Feedback ties a relay's choice to the slot before, as memory would."""
        for reply in self._features.rows(ack=[1, 0], nack=[0, 1]):
            if np.abs(self._policy.answer(rows + reply) - table).max() > _NEGLIGIBLE:
                raise NoExactValue("it acts on feedback")


class _Chain:
    """Each queue's distribution and, from `join` on, the joint one."""

    def __init__(self, policy: Policy, scenario: Scenario, most_work: float) -> None:
        self._marginals = np.eye(1, _queue_lengths(scenario)).repeat(scenario.relays, 0)
        self._joint = np.empty(0)
        self._schedule, self._slot, self._work_left = scenario.schedule, 0, most_work

        assert scenario.formulas
        _, senders, frequency, decoded = kinds_of(scenario.formulas)
        matters = frequency * decoded.max(1) > 1e-9
        senders, frequency, decoded = senders[matters], frequency[matters], decoded[matters]
        sensed, classes = np.unique(np.minimum(senders - 1, scenario.sensing), return_inverse=True)
        reaching = decoded * (1 - scenario.schedule.erasures)
        self._uplink = Slots(senders, frequency / senders, decoded, reaching, classes)
        self._acceptance = _Acceptance(policy, scenario, sensed)
        self._cells = scenario.relays, len(sensed)

    def join(self) -> None:
        self._joint = functools.reduce(np.kron, self._marginals).copy()

    def advance(self, slots: int) -> tuple[float, float, float]:
        """Means over the next slots: the distinct packets that would enter independent queues,
        those that do enter, and how fast the queues grow."""
        rows, states = slots * self._acceptance.rows_per_slot, len(self._joint)
        self._work_left -= rows * _WORK_OF_A_ROW + slots * states * self._uplink.decoded.size
        if self._work_left < 0:
            raise NoExactValue("it takes too long for a table; exact_throughput computes it")
        independent, joint = np.zeros((2, slots))
        growth, missed = np.zeros((slots, len(self._marginals))), np.empty(len(self._uplink[0]))
        scratch = np.empty((*self._cells, states)), np.empty((3, states))
        step = self._acceptance.slots_per_call
        for first in range(0, slots if rows else 0, step):
            part = slice(first, min(first + step, slots))
            ticks = self._slot + np.arange(part.start, part.stop + 1)
            grants = np.diff(self._schedule.grants_before(ticks), axis=0)
            given = self._acceptance.next(len(grants)), grants, self._uplink
            advance_apart(self._marginals, *given, missed, independent[part], growth[part])
            if states:
                advance_together(self._joint, *given, *scratch, joint[part])
        self._slot += slots
        weights = smooth_weights(slots)
        return float(weights @ independent), float(weights @ joint), np.abs(weights @ growth).max()
