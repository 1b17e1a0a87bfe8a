"""The on-off uplink's traffic, drawn for all environments in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from mrsa_gym.kernel import threads
from mrsa_gym.kernel.entries import entry_of, with_entries
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.kernel.random import random_fraction
from mrsa_gym.kernel.sharing import NO_CHUNK, Worker, envs_of, first_chunk, next_chunk
from mrsa_gym.kernel.state import Sizes, sizes_of, unpacked
from mrsa_gym.uplinks.base import Block, Feed
from mrsa_gym.uplinks.on_off_tables import Tables

# Enough slots to hide the cost of a call, and few enough to stay in the processor's cache.
_SLOTS_PER_FILL = 2**14


class _Model(NamedTuple):
    tables: Tables  # of each environment, or one for all
    sensed: np.ndarray  # (counts of senders, senses)
    dwell: float


class _Streams(NamedTuple):
    keys: np.ndarray  # (envs,)
    drawn: np.ndarray  # (envs,) random numbers so far
    regime: np.ndarray  # (envs,)
    fractions: np.ndarray  # (draws, envs) a slot's: for the senders, each relay, and any regime


class OnOffFeed(Feed):
    def __init__(self, tables: Tables, dwell: float, sensing: int, envs: int) -> None:
        # Enough to pay for fetching an environment's tables, except where RAM matters more.
        fewest = 32 if envs <= _SLOTS_PER_FILL else 8
        self.slots = int(np.clip(_SLOTS_PER_FILL // envs, fewest, 1024))
        self.switches = math.isfinite(dwell)
        relays = tables.spacing.shape[-1]
        self._model = _Model(tables, _sensed(tables.keep.shape[-1], sensing), dwell)
        self._sensing = sensing
        self._sizes = sizes_of(relays, self._model.sensed.shape[-1])
        self._streams = _Streams(
            np.zeros(envs, np.uint64),
            np.zeros(envs, np.int64),
            np.zeros(envs, np.uint8),
            np.zeros((1 + relays + self.switches, envs)),
        )

    def seed(self, env: int, key: int) -> None:
        self._streams.keys[env], self._streams.drawn[env] = key, 0
        self._streams.regime[env] = key % self._model.tables.keep.shape[1]

    def branch(self, env: int, key: int, regime: int) -> None:
        self.seed(env, key)
        self._streams.regime[env] = regime

    def tune(self, envs: np.ndarray, loads: np.ndarray, erasures: np.ndarray) -> None:
        old, count = self._model.tables, len(self._streams.keys)
        new = Tables.of(loads, erasures, counts=old.keep.shape[-1])
        if (counts := new.keep.shape[-1]) > old.keep.shape[-1]:
            old = old.widened(counts)
            self._model = self._model._replace(sensed=_sensed(counts, self._sensing))
        tables = (with_entries(a, envs, b, count) for a, b in zip(old, new, strict=True))
        self._model = self._model._replace(tables=Tables(*tables))

    def fill(
        self, block: Block, regimes: np.ndarray, chosen: np.ndarray, ids: np.ndarray | None = None
    ) -> None:
        envs = np.flatnonzero(chosen).astype(np.uint32)
        arrays = self._streams, block, regimes if self.switches else None, envs
        threads.run(_fill, len(envs), self._model, self._sizes, *arrays)
        if ids is not None:
            # Its senders have no names, so these are the numbers that `draw` gives.
            ids[:, chosen] = block.heard[:, chosen]


def _sensed(counts: int, sensing: int) -> np.ndarray:
    others = np.maximum(np.arange(counts) - 1, 0)[:, None]
    sensed = [np.minimum(others, min(sensing, 1))]
    if sensing > 1:
        sensed.append(np.minimum(others, sensing) / sensing)
    return np.hstack(sensed).astype(np.float32)


@compiled
def _fill(
    model: _Model,
    sizes: Sizes,
    streams: _Streams,
    block: Block,
    regimes: np.ndarray | None,
    chosen: np.ndarray,
    worker: Worker,
) -> None:
    """For the environments whose numbers are in `chosen`."""
    chunk = first_chunk(worker)
    while chunk != NO_CHUNK:
        places = envs_of(worker, chunk)
        envs = chosen[places.start : places.stop]
        for slot in indices(0, len(block.heard)):
            traffic = Block(block.heard[slot], block.sensed[slot], block.senders[slot])
            for env in envs:
                _draw_fractions(streams, env)
                if regimes is not None:
                    regimes[slot, env] = _next_regime(model, streams, env)
            # In a loop this short, the processor waits for the tables of many networks at once.
            for env in envs:
                traffic.senders[env] = _senders(model.tables, streams, env)
            for env in envs:
                _decode(model, sizes, streams, traffic, env)
        chunk = next_chunk(worker, chunk)


@inlined
def _draw_fractions(streams: _Streams, env: int) -> None:
    key, drawn = streams.keys[env], streams.drawn[env]
    for row in range(len(streams.fractions)):
        streams.fractions[row, env] = random_fraction(key, drawn + row)
    streams.drawn[env] = drawn + len(streams.fractions)


@inlined
def _next_regime(model: _Model, streams: _Streams, env: int) -> np.uint8:
    leaving = streams.fractions[-1, env] * model.dwell
    if leaving < 1:  # and then it is uniform on [0, 1)
        count = model.tables.keep.shape[1]
        streams.regime[env] = (streams.regime[env] + 1 + int(leaving * (count - 1))) % count
    return streams.regime[env]


@inlined
def _senders(tables: Tables, streams: _Streams, env: int) -> int:
    own, regime = entry_of(tables.widths, env), streams.regime[env]
    position = streams.fractions[0, env] * tables.widths[own]
    column = np.uint16(position)
    is_alias = np.uint8(position - column >= tables.keep[own, regime, column])
    return tables.choices[own, regime, column, is_alias]


@inlined
def _decode(model: _Model, sizes: Sizes, streams: _Streams, traffic: Block, env: int) -> None:
    relays, senses = unpacked(sizes)
    tables, fractions, senders = model.tables, streams.fractions, np.uint16(traffic.senders[env])
    spacing = tables.spacing[entry_of(tables.widths, env), streams.regime[env], senders]
    for k in range(relays):
        # Decoding packet 0, 1, ... are disjoint events of equal probability.
        packet = np.floor(fractions[1 + k, env] * spacing[k])
        fractions[1 + k, env], first = packet, k
        for earlier in range(k):
            first = min(first, earlier if fractions[1 + earlier, env] == packet else k)
        traffic.heard[env, k] = first | -np.int64(packet >= senders)
        for sense in range(senses):
            traffic.sensed[env, k, sense] = model.sensed[senders, sense]
