"""What the relays collect, and how much downlink it takes to deliver it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from mrsa_baselines.theory.arguments import channel, count, explained, within


class Interferers(NamedTuple):
    """The fate of one packet. The last axis runs over the number i of other senders."""

    number: np.ndarray
    probability: np.ndarray  # Poisson(G)
    decoded: np.ndarray  # by one given relay: (1 - ε) ε^i


def interferers(load: ArrayLike, erasure: ArrayLike) -> Interferers:
    load, erasure = (array[..., None] for array in channel(load, erasure))
    spread = 10 * np.sqrt(load)
    number = np.floor(np.maximum(load - spread, 0)) + np.arange(2 * spread.max(initial=0) + 30)
    weights = np.exp(xlogy(number, load) - load - gammaln(number + 1))
    return Interferers(
        number, weights / weights.sum(-1, keepdims=True), (1 - erasure) * erasure**number
    )


@explained
def aloha_throughput(load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """S_sa = G (1 - ε) exp(-G (1 - ε)): what one relay decodes.

    >>> print(aloha_throughput(load=2, erasure=0.5).round(4))
    0.3679
    """
    load, erasure = channel(load, erasure)
    return load * (1 - erasure) * np.exp(-load * (1 - erasure))


@explained
def uplink_throughput(relays: ArrayLike, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """S_ul of Proposition 1: the distinct packets that K relays decode.

    Summed as G Σ_i P(i) (1 - (1 - p_i)^K) over the number of interferers, because the paper's
    alternating sum loses its digits as K grows.

    >>> uplink_throughput([1, 2, 4], load=1 / 0.7, erasure=0.3).round(4)
    array([0.3679, 0.545 , 0.7319])
    """
    probability, log_missed = _missed_by_all(relays, load, erasure)
    return np.asarray(load, float) * (probability * np.abs(np.expm1(log_missed))).sum(-1)


@explained
def loss_rate(relays: ArrayLike, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """Proposition 2: the probability that no relay decodes a given packet. ε^K at no load.

    >>> print(loss_rate(relays=2, load=0, erasure=0.1).round(4))
    0.01
    """
    probability, log_missed = _missed_by_all(relays, load, erasure)
    return (probability * np.exp(log_missed)).sum(-1)


@explained
def peak_throughput(relays: ArrayLike, erasure: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The largest S_ul over all loads, and the load that gives it. Both are 0 at ε = 1.

    >>> print(np.round(peak_throughput(relays=1, erasure=0.5), 4))
    [0.3679 2.    ]
    """
    relays, erasure = np.broadcast_arrays(count("relays", relays), within("erasure", erasure, 0, 1))
    arriving = np.where(erasure < 1, 1 - erasure, np.inf)
    low, high = np.zeros(relays.shape), (3 + 2 * np.log1p(relays)) / arriving
    for _ in range(8):  # Each round narrows the grid to the neighbours of its best point.
        loads, step = np.linspace(low, high, 25, retstep=True)
        best = low + step * uplink_throughput(relays, loads, erasure).argmax(0)
        low, high = np.maximum(best - step, 0), best + step
    return uplink_throughput(relays, best, erasure), best


@explained
def rate_bound(
    subset: ArrayLike, relays: ArrayLike, load: ArrayLike, erasure: ArrayLike
) -> np.ndarray:
    """Proposition 3: the least total rate of any `subset` of the K relays that loses nothing.

    It is what they alone decode: S_ul(K) - S_ul(K - subset).

    >>> rate_bound([1, 2], relays=2, load=1 / 0.7, erasure=0.3).round(4)
    array([0.1771, 0.545 ])
    """
    others = count("relays - subset", count("relays", relays) - count("subset", subset))
    return uplink_throughput(relays, load, erasure) - uplink_throughput(others, load, erasure)


@explained
def rates_suffice(rates: ArrayLike, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """Whether the relays' rates, on the last axis, meet `rate_bound` for every subset.

    If so, RLC over ever longer frames delivers all of S_ul (Proposition 4).

    >>> rates_suffice([[0.37, 0.18], [0.45, 0.15]], load=1 / 0.7, erasure=0.3)
    array([ True, False])
    """
    # Of all subsets of one size, that of the slowest relays is the first to fail.
    slowest = np.sort(np.atleast_1d(within("rates", rates, 0))).cumsum(-1)
    relays = slowest.shape[-1]
    load, erasure = (array[..., None] for array in channel(load, erasure))
    needed = rate_bound(np.arange(1, relays + 1), relays, load, erasure)
    return (slowest >= needed - 1e-9).all(-1)  # The simulator's rates are exact to 1e-9.


@explained
def capacity(rate: ArrayLike, relays: ArrayLike, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """Corollary 1: min(R, S_ul), which no policy exceeds.

    >>> capacity([0.4, 0.7], relays=2, load=1 / 0.7, erasure=0.3).round(4)
    array([0.4  , 0.545])
    """
    return np.minimum(within("rate", rate, 0), uplink_throughput(relays, load, erasure))


def _missed_by_all(
    relays: ArrayLike, load: ArrayLike, erasure: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    _, probability, decoded = interferers(load, erasure)
    return probability, xlog1py(count("relays", relays)[..., None], -decoded)
