"""Policies in a simulator, one after another and on the same traffic."""

import numpy as np

from mrsa_gym.evaluation.compiled import CompiledPlay
from mrsa_gym.inputs import limits
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.policies import Team, as_policy, is_centralised
from mrsa_gym.policies.calls import Policy, draw_actions
from mrsa_gym.policies.seat import Seat
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.simulator import Simulator, counts

# Far more slots than a window, and too few for rates that differ by rounding to drift apart.
_LATEST_START = 2**20


class Match:
    """One policy after another in a simulator, from an empty network and without end.

    Under one seed, all policies meet the same traffic and draw with the same random numbers.

    On one common clock all environments would round their grants alike, an error that no interval
    shows. So each starts a random multiple of `stagger` slots into the schedule of grants. Windows
    of that length then tile the schedule, and their mean is that of the long run.
    """

    def __init__(self, simulator: Simulator, purpose: Purpose, seed: int, stagger: int = 0) -> None:
        first = first_seed(purpose, seed)
        simulator.seed({env: np.random.default_rng(first + env) for env in range(simulator.envs)})
        self.simulator, self.out = simulator, simulator.reset()
        random = np.random.default_rng(first + limits.ENVS)
        self._key = random.integers(2**63, dtype=np.uint64)
        places = random.integers(_LATEST_START, size=simulator.envs)
        self._starts = places - places % stagger if stagger else None
        self._rows = self.out.rows.reshape(-1, self.out.rows.shape[-1])
        self._actions = np.zeros(self.out.rows.shape[:2], np.int64)
        self._compiled = CompiledPlay(simulator, self.out, self._actions, self._key)
        self._drawn = 0
        count = len(self._rows)
        self._dealt, self._shuffled = random.integers(count, size=count), random.permutation(count)

    def start(self, policy: Policy, centralised: bool = False) -> "Match":
        """A second start needs a simulator that still has all of the first one's traffic."""
        if self._drawn:
            self.simulator.rewind(self.out)
        if self._starts is not None:
            self.out.rows[:] = self.simulator.set_clocks(self._starts)
        self._drawn, team = 0, as_policy(policy)
        if not isinstance(team, Team):
            self._seats = [self._seat_of(policy, centralised)]
            return self
        scenario, self._seats = self.simulator.scenario, []
        for k, member in enumerate(team.members):
            seat = self._seat_of(member, centralised and is_centralised(member, scenario))
            seat.keep_to(np.arange(len(self._rows)) % scenario.relays == k)
            self._seats.append(seat)
        return self

    def step(self) -> tuple[np.ndarray, np.ndarray]:
        """Play one slot. Returns the rows that the policy was shown, and its answers."""
        answers = [seat.ask(self._rows, self.simulator.scenario.actions) for seat in self._seats]
        asked, table = (
            map(np.concatenate, zip(*answers, strict=True)) if answers[1:] else answers[0]
        )
        shown = self._rows.take(asked, axis=0)
        draw_actions(table, asked, self._key, self._drawn, self._actions.ravel())
        self.simulator.step(self._actions, self.out)
        self._drawn += len(self._rows)
        return shown, table

    def totals(self, slots: int) -> np.ndarray:
        """(envs, len(COUNTERS)) the sums over the next slots."""
        totals = np.zeros((self.simulator.envs, len(COUNTERS)), np.int64)
        seat, *others = self._seats
        if not others and (kernel := self._compiled.kernel_for(seat)):
            while slots:
                in_stock = self.simulator.take_stock(slots)
                self._compiled.play(seat, kernel, in_stock, self._drawn, totals)
                self._drawn += in_stock * len(self._rows)
                slots -= in_stock
        for _ in range(slots):
            self.step()
            totals += counts(self.out.tallies)
        return totals

    def _seat_of(self, policy: Policy, centralised: bool) -> Seat:
        seat = Seat(policy, len(self._rows), centralised)
        if self.simulator.scenario.anonymous:
            seat.hide_names(self._dealt, self._shuffled)
        return seat
