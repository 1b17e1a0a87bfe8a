"""The exact throughput of a policy that never codes, from the joint distribution of the queues."""

import functools

import numpy as np

from mrsa_baselines.exact.queue_chain import advance_queues
from mrsa_baselines.rules.overlaps import kinds_of
from mrsa_gym import CODE, DROP, FORWARD, Features, InputError
from mrsa_gym.kernel.state import GRANT
from mrsa_gym.policies import Policy, answer, has_memory, is_centralised, scenario_for
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.scenario.split import rate_units
from mrsa_gym.simulator import Simulator

MOST_STATES = 20_000
LONGEST_QUEUE = 100
TOLERANCE = 1e-5
_FIRST_WINDOW, _LAST_WINDOW = 2**10, 2**17
_ROWS_PER_CALL = 2**15
# A policy that codes less often than this changes its value by less than the tolerance.
_NEGLIGIBLE = 1e-7


class NoExactValue(InputError):
    """The message says why this policy and scenario can only be simulated."""


def exact_throughput(policy: Policy, scenario: ScenarioLike) -> float:
    """The steady-state throughput to about 1e-5, or `NoExactValue`.

    Any function of a relay's row will do, a trained network included. Since a queued packet is
    certain to arrive, the throughput is the rate at which distinct packets enter the queues.

    >>> forward_all = lambda rows: np.tile([0, 1], (len(rows), 1))
    >>> round(exact_throughput(forward_all, "forward"), 4)
    0.4299
    """
    scenario = scenario_for(policy, scenario)
    check_scenario(scenario)
    if has_memory(policy):
        raise NoExactValue("it has memory")
    if is_centralised(policy, scenario):
        raise NoExactValue("it is centralised")
    return propagate(policy, scenario)


def forwarding_table(policy: Policy, scenario: Scenario) -> np.ndarray:
    """(relays, Q + 1) how often a policy forwards each class in an average downlink.

    In each slot and class the relays are ranked, keenest first, since it does not matter which of
    them takes which part, or whether they take turns.
    """
    classes = np.arange(scenario.sensing + 1)
    tables = _Acceptance(policy, scenario, classes).next(_FIRST_WINDOW)[..., 0]
    return np.sort(tables, axis=1)[:, ::-1].mean(0)


def state_count(scenario: Scenario) -> int:
    return 1 if scenario.has_budget else (scenario.buffer + 1) ** scenario.relays


