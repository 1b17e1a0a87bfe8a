"""The distributions of the on-off uplink, for many networks at once.

Loads have the shape (networks, regimes), and erasures (networks, regimes, relays).
"""

import math
from typing import NamedTuple

import numpy as np

from mrsa_gym.kernel.jit import compiled


class Tables(NamedTuple):
    """The first two are Walker's alias method for the number of senders."""

    keep: np.ndarray  # (networks, regimes, counts) the chance of keeping a count,
    choices: np.ndarray  # (networks, regimes, counts, 2) that count, and the one to take otherwise
    spacing: np.ndarray  # (networks, regimes, counts, relays) 1 / the chance of decoding a packet
    widths: np.ndarray  # (networks,) the counts in use

    @classmethod
    def of(cls, loads: np.ndarray, erasures: np.ndarray, counts: int = 0) -> "Tables":
        """With room for at least so many `counts` of senders."""
        widths = widths_of(loads)
        counts = max(counts, widths.max())
        keep = _senders(loads, counts) * widths[:, None, None]
        choices = np.empty((*keep.shape, 2), np.uint16)
        choices[:] = np.arange(counts)[:, None]
        # Making an environment should not wait for numba, and one network does not need it.
        pair_up = _pair_up if len(loads) == 1 else _pair_up_many
        pair_up(keep, choices, widths, np.empty((2, counts), np.int64))
        return cls(keep, choices, 1 / np.maximum(_decodes(erasures, counts), 1e-300), widths)

    def widened(self, counts: int) -> "Tables":
        def padded(table: np.ndarray) -> np.ndarray:
            added = [(0, 0)] * table.ndim
            added[2] = 0, counts - table.shape[2]
            return np.pad(table, added)

        return Tables(padded(self.keep), padded(self.choices), padded(self.spacing), self.widths)


def widths_of(loads: np.ndarray) -> np.ndarray:
    """(networks,) the counts of senders that can occur, as far as doubles can tell."""
    most = loads.max(axis=1)
    return (most + 9 * np.sqrt(most) + 20).astype(np.int64)


def bytes_of_tables(load: float, relays: int) -> int:
    """Of one network in one regime."""
    return widths_of(np.array([[load]])).item() * (12 + 8 * relays)


def added_throughput(loads: np.ndarray, erasures: np.ndarray) -> np.ndarray:
    """(networks, relays) packets per slot that each relay decodes and no earlier relay does."""
    counts = widths_of(loads).max()
    decodes = _decodes(erasures, counts)
    missed_earlier = np.ones_like(decodes)
    missed_earlier[..., 1:] = np.cumprod(1 - decodes[..., :-1], axis=-1)
    packets = _senders(loads, counts) * np.arange(counts) * (loads > 0)[..., None]
    return np.einsum("nrc,nrck->nrk", packets, decodes * missed_earlier).mean(axis=1)


def _senders(loads: np.ndarray, counts: int) -> np.ndarray:
    """(networks, regimes, counts) Poisson's distribution, up to each network's own width."""
    senders = np.arange(counts)
    log_factorials = np.array([math.lgamma(count + 1) for count in range(counts)])
    means = np.maximum(loads, 1e-300)[..., None]
    weights = np.exp(senders * np.log(means) - means - log_factorials)
    weights = np.where(senders < widths_of(loads)[:, None, None], weights, 0)
    return weights / weights.sum(axis=-1, keepdims=True)


def _decodes(erasures: np.ndarray, counts: int) -> np.ndarray:
    """(networks, regimes, counts, relays) the chance of decoding one given packet."""
    others, erasures = np.maximum(np.arange(counts) - 1, 0)[:, None], erasures[:, :, None]
    return (1 - erasures) * erasures**others


def _pair_up(
    keeps: np.ndarray, choices: np.ndarray, widths: np.ndarray, stacks: np.ndarray
) -> None:
    """Fill each count that is below its share from one that is above."""
    poor, rich = stacks[0], stacks[1]
    for network in range(len(keeps)):
        for regime in range(keeps.shape[1]):
            keep, takers, givers = keeps[network, regime], 0, 0
            for count in range(widths[network]):
                if keep[count] < 1:
                    poor[takers], takers = count, takers + 1
                else:
                    rich[givers], givers = count, givers + 1
            while takers and givers:
                taker, giver = poor[takers - 1], rich[givers - 1]
                choices[network, regime, taker, 1] = giver
                keep[giver] -= 1 - keep[taker]
                if keep[giver] < 1:
                    poor[takers - 1], givers = giver, givers - 1
                else:
                    takers -= 1


_pair_up_many = compiled(_pair_up)
