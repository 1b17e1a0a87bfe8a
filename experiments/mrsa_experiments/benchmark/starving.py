"""A split that starves one relay while others leave their grants unused."""

from typing import NamedTuple

import numpy as np

from mrsa_baselines import baseline
from mrsa_baselines.rules.classes import UNSENSED
from mrsa_baselines.rules.overlaps import overlaps_of
from mrsa_gym import Evaluation, Scenario
from mrsa_gym.evaluation import half_width, measure
from mrsa_gym.evaluation.measuring import SampleSize
from mrsa_gym.scenario.split import relay_rates
from mrsa_gym.seeds import Purpose

_LEAST_GAIN = 0.002  # of the throughput
_LEAST_SPARE = 0.02  # of a relay's grants
_PARTS = 1000  # in which a split is named


class Starving(NamedTuple):
    relay: int
    """Counted from 1."""
    rate: float
    needed: float
    """The transmissions a slot that would carry all that this relay decodes."""
    better_split: str
    """As for `--split`."""
    throughput: float
    """Of `sfp`, as is the next."""
    better_throughput: float


def starving(scenario: Scenario, sfp: Evaluation, size: SampleSize, seed: int) -> Starving | None:
    """None unless shares that follow the relays' needs clearly beat `sfp`, on the same traffic."""
    if not scenario.has_buffers:
        return None
    overlaps, rates = overlaps_of(scenario, UNSENSED), relay_rates(scenario)
    needs = overlaps.costs[:, 0] * (scenario.schedule.mean_erasures < 1)
    if not needs.any() or (needs >= (1 - _LEAST_SPARE) * rates).all():
        return None
    split = _split_text(needs)
    if scenario.anonymous and split != "equal":  # Rates that differ would name the relays.
        return None
    other = scenario.replace(split=split)
    if np.allclose(relay_rates(other), rates, rtol=_LEAST_SPARE):
        return None
    better = measure(baseline("sfp", other), other, size, Purpose.EVALUATION, seed)
    gains = better.samples - sfp.samples
    if gains.mean() <= max(half_width(gains), _LEAST_GAIN * sfp.throughput):
        return None
    # The relay with the least grants for each transmission that it needs.
    relay = int(np.divide(rates, needs, out=np.full(len(rates), np.inf), where=needs > 0).argmin())
    rate, needed = float(rates[relay]), float(needs[relay])
    return Starving(relay + 1, rate, needed, split, sfp.throughput, better.throughput)


def _split_text(needs: np.ndarray) -> str:
    if np.allclose(needs, needs.mean(), rtol=_LEAST_SPARE):
        return "equal"
    parts = np.diff(np.rint(_PARTS * needs.cumsum() / needs.sum()), prepend=0)
    return ",".join(f"{part / _PARTS:g}" for part in parts)
