"""The optimum of relays that never code and have unbounded buffers: a linear program.

In each slot, some set of relays is willing to take a packet of the class that all of them sense.
The program chooses each set's share of the slots. A set is a number, with bit k for relay k.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mrsa_baselines.rules.overlaps import Overlaps
from mrsa_gym import Scenario
from mrsa_gym.scenario.split import relay_rates

_NEGLIGIBLE = 1e-13  # packets per slot
_TOLERANCE = 1e-9
_NEW_COLUMNS = 16  # of each class, in each round


def members_of(sets: np.ndarray, relays: int) -> np.ndarray:
    """(..., relays) 1 for the relays in each set, which has a bit for each."""
    return sets[..., None] >> np.arange(relays) & 1


class Sets(NamedTuple):
    """What each set of relays is worth, in the classes that occur."""

    classes: np.ndarray  # (occurring,) their numbers
    costs: np.ndarray  # (occurring, relays) the transmissions per slot of a willing relay
    distinct: np.ndarray  # (occurring, sets) the distinct packets per slot that each set delivers

    @classmethod
    def of(cls, overlaps: Overlaps) -> "Sets":
        common, costs = overlaps.common_classes, overlaps.costs.T
        assert common is not None
        classes = np.union1d([0], np.flatnonzero(costs.max(1) > _NEGLIGIBLE))
        distinct, half = [], costs.shape[1] // 2
        for kinds in common == classes[:, None]:
            # A product over a set is one over its lower half times one over its upper half.
            frequency, missed = overlaps.frequency[kinds], 1 - overlaps.reaching[kinds]
            low, high = (_over_sets(np.multiply, part) for part in np.hsplit(missed, [half]))
            by_all = ((high.T * frequency) @ low).ravel()
            distinct.append(by_all[0] - by_all)
        return cls(classes, costs[classes], np.array(distinct))

    def members(self, sets: np.ndarray) -> np.ndarray:
        return members_of(sets, self.costs.shape[1])

    def cost(self, prices: ArrayLike) -> np.ndarray:
        """(occurring, sets) at a price for each packet, which may differ by class and relay."""
        return _over_sets(np.add, self.costs * prices)

    def most_profitable(self, prices: ArrayLike) -> tuple[float, set[tuple[int, int]]]:
        """The largest profit over all classes, and the best few pairs of class and set."""
        profit = self.distinct - self.cost(prices)
        count = min(_NEW_COLUMNS, profit.shape[1])
        best = np.argpartition(-profit, count - 1)[:, :count].tolist()
        return profit.max(1).sum(), {(c, s) for c, sets in enumerate(best) for s in sets}


class SharingPlan(NamedTuple):
    """The solution. Each row is a set of relays that is willing in a share of a class's slots."""

    throughput: float
    classes: np.ndarray  # (rows,)
    willing: np.ndarray  # (rows, relays)
    shares: np.ndarray  # (rows,) they sum to 1 in each class that occurs
    prices: np.ndarray  # (relays,) what one more grant would deliver

    def timetable(self, period: int, class_count: int) -> np.ndarray:
        """(period, relays, classes) who is willing when. Each slot goes to the set most behind."""
        table = np.ones((period, self.willing.shape[1], class_count))
        for kind in np.unique(self.classes):
            rows = np.flatnonzero(self.classes == kind)
            behind = np.zeros(len(rows))
            for slot in table:
                behind += self.shares[rows]
                slot[:, kind] = self.willing[rows[chosen := behind.argmax()]]
                behind[chosen] -= 1
        return table


def rate_limits(scenario: Scenario) -> np.ndarray | float:
    """A rate for each relay, or one budget for all of them."""
    return scenario.rate if scenario.has_budget else relay_rates(scenario)


def optimal_plan(overlaps: Overlaps, rates: np.ndarray | float) -> SharingPlan:
    """For a rate for each relay, or one for all of them together. By column generation."""
    sets = Sets.of(overlaps)
    occurring, relays = sets.costs.shape
    pays = np.eye(relays) if np.ndim(rates) else np.ones((1, relays))  # (limits, relays)
    rates = np.atleast_1d(rates)
    columns = {(c, s) for c in range(occurring) for s in (0, 2**relays - 1)}
    while True:
        kinds, chosen = np.array(sorted(columns)).T
        spent = pays @ (sets.costs[kinds] * sets.members(chosen)).T
        shares, value, prices = solve(sets.distinct[kinds, chosen], spent, rates, kinds)
        profit, better = sets.most_profitable(prices @ pays)
        bound = float(profit + prices @ rates)  # At any prices, so rounding cannot make it low.
        if bound - value < _TOLERANCE or better <= columns:
            used = shares > _TOLERANCE
            willing = sets.members(chosen[used])
            return SharingPlan(
                bound, sets.classes[kinds[used]], willing, shares[used], prices @ pays
            )
        columns |= better


def solve(
    worth: np.ndarray, spent: np.ndarray, limits: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """The best shares of some columns that sum to 1 in each group, their value, and the prices."""
    from scipy.optimize import linprog  # Slow to import.

    member = groups == np.unique(groups)[:, None]
    exactly: Any = dict.fromkeys(
        ["primal_feasibility_tolerance", "dual_feasibility_tolerance"], _TOLERANCE
    )
    found = linprog(-worth, spent, limits, member, np.ones(len(member)), options=exactly)
    return found.x, -found.fun, np.maximum(-found.ineqlin.marginals, 0)


def _over_sets(operation: np.ufunc, each: np.ndarray) -> np.ndarray:
    """From (n, relays) to (n, sets): the sum or product over each set's members."""
    result = np.full((len(each), 2 ** each.shape[1]), operation.identity, float)
    for k, column in enumerate(each.T):
        operation(result[:, : 2**k], column[:, None], out=result[:, 2**k : 2 ** (k + 1)])
    return result
