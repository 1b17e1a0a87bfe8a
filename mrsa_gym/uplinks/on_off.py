"""The paper's uplink: Poisson senders, on-off fading and destructive collisions."""

import math
from typing import NamedTuple

import numpy as np

from mrsa_gym import limits, threads
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.kernel.random import random_fraction
from mrsa_gym.kernel.sharing import CHUNKS, NO_CHUNK, Seat, envs_of, first_chunk, next_chunk
from mrsa_gym.uplinks.base import Block, Feed, Traffic, Uplink

# Enough slots to hide the cost of a call, and few enough to stay in the processor's cache.
_SLOTS_PER_FILL = 2**14


def sender_distribution(load: float) -> np.ndarray:
    """Poisson probabilities of 0, 1, ... senders, as far as double precision can tell."""
    counts = np.arange(int(load + 9 * math.sqrt(load) + 20))
    if load == 0:
        return (counts == 0).astype(float)
    log_factorials = np.array([math.lgamma(count + 1) for count in counts])
    weights = np.exp(counts * math.log(load) - load - log_factorials)
    return weights / weights.sum()


class _Tables(NamedTuple):
    keep: np.ndarray  # (counts,) Walker's alias method: the probability of keeping a count,
    choices: np.ndarray  # (counts, 2) that count, and the one to take otherwise
    spacing: np.ndarray  # (counts, relays) 1 / the probability of decoding one given packet
    sensed: np.ndarray  # (counts, senses)


class OnOffUplink(Uplink):
    """Each of Poisson(`load`) packets misses relay k with probability `erasures[k]`.

    A relay decodes when exactly one packet reaches it.
    """

    def __init__(self, load: float, erasures: np.ndarray, sensing: int) -> None:
        self._senders = sender_distribution(load)
        counts = np.arange(len(self._senders))
        others = np.maximum(counts - 1, 0)[:, None]
        self._decodes = (1 - erasures) * erasures**others  # (counts, relays) one given packet

        self.senses = {"interference": (0, 1)}
        sensed = [np.minimum(others, min(sensing, 1))]
        if sensing > 1:
            self.senses["interferers"] = (0, sensing)
            sensed.append(np.minimum(others, sensing) / sensing)
        self._tables = _Tables(
            *_alias_tables(self._senders),
            1 / np.maximum(self._decodes, 1e-300),
            np.hstack(sensed).astype(np.float32),
        )

    def draw(self, random: np.random.Generator, slots: int, relays: int) -> Traffic:
        feed, block = self._feed(1, relays), Block.empty(slots, 1, relays, len(self.senses))
        feed.seed(0, int(random.integers(2**63)))
        feed.fill(block, np.ones(1, bool))
        sensed = {
            name: block.sensed[:, 0, :, column] * high
            for column, (name, (_, high)) in enumerate(self.senses.items())
        }
        return Traffic(block.heard[:, 0], sensed, block.senders[:, 0])

    def added_throughput(self, relays: int) -> np.ndarray:
        missed = np.cumprod(1 - self._decodes, axis=1)
        missed_earlier = np.pad(missed[:, :-1], ((0, 0), (1, 0)), constant_values=1)
        packets = self._senders * np.arange(len(self._senders))
        return packets @ (self._decodes * missed_earlier)

    def _feed(self, envs: int, relays: int) -> Feed:
        return _CompiledFeed(self._tables, envs)


class _CompiledFeed(Feed):
    def __init__(self, tables: _Tables, envs: int) -> None:
        self.slots = int(np.clip(_SLOTS_PER_FILL // envs, 8, 1024))
        self._tables = tables
        self._keys = np.zeros(envs, np.uint64)
        self._drawn = np.zeros(envs, np.int64)

    def seed(self, env: int, key: int) -> None:
        self._keys[env], self._drawn[env] = key, 0

    def fill(self, block: Block, chosen: np.ndarray) -> None:
        streams, scratch = (self._keys, self._drawn), np.empty((CHUNKS, limits.RELAYS))
        threads.run(_fill, len(chosen), self._tables, *streams, block, chosen, scratch)


def _alias_tables(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keep = probabilities * len(probabilities)
    alias = np.arange(len(keep))
    poor, rich = np.flatnonzero(keep < 1).tolist(), np.flatnonzero(keep >= 1).tolist()
    while poor and rich:
        taker, giver = poor.pop(), rich.pop()
        alias[taker] = giver
        keep[giver] -= 1 - keep[taker]
        (poor if keep[giver] < 1 else rich).append(giver)
    return keep, np.column_stack([np.arange(len(keep)), alias]).astype(np.uint16)


@compiled
def _fill(
    tables: _Tables,
    keys: np.ndarray,
    drawn: np.ndarray,
    block: Block,
    chosen: np.ndarray,
    scratch: np.ndarray,  # (chunks, relays or more)
    seat: Seat,
) -> None:
    relays, senses = block.sensed.shape[2:]
    chunk = first_chunk(seat)
    while chunk != NO_CHUNK:
        packets = scratch[chunk]
        for slot in indices(0, len(block.heard)):
            for env in envs_of(seat, chunk, len(keys)):
                if not chosen[env]:
                    continue
                place = keys[env], drawn[env], block.heard[slot, env], block.sensed[slot, env]
                if relays == 2 and senses == 1:  # as constants, so that the short loops unroll
                    block.senders[slot, env] = _draw_slot(tables, *place, packets, 2, 1)
                else:
                    block.senders[slot, env] = _draw_slot(tables, *place, packets, relays, senses)
                drawn[env] += 1 + relays
        chunk = next_chunk(seat, chunk)


@inlined
def _draw_slot(
    tables: _Tables,
    key: np.uint64,
    count: int,
    heard: np.ndarray,
    sensed: np.ndarray,
    packets: np.ndarray,
    relays: int,
    senses: int,
) -> int:
    position = random_fraction(key, count) * len(tables.keep)
    column = np.uint16(position)
    senders = tables.choices[column, np.uint8(position - column >= tables.keep[column])]
    for k in range(relays):
        # Decoding packet 0, 1, ... are disjoint events of equal probability.
        packets[k] = np.floor(random_fraction(key, count + 1 + k) * tables.spacing[senders, k])
        first = k
        for earlier in range(k):
            first = min(first, earlier if packets[earlier] == packets[k] else k)
        heard[k] = first | -np.int64(packets[k] >= senders)
        for sense in range(senses):
            sensed[k, sense] = tables.sensed[senders, sense]
    return senders
