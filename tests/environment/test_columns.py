"""Each column against a count that follows its description, from what a relay itself can know."""

import collections
import itertools
import math
import re
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

from mrsa_gym import CODE, FORWARD, Features, Scenario


class Ledger:
    """One relay's books. A packet is the slot in which it came, and a sum is a list of packets."""

    def __init__(self, scenario, index, rate):
        self.scenario, self.index, self.rate = scenario, index, rate
        self.period = scenario.buffer if scenario.downlink == "frame" else 1
        self.has_sums = scenario.coder == "accumulator"
        self.queue, self.cells = [], []
        self.uncovered = self.fresh = 0

    @property
    def mixed(self):
        return len({packet for cell in self.cells for packet in cell})

    def granted_before(self, slot):
        return math.floor(slot // self.period * self.period * self.rate)

    def grants(self, slot):
        if not self.scenario.has_buffers:
            return len(self.queue)
        return self.granted_before(slot + 1) - self.granted_before(slot)

    def wait(self, slot):
        if self.scenario.downlink == "frame":
            return self.period - 1 - slot % self.period
        return next(wait for wait in itertools.count() if self.grants(slot + wait))

    def keep_cells(self, cells):
        self.cells = cells
        self.uncovered, self.fresh = min(self.uncovered, self.mixed), min(self.fresh, self.mixed)

    def take(self, packet, action):
        room = self.scenario.buffer - len(self.queue)
        if not room or action not in (FORWARD, CODE):
            return
        if action == CODE and self.has_sums:
            self.cells += [[]] * (room - len(self.cells))
            self.cells = [[*cell, packet] for cell in self.cells]
        else:
            if len(self.cells) == room:
                self.keep_cells(self.cells[:-1] if self.has_sums else self.cells[1:])
            if action == FORWARD:
                self.queue.append(packet)
                return
            self.cells.append([packet])
        self.uncovered = min(self.uncovered + 1, 2 * self.scenario.buffer)
        self.fresh += 1

    def send(self, slot, is_told_to_repeat):
        """Returns how many transmissions it made."""
        sent = 0
        for _ in range(self.grants(slot)):
            if not (self.queue or self.cells):
                break
            sent += 1
            if is_told_to_repeat:
                continue
            if self.queue:
                del self.queue[0]
            else:
                self.uncovered, self.fresh = max(self.uncovered - 1, 0), 0
                self.keep_cells(self.cells[1:] if self.has_sums else self.cells)
        return sent

    def expire(self, slot):
        life = math.inf if self.scenario.deadline is None else self.scenario.deadline
        if self.scenario.downlink == "frame" and not self.wait(slot):
            life = 0
        self.queue = [packet for packet in self.queue if slot < packet + life]
        self.keep_cells([cell for cell in self.cells if slot < cell[0] + life])

    def row(self, slot):
        """What it should see before it acts in `slot`, scaled as the table of columns says."""
        scenario, buffer, is_named = (
            self.scenario,
            self.scenario.buffer,
            not self.scenario.anonymous,
        )
        row = {
            "queue": len(self.queue) / buffer,
            "next_grant": 0,
            "credit": 0,
            "turn": is_named and slot % scenario.relays == self.index,
            "rate": self.rate / max(1, scenario.rate),
            "relay": is_named * self.index / (scenario.relays - 1),
        }
        if scenario.has_buffers:
            row["next_grant"] = self.wait(slot) / max(1, self.wait(0))  # The first is the longest.
            row["credit"] = slot * self.rate - self.granted_before(slot)
        if scenario.downlink == "frame":
            row["credit"] /= 1 + buffer * self.rate
        if scenario.field:
            most = 2 * buffer if self.has_sums else buffer
            row["pool"] = len(self.cells) / buffer
            row["uncovered"], row["fresh"] = self.uncovered / most, min(self.fresh / most, 1)
        if self.has_sums:
            row["mixed"] = min(self.mixed / (4 * buffer), 1)
        return row


THIRDS = {"relays": 3, "split": [0.5, 0.3, 0.2], "rate": 0.7, "sensing": 3}
# No relay has two grants in a slot of a stream, and a frame's share one fate, so `nack` tells all.
LOSSY, SURE = {"downlink_erasure": [0.4, 0, 0.6]}, {"downlink_erasure": [0, 1, 0]}
SUMS = {"field": 256, "coder": "accumulator", "buffer": 2}
CASES = {
    "forwarding": THIRDS | {"deadline": 9},
    "several grants in a slot": THIRDS | {"rate": 2.5, "field": 2},
    "a pool": THIRDS | LOSSY | {"field": 256, "deadline": 12},
    "a pool with feedback": THIRDS | LOSSY | {"field": 256, "feedback": "ack"},
    "sums": THIRDS | LOSSY | SUMS | {"deadline": 12},
    "sums with feedback": THIRDS | LOSSY | SUMS | {"feedback": "ack"},
    "frames": THIRDS | SURE | {"downlink": "frame", "field": 2, "buffer": 5, "feedback": "ack"},
    "a budget": THIRDS | LOSSY | {"downlink": "average", "feedback": "ack"},
    "contention": {"relays": 4, "downlink": "aloha", "feedback": "ack", "anonymous": True},
}


@pytest.mark.parametrize("case", CASES)
def test_each_column_is_what_its_description_says(case):
    scenario = Scenario(**CASES[case])
    shares = CASES[case].get("split", [1 / scenario.relays] * scenario.relays)
    rates = [Fraction(str(share)) * Fraction(str(scenario.rate)) for share in shares]
    ledgers = [Ledger(scenario, k, rate) for k, rate in enumerate(rates)]
    env = gym.make("mrsa/Forward-v0", scenario=scenario, render_mode="ansi")
    names, random = Features(scenario).names, np.random.default_rng(0)
    rows, seen = env.reset(seed=0)[0], collections.defaultdict(set)
    sent = np.zeros(scenario.relays, int)
    for slot in range(600):
        actions = random.choice([0, 1, 2, 2, 2, 2] if scenario.field else [0, 1, 1], len(rows))
        before, (rows, *_, info) = rows, env.step(actions)
        after, played = dict(zip(names, rows.T, strict=True)), env.render()
        others = max(int(re.search(r"senders (\d+)", played)[1]) - 1, 0)
        decoded = [letter != "-" for letter in re.findall(r"decoded (\S)", played)]
        for k, ledger in enumerate(ledgers):
            shown = dict(zip(names, before[k].tolist(), strict=True))
            expected = ledger.row(slot) | {"decoded": decoded[k], "interference": others > 0}
            if scenario.sensing > 1:
                expected["interferers"] = min(others / scenario.sensing, 1)
            if scenario.has_feedback:  # Which of the two it is, the slot before has checked.
                expected |= {"ack": (sent[k] > 0) - shown["nack"], "nack": shown["nack"]}
            assert shown == pytest.approx({n: float(x) for n, x in expected.items()}, abs=1e-6)
            for name, reading in shown.items():
                seen[name].add(reading)

            ledger.take(slot, actions[k] if decoded[k] else None)
            is_told = scenario.has_feedback and scenario.has_buffers
            sent[k] = ledger.send(slot, is_told_to_repeat=is_told and after["nack"][k])
            ledger.expire(slot)
        assert sent.sum() == info["sent"]
        if scenario.has_feedback:
            assert sent @ after["nack"] == info["erased"] + info["collided"]

    still = {name for name, readings in seen.items() if len(readings) == 1}
    at_once = set() if scenario.has_buffers else {"queue", "next_grant", "credit"}
    assert still == at_once | ({"turn", "rate", "relay"} if scenario.anonymous else set())
