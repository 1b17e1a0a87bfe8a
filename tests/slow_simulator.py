"""The model once more, in plain Python, with real payloads that galois codes and decodes."""

import collections
import dataclasses
import itertools
import random

from mrsa_baselines.payloads import Decoder, accumulate, encode
from mrsa_gym import CODE, DROP
from mrsa_gym.inputs import limits

GRANT = 10**9


@dataclasses.dataclass(eq=False)
class Packet:
    slot: int
    payload: bytes
    id: int = 0
    heard_by: int = 0
    mixed: bool = False  # The sink has an equation with it.


@dataclasses.dataclass
class Relay:
    rate: int
    queue: list = dataclasses.field(default_factory=list)
    pool: list = dataclasses.field(default_factory=list)
    uncovered: int = 0
    fresh: int = 0
    reply: str | None = None  # "ack" or "nack", to its last transmission of the slot
    cells: list = dataclasses.field(default_factory=list)  # sums of real bytes, the oldest first

    @property
    def coded(self):
        return {*self.pool, *(packet for cell in self.cells for packet in cell.coefficients)}

    @property
    def in_use(self):
        return len(self.queue) + len(self.pool) + len(self.cells)

    def limit_counts(self):
        self.uncovered = min(self.uncovered, len(self.coded))
        self.fresh = min(self.fresh, len(self.coded))


