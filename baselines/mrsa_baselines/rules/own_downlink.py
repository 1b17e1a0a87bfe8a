"""The baselines that rearrange the downlink for themselves."""

import math

from mrsa_baselines.entry import Entry
from mrsa_baselines.rules import fixed
from mrsa_gym import Scenario
from mrsa_gym.inputs import limits
from mrsa_gym.scenario.split import relay_rates


def best_relay(scenario: Scenario) -> Entry:
    relay = fixed.best_relay(scenario)
    if scenario.has_buffers:
        scenario = scenario.replace(split=[int(k == relay) for k in range(scenario.relays)])
    return Entry.of("best-relay", fixed.only_relay(scenario, relay), scenario)


def rlc(scenario: Scenario, frame: int | None = None) -> Entry:
    """A relay can add each packet to its combinations at once, so it holds only those."""
    fastest = relay_rates(scenario).max()
    if frame is None and scenario.in_frames:
        frame = scenario.buffer
    if frame is None:
        fitting = scenario.buffer / max(fastest, 1e-9) + 1e-9
        frame = min(max(math.floor(fitting), 1), limits.BUFFER)
    framed = scenario.replace(
        downlink="frame",
        buffer=frame,
        field=scenario.field or 2,
        deadline=None,
        price=scenario.price if scenario.has_buffers else None,
        coder=None,
    )
    memory = frame if scenario.in_frames else min(frame, math.ceil(frame * fastest - 1e-9))
    return Entry("rlc", fixed.code_all(framed), framed, {}, memory)
