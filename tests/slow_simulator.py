"""The model once more, in plain Python, with real payloads that galois codes and decodes."""

import collections
import dataclasses
import itertools
import random

from mrsa_baselines.payloads import Decoder, encode
from mrsa_gym import CODE, DROP

GRANT = 10**9


@dataclasses.dataclass(eq=False)
class Packet:
    slot: int
    payload: bytes
    mixed: bool = False  # The sink has an equation with it.


@dataclasses.dataclass
class Relay:
    rate: int
    queue: list = dataclasses.field(default_factory=list)
    pool: list = dataclasses.field(default_factory=list)
    uncovered: int = 0
    fresh: int = 0


def coefficients(key, order):
    """SplitMix64, scaled to the field."""
    for count in itertools.count():
        bits = (key + count * 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield ((bits ^ bits >> 31) >> 16) * order >> 48


class SlowSimulator:
    def __init__(self, scenario, rates, key):
        self.scenario = scenario
        self.frame = scenario.buffer if scenario.downlink == "frame" else 1
        self.relays = [Relay(rate) for rate in rates]
        self.coefficients = coefficients(key, scenario.field or 2)
        self.decoder = Decoder(scenario.field) if scenario.field else None
        self.pending = set()
        self.slot = 0
        self.bytes = random.Random(0)

    def grants(self, relay, slot):
        if (slot + 1) % self.frame:
            return 0
        return (slot + 1) * relay.rate // GRANT - (slot + 1 - self.frame) * relay.rate // GRANT

    def step(self, decoded, actions):
        """`decoded` has a packet's number, or -1, for each relay."""
        self.count = collections.Counter()
        new = {number: Packet(self.slot, self.bytes.randbytes(3)) for number in set(decoded) - {-1}}
        self.pending |= set(new.values())
        wanted = set()
        for relay, number, action in zip(self.relays, decoded, actions, strict=True):
            if number >= 0 and action != DROP:
                wanted.add(new[number])
                self.store(relay, new[number], action)
        self.count["collected"] = len(new)
        self.lose("dropped", set(new.values()) - wanted)
        held = {packet for relay in self.relays for packet in relay.queue + relay.pool}
        self.lose("overflowed", {p for p in self.pending - held if not p.mixed})

        for relay in self.relays:
            at_once = self.scenario.downlink == "average"
            for _ in range(len(relay.queue) if at_once else self.grants(relay, self.slot)):
                self.send(relay)
        self.count["stored"] = sum(len(relay.queue + relay.pool) for relay in self.relays)
        self.expire()
        self.count["pending"] = len(self.pending)
        self.slot += 1
        return self.count["delivered"] - (self.scenario.price or 0) * self.count["sent"], self.count

    def store(self, relay, packet, action):
        if len(relay.queue) == self.scenario.buffer:
            return
        if len(relay.queue + relay.pool) == self.scenario.buffer:
            self.keep_pool(relay, relay.pool[1:])
        if action == CODE:
            relay.pool.append(packet)
            relay.uncovered += 1
            relay.fresh += 1
        else:
            relay.queue.append(packet)

    def keep_pool(self, relay, pool):
        relay.pool = pool
        relay.uncovered, relay.fresh = min(relay.uncovered, len(pool)), min(relay.fresh, len(pool))

    def send(self, relay):
        if relay.queue:
            terms = {relay.queue.pop(0): 1}
        elif relay.pool:
            terms = {packet: next(self.coefficients) for packet in relay.pool}
            relay.uncovered, relay.fresh = max(relay.uncovered - 1, 0), 0
        else:
            self.count["idle_grants"] += 1
            return
        if self.decoder:
            rank, payloads = self.decoder.rank, {packet: packet.payload for packet in terms}
            recovered = self.decoder.receive(
                encode(payloads, list(terms.values()), self.scenario.field)
            )
            useful = self.decoder.rank > rank
        else:
            recovered = {packet: packet.payload for packet in terms}
            useful = bool(self.pending & set(terms))
        for packet, coefficient in terms.items():
            packet.mixed |= coefficient > 0
        for packet, payload in recovered.items():
            assert payload == packet.payload
            if packet in self.pending:
                self.pending.remove(packet)
                self.count.update(delivered=1, delay=self.slot - packet.slot)
        self.count.update(sent=1, duplicate=int(not useful))

    def expire(self):
        deadline = self.scenario.deadline
        if self.scenario.downlink == "frame" and (self.slot + 1) % self.frame == 0:
            deadline = 0
            self.decoder = self.decoder and Decoder(self.scenario.field)
        if deadline is not None:
            for relay in self.relays:
                relay.queue = [p for p in relay.queue if self.slot < p.slot + deadline]
                self.keep_pool(relay, [p for p in relay.pool if self.slot < p.slot + deadline])
            self.lose("expired", {p for p in self.pending if self.slot >= p.slot + deadline})

    def lose(self, cause, packets):
        self.count[cause] += len(packets)
        self.pending -= packets