def split_mix(key, count):
    bits = (key + count * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def coefficients(key, order, first):
    for count in itertools.count(first):
        yield (split_mix(key, count) >> 16) * order >> 48


class SlowSimulator:
    def __init__(self, scenario, rates, key, coefficients_drawn=0, slots_drawn=0):
        """The last two say how far earlier episodes have used the streams of `key`."""
        self.slots_drawn = slots_drawn
        self.scenario = scenario
        self.frame = scenario.buffer if scenario.downlink == "frame" else 1
        self.relays = [Relay(rate) for rate in rates]
        self.coefficients = coefficients(key, scenario.field or 2, coefficients_drawn)
        self.decoder = Decoder(scenario.field) if scenario.field else None
        self.pending = set()
        self.header = limits.HEADER + 4 * scenario.buffer
        self.key = key
        self.slot = 0
        self.bytes = random.Random(0)

    def grants(self, relay, slot):
        if (slot + 1) % self.frame:
            return 0
        return (slot + 1) * relay.rate // GRANT - (slot + 1 - self.frame) * relay.rate // GRANT

    def step(self, decoded, actions, regime=0):
        """`decoded` has a packet's number, or -1, for each relay. `ended` then has the records."""
        self.count, self.ended, self.regime = collections.Counter(), [], regime
        new = {n: Packet(self.slot, self.bytes.randbytes(3), n) for n in set(decoded) - {-1}}
        for k, number in enumerate(decoded):
            if number >= 0:
                new[number].heard_by += 2**k
        self.pending |= set(new.values())
        wanted = set()
        for relay, number, action in zip(self.relays, decoded, actions, strict=True):
            if number >= 0 and action != DROP:
                wanted.add(new[number])
                self.store(relay, new[number], action)
        self.count["collected"] = len(new)
        self.lose("dropped", set(new.values()) - wanted)
        self.lose("overflowed", self.untraceable())

        self.use_downlink()
        self.count["stored"] = sum(relay.in_use for relay in self.relays)
        self.expire()
        self.count["pending"] = len(self.pending)
        self.slot += 1
        reward = self.count["delivered"] - (self.scenario.price or 0) * self.count["sent"]
        return reward - self.scenario.delay_cost * self.count["delay"], self.count

    def held(self):
        return {packet for relay in self.relays for packet in (*relay.queue, *relay.coded)}

    def untraceable(self):
        """The pending packets that no relay holds, and of which the sink has heard nothing."""
        return {packet for packet in self.pending - self.held() if not packet.mixed}

    def store(self, relay, packet, action):
        buffer = self.scenario.buffer
        if len(relay.queue) == buffer:
            return
        if action == CODE and self.scenario.coder == "accumulator":
            self.add_to_cells(relay, packet)
            return
        if relay.in_use == buffer:
            before = relay.coded
            relay.pool, relay.cells = relay.pool[1:], relay.cells[:-1]
            relay.limit_counts()
            self.lose("overflowed", before & self.untraceable())
        if action == CODE:
            relay.pool.append(packet)
            relay.uncovered += 1
            relay.fresh += 1
        else:
            relay.queue.append(packet)

    def add_to_cells(self, relay, packet):
        before, buffer = relay.coded, self.scenario.buffer
        relay.cells = [cell for cell in relay.cells if len(cell.coefficients) < self.header]
        relay.limit_counts()
        self.lose("expired", before & self.untraceable())
        empty = [None] * (buffer - relay.in_use)
        relay.cells = [
            accumulate(cell, packet, packet.payload, next(self.coefficients), self.scenario.field)
            for cell in relay.cells + empty
        ]
        relay.uncovered = min(relay.uncovered + 1, 2 * buffer)
        relay.fresh += 1

    def is_erased(self, k, number):
        """Transmission `number` of relay k in this slot."""
        erasure = self.scenario.downlink_erasure
        if self.scenario.regimes and len(self.scenario.regimes[self.regime]) == 3:
            erasure = self.scenario.regimes[self.regime][2]
        slot = self.slots_drawn + self.slot + 1
        stream = split_mix(2**64 - 1 - self.key, slot * len(self.relays) + k)
        chance = erasure[k] if isinstance(erasure, tuple) else erasure
        return (split_mix(stream, number) >> 11) / 2**53 < chance

    def use_downlink(self):
        downlink = self.scenario.downlink
        on_air = [k for k, relay in enumerate(self.relays) if relay.queue]
        jammed = downlink == "aloha" and sum(not self.is_erased(k, 0) for k in on_air) > 1
        for k, relay in enumerate(self.relays):
            relay.reply = None
            at_once = downlink in ("average", "aloha")
            for number in range(len(relay.queue) if at_once else self.grants(relay, self.slot)):
                rests = self.scenario.spare_grants == "rest" and not relay.uncovered
                if not relay.in_use or (rests and not relay.queue):
                    self.count["idle_grants"] += 1
                    continue
                failure = "erased" if self.is_erased(k, number) else "collided" if jammed else None
                self.count["sent"] += 1
                relay.reply = "nack" if failure else "ack"
                if not failure:
                    self.receive(self.transmit(relay), k)
                    self.lose("overflowed", self.untraceable())
                    continue
                self.count[failure] += 1
                if at_once or self.scenario.feedback == "none":
                    self.transmit(relay)
                    self.lose("lost_in_transit", self.untraceable())

    def transmit(self, relay):
        """A combination of real bytes, or without a field just the packet."""
        field = self.scenario.field
        if relay.queue:
            packet = relay.queue.pop(0)
            return encode({packet: packet.payload}, [1], field) if field else packet
        relay.uncovered, relay.fresh = max(relay.uncovered - 1, 0), 0
        if relay.pool:
            payloads = {packet: packet.payload for packet in relay.pool}
            return encode(payloads, [next(self.coefficients) for _ in payloads], field)
        oldest = relay.cells.pop(0)
        relay.limit_counts()
        return oldest

    def receive(self, sent, sender):
        if self.decoder:
            rank = self.decoder.rank
            recovered = self.decoder.receive(sent)
            useful = self.decoder.rank > rank
            for packet, coefficient in sent.coefficients.items():
                packet.mixed |= coefficient > 0
        else:
            recovered, useful = {sent: sent.payload}, sent in self.pending
        for packet, payload in recovered.items():
            assert payload == packet.payload
            if packet in self.pending:
                self.pending.remove(packet)
                self.count.update(delivered=1, delay=self.slot - packet.slot)
                self.note(packet, "delivered", sender)
        self.count["duplicate"] += not useful

    def expire(self):
        deadline = self.scenario.deadline
        if self.scenario.downlink == "frame" and (self.slot + 1) % self.frame == 0:
            deadline = 0
            self.decoder = self.decoder and Decoder(self.scenario.field)
        if deadline is not None:

            def lives(packet):
                return self.slot < packet.slot + deadline

            for relay in self.relays:
                relay.queue = list(filter(lives, relay.queue))
                relay.pool = list(filter(lives, relay.pool))
                relay.cells = [cell for cell in relay.cells if all(map(lives, cell.coefficients))]
                relay.limit_counts()
            self.lose("expired", {p for p in self.pending if not lives(p)} | self.untraceable())
        elif self.scenario.coder == "accumulator":
            # The decoder keeps every equation. These packets just no longer count.
            while len(self.pending) > len(self.relays) * (self.header + self.scenario.buffer):
                let_go = self.pending - self.held()
                oldest = min(packet.slot for packet in let_go)
                self.lose("expired", {packet for packet in let_go if packet.slot == oldest})
                self.count["given_up"] += 1

    def lose(self, cause, packets):
        self.count[cause] += len(packets)
        self.pending -= packets
        for packet in packets:
            self.note(packet, cause, -1)

    def note(self, packet, fate, sender):
        self.ended.append((packet.id, packet.slot, self.slot, fate, packet.heard_by, sender))
