"""The bounds on each figure at a point of a sweep, which plots draw and targets cite."""

from collections.abc import Callable
from typing import NamedTuple

from mrsa_baselines.rules.overlaps import kinds_of
from mrsa_experiments.sweeps.records import Finding


class Limit(NamedTuple):
    name: str
    """In a legend."""
    reason: str
    """The start of a sentence that ends with its value."""
    at: Callable[[Finding], float | None]
    """None where it is not known."""


def _uplink_loss(found: Finding) -> float | None:
    """The share of the users' packets that no relay decodes.

    Proposition 2, for relays that may differ and over any regimes. Without formulas, as measured.
    """
    if formulas := found.scenario.formulas:
        kinds = kinds_of(formulas)
        missed, offered = (1 - kinds.decoded).prod(axis=1), kinds.frequency.sum()
        return float(kinds.frequency @ missed / offered) if offered else None
    in_all, after = found.row.loss_rate, found.row.relay_loss_rate
    if in_all is None or after is None or after == 1:
        return None
    return max(1 - (1 - in_all) / (1 - after), 0)


def _least_relay_loss(found: Finding) -> float | None:
    """None on a random uplink without formulas, whose noise would drown a small loss."""
    collected = found.bounds.uplink_throughput
    if not (found.scenario.formulas or found.scenario.log) or not collected:
        return None
    return max(1 - found.ceiling.throughput / collected, 0)


def _least_loss(found: Finding) -> float | None:
    unheard, after = _uplink_loss(found), _least_relay_loss(found)
    return None if unheard is None or after is None else unheard + (1 - unheard) * after


UPLINK = Limit("uplink alone", "The uplink alone loses at least", _uplink_loss)
"""It holds for a policy that changes the split or the frame, too."""
_CEILING = Limit("ceiling", "The ceiling is at most", lambda found: found.ceiling.throughput)
_LEAST_LOSS = Limit(
    "least loss under the ceiling",
    "By the ceiling, any policy with these settings loses at least",
    _least_loss,
)

LIMITS: dict[str, tuple[Limit, ...]] = {
    "throughput": (_CEILING,),
    "exact": (_CEILING,),
    "loss_rate": (UPLINK, _LEAST_LOSS),
    "relay_loss_rate": (_LEAST_LOSS._replace(at=_least_relay_loss),),
}
"""By figure, the most basic first."""
