"""The paper's uplink: Poisson senders, on-off fading and destructive collisions."""

import math
from typing import Any, NamedTuple

import numpy as np

from mrsa_gym.inputs import limits, values
from mrsa_gym.kernel import threads
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.kernel.random import random_fraction
from mrsa_gym.kernel.sharing import NO_CHUNK, Seat, envs_of, first_chunk, next_chunk
from mrsa_gym.uplinks.base import Block, Feed, Traffic, Uplink
from mrsa_gym.uplinks.kind import Formulas, Kind, Settings

LOAD = "packets sent per slot (default 1 / (1 - erasure))"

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
        return _CompiledFeed(self._tables, envs, relays)


def _check(given: Settings, relays: int) -> dict[str, Any]:
    erasure = given.get("erasure", 0.3)
    each = values.per_relay("erasure", erasure, relays)
    each = each or (values.number("erasure", erasure, 0, 1),)
    alike = len(set(each)) == 1
    mean = each[0] if alike else sum(each) / relays
    # With every packet erased, all loads give the same.
    peak_load = 1 / (1 - mean) if mean < 1 else 1.0
    name = "load" if "load" in given else "load, by default 1 / (1 - erasure),"
    load = values.number(name, given.get("load", peak_load), 0, limits.LOAD)
    return {"erasure": mean if alike else each, "load": load}


def _formulas(settings: Settings) -> Formulas:
    erasures = np.broadcast_to(settings["erasure"], (1, settings["relays"]))
    return Formulas(np.array([settings["load"]]), erasures)


KIND = Kind(
    keys={
        "erasure": "probability that a packet misses a relay, or one for each relay (default 0.3)",
        "load": LOAD,
    },
    check=_check,
    build=lambda settings: OnOffUplink(
        settings["load"], _formulas(settings).erasures[0], settings["sensing"]
    ),
    formulas=_formulas,
)


class _Streams(NamedTuple):
    keys: np.ndarray  # (envs,)
    drawn: np.ndarray  # (envs,) random numbers so far
    fractions: np.ndarray  # (1 + relays, envs) a slot's: one for the senders, one for each relay


class _CompiledFeed(Feed):
    def __init__(self, tables: _Tables, envs: int, relays: int) -> None:
        self.slots = int(np.clip(_SLOTS_PER_FILL // envs, 8, 1024))
        self._tables = tables
        self._streams = _Streams(
            np.zeros(envs, np.uint64), np.zeros(envs, np.int64), np.zeros((1 + relays, envs))
        )

    def seed(self, env: int, key: int) -> None:
        self._streams.keys[env], self._streams.drawn[env] = key, 0

    def fill(self, block: Block, chosen: np.ndarray) -> None:
        threads.run(_fill, len(chosen), self._tables, self._streams, block, chosen)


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
    streams: _Streams,
    block: Block,
    chosen: np.ndarray,
    seat: Seat,
) -> None:
    relays, senses = block.sensed.shape[2:]
    chunk = first_chunk(seat)
    while chunk != NO_CHUNK:
        envs = envs_of(seat, chunk, len(chosen))
        for slot in indices(0, len(block.heard)):
            _draw_fractions(streams, chosen, envs.start, envs.stop)
            traffic = Block(block.heard[slot], block.sensed[slot], block.senders[slot])
            if relays == 2 and senses == 1:  # as constants, so that the short loops unroll
                _decide(tables, streams.fractions, traffic, chosen, envs.start, envs.stop, 2, 1)
            else:
                _decide(
                    tables,
                    streams.fractions,
                    traffic,
                    chosen,
                    envs.start,
                    envs.stop,
                    relays,
                    senses,
                )
        chunk = next_chunk(seat, chunk)


@inlined
def _draw_fractions(streams: _Streams, chosen: np.ndarray, first: int, last: int) -> None:
    """In a loop of their own, which the compiler turns into vector instructions."""
    keys, drawn, fractions = streams
    for row in indices(0, len(fractions)):
        out = fractions[row]
        for env in indices(first, last):
            out[env] = random_fraction(keys[env], drawn[env])
            drawn[env] += chosen[env]


@inlined
def _decide(
    tables: _Tables,
    fractions: np.ndarray,
    traffic: Block,
    chosen: np.ndarray,
    first_env: int,
    last_env: int,
    relays: int,
    senses: int,
) -> None:
    packets = fractions[1:]
    for env in indices(first_env, last_env):
        if not chosen[env]:
            continue
        position = fractions[0, env] * len(tables.keep)
        column = np.uint16(position)
        senders = tables.choices[column, np.uint8(position - column >= tables.keep[column])]
        traffic.senders[env] = senders
        for k in range(relays):
            # Decoding packet 0, 1, ... are disjoint events of equal probability.
            packet = packets[k, env] = np.floor(packets[k, env] * tables.spacing[senders, k])
            first = k
            for earlier in range(k):
                first = min(first, earlier if packets[earlier, env] == packet else k)
            traffic.heard[env, k] = first | -np.int64(packet >= senders)
            for sense in range(senses):
                traffic.sensed[env, k, sense] = tables.sensed[senders, sense]
