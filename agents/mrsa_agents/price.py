"""The price at which a learner keeps the budget of an average downlink."""

import dataclasses

_SMOOTHING = 0.02
_DRIFT = 0.01
_STIFFNESS = 12.0


@dataclasses.dataclass
class PriceControl:
    """The method of multipliers: the price rises for as long as the budget is overspent.

    The best policy is indifferent to one class of packets, so a multiplier alone would make it
    swing between all and none of them. A term in proportion to the excess damps that.
    """

    budget: float
    multiplier: float
    excess: float = 0.0

    def price_after(self, rate_used: float) -> float:
        self.excess += _SMOOTHING * (rate_used - self.budget - self.excess)
        # No packet is worth more than 1, so a price far above that only delays the way back.
        self.multiplier = min(max(self.multiplier + _DRIFT * self.excess, 0), 1.5)
        return max(self.multiplier + _STIFFNESS * self.excess, 0)
