"""The interface of an uplink, and the feed that hands its traffic to the kernel."""

import abc
import copy
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym.errors import InputError
from mrsa_gym.seeds import Purpose, first_seed

SAMPLE_SLOTS = 200_000
_BLOCK_SLOTS = 256


class Traffic(NamedTuple):
    """What the relays received in a run of slots, as `Uplink.draw` returns it.

    Attributes:
        packets: (slots, relays) whole numbers, with -1 where a relay decoded nothing. Within a
            slot, equal numbers are the same packet. A trace gives the number as the packet's `id`.
        sensed: For each name in `Uplink.senses`, (slots, relays) readings, or (slots, 1) if all
            agree. Give a relay only what it could measure.
        senders: (slots,) how many users sent. It is optional, and serves the loss rate and
            rendering.
    """

    packets: np.ndarray
    sensed: Mapping[str, ArrayLike] = MappingProxyType({})
    senders: np.ndarray | None = None


class Uplink(abc.ABC):
    """A channel from the users to the relays. It never depends on the relays' actions.

    A subclass defines `draw`. Pass an instance, or "module:name", as a scenario's `uplink`.

    Attributes:
        senses: For each thing that a relay can measure, its lowest and highest reading.
            Observations map that range to [0, 1] and clip the rest.
        length: The slots after which a recorded channel repeats. None for a random one.
        is_memoryless: Whether each slot is independent of all others. Training can then subtract
            a control variate for the traffic, and learns faster.
    """

    senses: Mapping[str, tuple[float, float]] = MappingProxyType({})
    length: int | None = None
    is_memoryless = False

    def start(self, random: np.random.Generator, relays: int) -> None:  # noqa: B027
        """Set up the state of a channel that has one, as attributes of `self`.

        Each environment calls this on its own shallow copy when it is seeded, with its generator
        `random` and its number of `relays`.
        """

    @abc.abstractmethod
    def draw(self, random: np.random.Generator, slots: int, relays: int) -> Traffic:
        """The next `slots` slots at `relays` relays. All randomness must come from `random`."""

    def for_purpose(self, purpose: Purpose) -> "Uplink":
        """The part of a finite record that may serve `purpose`. A random channel serves all."""
        return self

    def sample(self, relays: int) -> "Block":
        """For so many `relays`: typical traffic that no evaluation meets, or all of a record."""
        uplink = copy.copy(self)
        random = np.random.default_rng(first_seed(Purpose.TUNING, 0))
        uplink.start(random, relays)
        return checked_draw(uplink, random, uplink.length or SAMPLE_SLOTS, relays)[0]

    def added_throughput(self, relays: int) -> np.ndarray:
        """(relays,) packets per slot that each relay decodes and no earlier relay does."""
        return np.mean(self.sample(relays).heard == np.arange(relays), axis=0)

    def _feed(self, envs: int, relays: int) -> "Feed":
        return Feed(self, relays)


class Block(NamedTuple):
    """Traffic as the kernel reads it. The leading axes are (slots,) or (slots, envs)."""

    heard: np.ndarray  # (..., relays) the first relay to decode the same packet, or -1
    sensed: np.ndarray  # (..., relays, senses) in [0, 1]
    senders: np.ndarray  # (...) or -1 where the uplink does not say

    @classmethod
    def empty(cls, slots: int, envs: int, relays: int, senses: int) -> "Block":
        return cls(
            np.full((slots, envs, relays), -1, np.int8),
            np.zeros((slots, envs, relays, senses), np.float32),
            np.zeros((slots, envs), np.int16),
        )


def checked_draw(
    uplink: Uplink, random: np.random.Generator, slots: int, relays: int
) -> tuple[Block, np.ndarray]:
    """Traffic and its packets' numbers. Whatever the kernel could not read safely is refused."""
    name = f"{type(uplink).__name__}.draw"
    traffic = uplink.draw(random, slots, relays)
    if not isinstance(traffic, Traffic):
        raise InputError(f"{name} must return a Traffic, not {type(traffic).__name__}")
    packets = np.asarray(traffic.packets)
    if packets.shape != (slots, relays) or packets.dtype.kind not in "iu":
        raise InputError(
            f"{name} must give packets as whole numbers of shape (slots, relays) = "
            f"{(slots, relays)}, not {packets.dtype} of shape {packets.shape}"
        )
    if set(traffic.sensed) != set(uplink.senses):
        raise InputError(
            f"{name} gives readings of {list(traffic.sensed)}, but senses lists "
            f"{list(uplink.senses)}; make them agree"
        )
    first = np.argmax(packets[:, :, None] == packets[:, None, :], axis=2)
    sensed = np.empty((slots, relays, len(uplink.senses)), np.float32)
    for column, (sense, (low, high)) in enumerate(uplink.senses.items()):
        readings = np.asarray(traffic.sensed[sense], float)
        if readings.shape not in [(slots, relays), (slots, 1)] or np.isnan(readings).any():
            raise InputError(f"{name} must give {sense} with shape (slots, relays) and no NaN")
        sensed[:, :, column] = np.clip((readings - low) / (high - low), 0, 1)
    senders = np.full(slots, -1) if traffic.senders is None else np.asarray(traffic.senders)
    if senders.shape != (slots,):
        raise InputError(f"{name} must give senders with shape (slots,), not {senders.shape}")
    return Block(np.where(packets >= 0, first, -1).astype(np.int8), sensed, senders), packets


class Feed:
    """Fills blocks of traffic, for each environment from its own random stream."""

    switches = False
    """Whether the channel has regimes, which no relay is told."""

    def __init__(self, uplink: Uplink, relays: int) -> None:
        self.slots = _BLOCK_SLOTS
        self._uplink = uplink
        self._relays = relays
        self._running: dict[int, tuple[Uplink, np.random.Generator]] = {}

    def seed(self, env: int, key: int) -> None:
        uplink, random = copy.copy(self._uplink), np.random.default_rng(key)
        uplink.start(random, self._relays)
        self._running[env] = uplink, random

    def branch(self, env: int, key: int, regime: int) -> None:
        """Go on from the channel's state, in which `regime` holds, with other random numbers."""
        self._running[env] = self._running[env][0], np.random.default_rng(key)

    def tune(self, envs: np.ndarray, loads: np.ndarray, erasures: np.ndarray) -> None:
        """Give these environments new parameters, if the uplink's `Kind` names any."""
        raise NotImplementedError

    def fill(
        self, block: Block, regimes: np.ndarray, chosen: np.ndarray, ids: np.ndarray | None = None
    ) -> None:
        """Write the `chosen` environments' next slots into `block`, a multiple of `slots` long."""
        for env in np.flatnonzero(chosen).tolist():
            for first in range(0, len(block.heard), self.slots):
                drawn, packets = checked_draw(*self._running[env], self.slots, self._relays)
                for target, source in zip(block, drawn, strict=True):
                    target[first : first + self.slots, env] = source
                if ids is not None:
                    ids[first : first + self.slots, env] = packets
