"""The paper's own closed forms for two relays. `optimal_sfp` gives the same by another route.

The paper states them for S_sa ≤ R ≤ 2 S_sa. Below that range the throughput is R, above it S_ul.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaln, xlogy

from mrsa_baselines.theory.arguments import channel, count, explained, within
from mrsa_baselines.theory.uplink import aloha_throughput


@explained
def agnostic_optimum(rate: ArrayLike, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """The best throughput without sensing: relay 1 forwards everything and relay 2 a share.

    >>> print(agnostic_optimum(0.545, load=1 / 0.7, erasure=0.3).round(4))
    0.4532
    """
    load, erasure = channel(load, erasure)
    first, second = _fill_in_turn(rate, load, erasure)
    return first + second * (1 - (1 - erasure) * np.exp(-load * erasure * (1 - erasure)))


@explained
def interference_optimum(rate: ArrayLike, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """Proposition 5: relay 2 first takes what came with interference, and then the rest.

    >>> print(interference_optimum(0.545, load=1 / 0.7, erasure=0.3).round(4))
    0.4878
    """
    load, erasure = channel(load, erasure)
    first, second = _fill_in_turn(rate, load, erasure)
    interfered = aloha_throughput(load, erasure) * -np.expm1(-load * erasure)
    interfered_at_both = _decoded_by_both(load, erasure) * -np.expm1(-load * erasure**2)
    taken = np.minimum(second, interfered)
    duplicates = _ratio(taken, interfered) * interfered_at_both + (second - taken) * (1 - erasure)
    return first + second - duplicates


@explained
def rate_regions(sensing: int, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """(..., Q + 1) r_1 ≥ ... ≥ r_(Q+1) of Conjecture 1: at r_i, relay 2 has all of class i.

    r_i = S_sa (1 + P(Poisson(Gε) ≥ i - 1)). The paper prints it with a wrong sign.

    >>> rate_regions(sensing=2, load=1 / 0.7, erasure=0.3).round(4)
    array([0.7358, 0.4961, 0.3934])
    """
    load, erasure = channel(load, erasure)
    return aloha_throughput(load, erasure)[..., None] * (1 + _at_least(sensing, load * erasure))


@explained
def conjectured_table(
    rate: ArrayLike, sensing: int, load: ArrayLike, erasure: ArrayLike
) -> np.ndarray:
    """(..., 2, Q + 1) the table of Conjecture 1: relay 2 fills the largest collisions first.

    >>> conjectured_table(0.45, sensing=2, load=1 / 0.7, erasure=0.3).round(2)
    array([[1.  , 1.  , 1.  ],
           [0.  , 0.55, 1.  ]])
    """
    load, erasure = channel(load, erasure)
    cost = aloha_throughput(load, erasure)[..., None] * _class_shares(sensing, load * erasure)
    before = cost[..., ::-1].cumsum(-1)[..., ::-1] - cost
    left = np.stack(_fill_in_turn(rate, load, erasure), -1)[..., None] - before[..., None, :]
    return _ratio(np.clip(left, 0, cost[..., None, :]), cost[..., None, :])


@explained
def conjectured_optimum(
    rate: ArrayLike, sensing: int, load: ArrayLike, erasure: ArrayLike
) -> np.ndarray:
    """The throughput of `conjectured_table`: the rate used, less the packets that both send.

    >>> print(conjectured_optimum(0.45, sensing=10, load=1 / 0.7, erasure=0.3).round(4))
    0.4367
    """
    load, erasure = channel(load, erasure)
    shared = _decoded_by_both(load, erasure)[..., None] * _class_shares(sensing, load * erasure**2)
    both_send = conjectured_table(rate, sensing, load, erasure).prod(-2)
    return sum(_fill_in_turn(rate, load, erasure)) - (shared * both_send).sum(-1)


def _fill_in_turn(
    rate: ArrayLike, load: np.ndarray, erasure: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rate, each = within("rate", rate, 0), aloha_throughput(load, erasure)
    return np.minimum(rate, each), np.clip(rate - each, 0, each)


def _decoded_by_both(load: np.ndarray, erasure: np.ndarray) -> np.ndarray:
    return load * (1 - erasure) ** 2 * np.exp(-load * (1 - erasure**2))


def _at_least(sensing: int, mean: np.ndarray) -> np.ndarray:
    """(..., Q + 1) P(Poisson(mean) ≥ j), which is the paper's γ(j, mean) / (j - 1)!."""
    numbers = np.arange(int(count("sensing", sensing)) + 1)
    return np.where(numbers > 0, gammainc(np.maximum(numbers, 1), mean[..., None]), 1)


def _class_shares(sensing: int, mean: np.ndarray) -> np.ndarray:
    shares, numbers = _at_least(sensing, mean), np.arange(sensing)
    mean = mean[..., None]
    shares[..., :-1] = np.exp(xlogy(numbers, mean) - mean - gammaln(numbers + 1))
    return shares


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1)