def check_scenario(scenario: Scenario) -> None:
    if scenario.formulas is None:
        raise NoExactValue("the uplink is not the paper's")
    if scenario.formulas.switches and not scenario.has_budget:
        raise NoExactValue("the queues outlast a change of regime")
    if scenario.in_frames:
        raise NoExactValue("the downlink is in frames")
    if state_count(scenario) > MOST_STATES:
        raise NoExactValue(f"the queues have more than {MOST_STATES:,} states")
    if scenario.is_stream and scenario.buffer > LONGEST_QUEUE:
        raise NoExactValue(f"queues of more than {LONGEST_QUEUE} settle too slowly")
    rates = rate_units(scenario)
    longest_stay = -(-scenario.buffer * GRANT // rates[rates > 0].min(initial=2**62)) - 1
    if scenario.deadline is not None and longest_stay > scenario.deadline:
        raise NoExactValue("a queued packet can miss the deadline")


def propagate(policy: Policy, scenario: Scenario) -> float:
    """Average over ever longer windows of slots, until two in a row agree."""
    chain = _Chain(policy, scenario)
    previous, window = np.inf, _FIRST_WINDOW
    while window <= _LAST_WINDOW:
        # The grants are almost periodic. A smooth window averages their pattern out far faster.
        value = float(np.average(chain.advance(window), weights=np.hanning(window)))
        if abs(value - previous) < TOLERANCE:
            return value
        previous, window = value, 2 * window
    raise NoExactValue("the queues settle too slowly")


class _Clock:
    """The columns that depend on the time alone, as a network shows them that drops everything."""

    def __init__(self, scenario: Scenario) -> None:
        self._simulator = Simulator(scenario, 1)
        self._simulator.seed({0: np.random.default_rng(0)})
        self._out = self._simulator.reset()
        features = self._simulator.features
        self._of_time = ~np.isin(features.names, ["decoded", *features.senses])
        self._rows = self._out.rows[:0]

    def rows(self, slots: int) -> np.ndarray:
        """(slots, relays, features) from the first slot on."""
        if (missing := slots - len(self._rows)) > 0:
            more = np.empty((max(missing, _FIRST_WINDOW), *self._rows.shape[1:]), np.float32)
            idle = np.full(self._out.rows.shape[:2], DROP)
            for row in more:
                row[:] = self._out.rows[0]
                self._simulator.step(idle, self._out)
            self._rows = np.concatenate([self._rows, more * self._of_time])
        return self._rows[:slots]


_clock = functools.lru_cache(maxsize=2)(_Clock)  # A search asks for the same one again and again.


class _Acceptance:
    """Asks a policy, slot after slot, what it would do in every situation."""

    def __init__(self, policy: Policy, scenario: Scenario, classes: np.ndarray) -> None:
        self._policy, self._scenario = policy, scenario
        self._no_downlink = rate_units(scenario) == 0
        features = Features(scenario)
        senses = {"interference": classes > 0, "interferers": classes}
        self._situations = features.rows(  # (classes, lengths, features)
            decoded=1,
            queue=np.arange(1 if scenario.has_budget else scenario.buffer + 1),
            **{name: senses[name][:, None] for name in features.senses},
        )
        self.rows_per_slot = scenario.relays * self._situations[..., 0].size
        self._clock, self._slot = _clock(scenario), 0

    def next(self, slots: int) -> np.ndarray:
        """(slots, relays, classes, lengths) the probability that a decoded packet is queued."""
        clock = self._clock.rows(self._slot + slots)[self._slot :]
        self._slot += slots
        rows = clock[:, :, None, None] + self._situations
        table = answer(self._policy, rows.reshape(-1, rows.shape[-1]))[0]
        if table[:, CODE:].max(initial=0) > _NEGLIGIBLE:
            raise NoExactValue("it codes")
        accepted = (table[:, FORWARD] / (table[:, DROP] + table[:, FORWARD])).reshape(
            rows.shape[:-1]
        )
        if self._scenario.is_stream:
            accepted[..., -1] = 0
            accepted[:, self._no_downlink] = 0  # Such a queue leads nowhere.
        return accepted


class _Chain:
    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        self._distribution = np.zeros(state_count(scenario))
        self._distribution[0] = 1
        self._rates, self._slot = rate_units(scenario), 0

        assert scenario.formulas
        _, senders, frequency, decoded = kinds_of(scenario.formulas)
        matters = frequency * decoded.max(1) > 1e-9
        senders, frequency, decoded = senders[matters], frequency[matters], decoded[matters]
        sensed, classes = np.unique(np.minimum(senders - 1, scenario.sensing), return_inverse=True)
        self._uplink = senders, frequency / senders, decoded, classes
        self._acceptance = _Acceptance(policy, scenario, sensed)

    def advance(self, slots: int) -> np.ndarray:
        """(slots,) the expected number of distinct packets that enter the queues in each."""
        entering = np.zeros(slots)
        calls = -(-slots * self._acceptance.rows_per_slot // _ROWS_PER_CALL)
        for part in np.array_split(entering, min(calls, slots)) if calls else ():
            ticks = np.arange(self._slot, self._slot + len(part) + 1)[:, None]
            self._slot += len(part)
            advance_queues(
                self._distribution,
                np.empty((4, len(self._distribution))),
                self._acceptance.next(len(part)),
                np.diff(ticks * self._rates // GRANT, axis=0),
                self._uplink,
                part,
            )
        return entering
