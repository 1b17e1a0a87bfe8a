"""A user's own uplink: an object, or a class or object named as `module:name`."""

import math

from mrsa_gym.errors import InputError
from mrsa_gym.inputs.imports import import_object
from mrsa_gym.uplinks.base import Uplink
from mrsa_gym.uplinks.kind import Kind, Settings


def _build(settings: Settings) -> Uplink:
    given = settings["uplink"]
    uplink = import_object(given, "my_file:Uplink") if isinstance(given, str) else given
    if isinstance(uplink, type) and issubclass(uplink, Uplink):
        uplink = uplink()
    if not isinstance(uplink, Uplink):
        raise InputError(f"uplink {given!r} must be a subclass of mrsa_gym.Uplink")
    for sense, (low, high) in uplink.senses.items():
        if not -math.inf < low < high < math.inf:
            raise InputError(f"the range of the sense {sense!r} must be finite, with low < high")
    return uplink


KIND = Kind(keys={}, check=lambda given, relays: {}, build=_build)
