"""The paper's approximation of random linear coding (RLC) by two relays over a finite frame."""

import numpy as np
from numpy.typing import ArrayLike

from mrsa_baselines.theory.arguments import count, explained, within
from mrsa_baselines.theory.uplink import aloha_throughput, uplink_throughput
from mrsa_gym import InputError
from mrsa_gym.inputs import limits, values

LONGEST_FRAME = 128  # The Markov chain has (frame + 1)³ states.
# A matrix with this many more rows than columns has full rank, as far as doubles can tell.
_AMPLE_ROWS = 64


@explained
def rank_distribution(rows: int, columns: ArrayLike, field: int) -> np.ndarray:
    """(..., rows + 1) the probability of each rank of a uniformly random matrix over GF(q).

    >>> rank_distribution(rows=2, columns=2, field=2) * 16
    array([1., 9., 6.])
    """
    rows, order = int(count("rows", rows)), float(count("field", field, 2))
    ranks = np.arange(rows + 1)
    in_span = order ** np.minimum(ranks - count("columns", columns)[..., None], 0)
    distribution = np.broadcast_to(ranks == 0, in_span.shape) * 1.0
    for _ in range(rows):
        grows = distribution * (1 - in_span)
        distribution *= in_span
        distribution[..., 1:] += grows[..., :-1]
    return distribution


@explained
def collected_distribution(frame: int, load: float, erasure: float) -> np.ndarray:
    """P(a, b, c) that in a frame relay 1 alone decodes a packets, relay 2 alone b, and both c.

    >>> print(collected_distribution(frame=1, load=1 / 0.7, erasure=0.3)[0, 0, 1].round(4))
    0.1908
    """
    frame = values.whole("frame", frame, 0, LONGEST_FRAME)
    single, joint = aloha_throughput(load, erasure), uplink_throughput(2, load, erasure)
    two_different = (load * erasure * (1 - erasure)) ** 2 * np.exp(-load * (1 - erasure**2))
    one_alone, same = joint - single - two_different, 2 * single - joint
    distribution = np.ones((1, 1, 1))
    for _ in range(frame):
        before = distribution
        distribution = np.pad(before * (1 - joint + two_different), (0, 1))
        distribution[1:, :-1, :-1] += before * one_alone
        distribution[:-1, 1:, :-1] += before * one_alone
        distribution[1:, 1:, :-1] += before * two_different
        distribution[:-1, :-1, 1:] += before * same
    return distribution


@explained
def rlc_throughput(
    frame: int, sent: ArrayLike, field: int, load: ArrayLike, erasure: ArrayLike
) -> np.ndarray:
    """The approximate throughput when the two relays send `sent[..., 0]` and `sent[..., 1]`.

    A fraction of a combination is sent in that share of the frames. At a frame of 25 the
    approximation reads 1% to 7% below simulation.

    >>> print(rlc_throughput(25, sent=[9, 9], field=2, load=1 / 0.7, erasure=0.3).round(4))
    0.4681
    """
    frame = values.whole("frame", frame, 1, LONGEST_FRAME)
    field = values.whole("field", field, 2, limits.FIELD)
    sent = np.minimum(within("sent", sent, 0), frame + _AMPLE_ROWS)
    if sent.shape[-1:] != (2,):
        raise InputError(f"sent needs one entry for each of 2 relays, not shape {sent.shape}")
    rows = int(np.ceil(sent).sum(-1).max()) + 2
    recovered = _Recovered(_rank_table(rows, frame, field), field)
    collected = np.vectorize(collected_distribution, signature="(),(),()->(a,b,c)")(
        frame, load, erasure
    )

    def mean_recovered(collected: np.ndarray, sent: np.ndarray) -> float:
        whole, fraction = sent.astype(int), sent % 1
        return sum(
            weight * recovered(collected, whole + extra)
            for extra in np.ndindex(2, 2)
            if (weight := np.where(extra, fraction, 1 - fraction).prod())
        )

    return (
        np.vectorize(mean_recovered, [float], signature="(a,b,c),(k)->()")(collected, sent) / frame
    )


def _rank_table(rows: int, frame: int, field: int) -> np.ndarray:
    """(rows + 1, columns, rank), the last two up to `frame`."""
    table = np.zeros((rows + 1, frame + 1, frame + 1))
    for height in range(rows + 1):
        distribution = rank_distribution(height, np.arange(frame + 1), field)[:, : frame + 1]
        table[height, :, : distribution.shape[1]] = distribution
    return table


class _Recovered:
    """An equation gives its packet if its entries in all columns without a pivot are zero."""

    def __init__(self, ranks: np.ndarray, field: int) -> None:
        self._ranks, self._sizes = ranks, np.arange(ranks.shape[1])
        unpivoted = np.minimum(self._sizes - self._sizes[:, None], 0)
        all_zero = float(field) ** unpivoted  # (columns, rank)
        self._solved = self._sizes * all_zero
        # (rows, columns) means over the rank of the part that both relays decoded
        self._common_zero = (ranks * all_zero).sum(-1)
        self._common_solved = (ranks * self._solved).sum(-1)

    def __call__(self, collected: np.ndarray, sent: np.ndarray) -> float:
        """The mean packets of a frame, for whole numbers of combinations."""
        first, second = self._ranks[sent]
        spare_rows = np.maximum(sent.sum() - self._sizes[:, None] - self._sizes, 0)  # by both ranks
        by_first = np.tensordot(first.T, collected, 1)
        solved_by_first = np.tensordot((first * self._solved).T, collected, 1)
        own = second.T @ solved_by_first + (second * self._solved).T @ by_first
        return float(
            np.vdot(own, self._common_zero[spare_rows])
            + np.vdot(second.T @ by_first, self._common_solved[spare_rows])
        )
