"""The exact throughput of a policy that never codes, from the joint distribution of the queues."""

import numpy as np

from mrsa_baselines.theory.uplink import interferers
from mrsa_gym import CODE, DROP, FORWARD, Features, InputError, load_scenario
from mrsa_gym.kernel.jit import compiled
from mrsa_gym.kernel.state import GRANT
from mrsa_gym.loading import ScenarioLike
from mrsa_gym.policies import Policy, is_centralised, probabilities
from mrsa_gym.scenario import Scenario
from mrsa_gym.simulator import Simulator
from mrsa_gym.split import rate_units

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
    scenario = load_scenario(scenario)
    check_scenario(scenario)
    if is_centralised(policy, scenario):
        raise NoExactValue("it is centralised")
    return propagate(policy, scenario)


def state_count(scenario: Scenario) -> int:
    return 1 if scenario.downlink == "average" else (scenario.buffer + 1) ** scenario.relays


def check_scenario(scenario: Scenario) -> None:
    if scenario.uplink != "on-off":
        raise NoExactValue("the uplink is not the paper's")
    if scenario.downlink == "frame":
        raise NoExactValue("the downlink is in frames")
    if state_count(scenario) > MOST_STATES:
        raise NoExactValue(f"the queues have more than {MOST_STATES:,} states")
    if scenario.downlink == "stream" and scenario.buffer > LONGEST_QUEUE:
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


class _Chain:
    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        self._policy, self._scenario = policy, scenario
        self._lengths = 1 if scenario.downlink == "average" else scenario.buffer + 1
        self._distribution = np.zeros(state_count(scenario))
        self._distribution[0] = 1
        self._rates = rate_units(scenario)
        self._slot = 0

        load, erasures = scenario.load or 0, np.broadcast_to(scenario.erasure or 0, scenario.relays)
        number, probability, decoded = interferers(load, erasures)
        matters = (load * probability * decoded).max(0) > 1e-12
        self._senders = number[0, matters] + 1
        self._probability = load * probability[0, matters] / self._senders
        self._decoded = np.ascontiguousarray(decoded.T[matters])  # (sender counts, relays)
        sensed, self._classes = np.unique(
            np.minimum(self._senders - 1, scenario.sensing), return_inverse=True
        )

        features = Features(scenario)
        senses = {"interference": sensed > 0, "interferers": sensed}
        self._situations = features.rows(  # (classes, lengths, features)
            decoded=1,
            queue=np.arange(self._lengths),
            **{name: senses[name][:, None] for name in features.senses},
        )
        # An idle network shows the columns that depend on the clock alone.
        self._clock = Simulator(scenario.replace(load=0), 1)
        self._clock.seed({0: np.random.default_rng(0)})
        self._clock_out = self._clock.reset()

    def advance(self, slots: int) -> np.ndarray:
        """(slots,) the expected number of distinct packets that enter the queues in each."""
        entering = np.zeros(slots)
        rows_per_slot = self._scenario.relays * self._situations[..., 0].size
        calls = -(-slots * rows_per_slot // _ROWS_PER_CALL)
        for part in np.array_split(entering, min(calls, slots)) if calls else ():
            ticks = np.arange(self._slot, self._slot + len(part) + 1)[:, None]
            self._slot += len(part)
            _advance(
                self._distribution,
                np.empty((4, len(self._distribution))),
                self._acceptance(len(part)),
                np.diff(ticks * self._rates // GRANT, axis=0),
                (self._senders, self._probability, self._decoded, self._classes),
                part,
            )
        return entering

    def _acceptance(self, slots: int) -> np.ndarray:
        """(slots, relays, classes, lengths) the probability that a decoded packet is queued."""
        clock = np.empty((slots, *self._clock_out.rows.shape[1:]), np.float32)
        idle = np.full((1, self._scenario.relays), DROP)
        for slot in range(slots):
            clock[slot] = self._clock_out.rows[0]
            self._clock.step(idle, self._clock_out)
        rows = clock[:, :, None, None] + self._situations
        table = probabilities(
            self._policy, rows.reshape(-1, rows.shape[-1]), self._scenario.actions
        )
        if table[:, CODE:].sum(1).max() > _NEGLIGIBLE:
            raise NoExactValue("it codes")
        accepted = (table[:, FORWARD] / table.sum(1)).reshape(rows.shape[:-1])
        if self._scenario.downlink == "stream":
            accepted[..., -1] = 0
            accepted[:, self._rates == 0] = 0  # Such a queue leads nowhere.
        return accepted


@compiled
def _advance(
    distribution: np.ndarray,  # (states,) relay 0's queue length varies slowest
    scratch: np.ndarray,
    acceptance: np.ndarray,
    grants: np.ndarray,  # (slots, relays)
    uplink: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    entering: np.ndarray,
) -> None:
    """Given the number of senders, the relays are independent, so each is applied in turn."""
    senders, probability, decoded, classes = uplink
    slots, relays, _, lengths = acceptance.shape
    states = len(distribution)
    change, moved, missed, spare = scratch[0], scratch[1], scratch[2], scratch[3]
    for slot in range(slots):
        for state in range(states):
            change[state] = 0
        for u in range(len(senders)):
            for state in range(states):
                moved[state] = missed[state] = distribution[state]
            size = states
            for k in range(relays):
                accepted = acceptance[slot, k, classes[u]]
                size //= lengths
                _sum_out(missed, accepted, decoded[u, k], size)
                _arrive(moved, spare, accepted, senders[u] * decoded[u, k])
                moved, spare = spare, moved
            entering[slot] += probability[u] * senders[u] * (1 - missed[0])
            for state in range(states):
                change[state] += probability[u] * (moved[state] - distribution[state])
        for state in range(states):
            moved[state] = distribution[state] + change[state]
        for k in range(relays):
            _depart(moved, spare, lengths, grants[slot, k])
            moved, spare = spare, moved
        for state in range(states):
            distribution[state] = moved[state]


@compiled
def _sum_out(weights: np.ndarray, accepted: np.ndarray, decoded: float, rest: int) -> None:
    """Sum over the first relay's lengths, each times the chance that it misses a given packet."""
    for other in range(rest):
        weights[other] *= 1 - decoded * accepted[0]
    for length in range(1, len(accepted)):
        at_length = weights[length * rest :]
        for other in range(rest):
            weights[other] += at_length[other] * (1 - decoded * accepted[length])


@compiled
def _arrive(source: np.ndarray, target: np.ndarray, accepted: np.ndarray, decodes: float) -> None:
    """Let the first relay's queue grow, and move that relay's axis to the end."""
    lengths = len(accepted)
    rest = len(source) // lengths
    for other in range(rest):
        rising = 0.0
        for length in range(lengths - 1):
            here = source[length * rest + other]
            leaving = here * decodes * accepted[length]
            target[other * lengths + length] = here - leaving + rising
            rising = leaving
        target[other * lengths + lengths - 1] = source[(lengths - 1) * rest + other] + rising


@compiled
def _depart(source: np.ndarray, target: np.ndarray, lengths: int, grants: int) -> None:
    """Let the first relay send, and move its axis to the end."""
    rest = len(source) // lengths
    for other in range(rest):
        for length in range(lengths):
            target[other * lengths + length] = 0
            target[other * lengths + max(length - grants, 0)] += source[length * rest + other]
