"""Channels from the users to the relays."""

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.loading import import_object
from mrsa_gym.scenario import Scenario
from mrsa_gym.seeds import Purpose
from mrsa_gym.uplinks.base import Uplink
from mrsa_gym.uplinks.capture import CaptureUplink
from mrsa_gym.uplinks.on_off import OnOffUplink


def uplink_of(scenario: Scenario, purpose: Purpose | None = None) -> Uplink:
    """The uplink that a scenario describes, or the part of it that may serve `purpose`."""
    uplink = _whole_uplink(scenario)
    return uplink if purpose is None else uplink.for_purpose(purpose)


def _whole_uplink(scenario: Scenario) -> Uplink:
    if scenario.uplink == "on-off":
        erasures = np.broadcast_to(np.asarray(scenario.erasure, float), scenario.relays)
        return OnOffUplink(scenario.load or 0, erasures, scenario.sensing)
    if scenario.uplink == "capture":
        return CaptureUplink(scenario.load or 0, scenario.snr or 0, scenario.capture or 0)
    if scenario.uplink == "log":
        from mrsa_gym.uplinks.replay import replay_of  # Only a log pays for importing its readers.

        return replay_of(scenario)
    uplink = import_object(scenario.uplink) if isinstance(scenario.uplink, str) else scenario.uplink
    if isinstance(uplink, type) and issubclass(uplink, Uplink):
        uplink = uplink()
    if not isinstance(uplink, Uplink):
        raise InputError(f"uplink {scenario.uplink!r} must be a subclass of mrsa_gym.Uplink")
    for sense, (low, high) in uplink.senses.items():
        if not -np.inf < low < high < np.inf:
            raise InputError(f"the range of the sense {sense!r} must be finite, with low < high")
    return uplink
