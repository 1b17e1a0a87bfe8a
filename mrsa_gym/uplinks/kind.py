"""What each kind of uplink declares about itself."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mrsa_gym.uplinks.base import Uplink

Settings = Mapping[str, Any]


class Formulas(NamedTuple):
    """The paper's channel, in one or more regimes that hold for equal shares of the time.

    Its relays sense collision sizes, so these are the classes of its packets.
    """

    loads: np.ndarray  # (regimes,)
    erasures: np.ndarray  # (regimes, relays)
    dwell: float = math.inf  # the mean slots in a regime

    @property
    def switches(self) -> bool:
        return len(self.loads) > 1


class Kind(NamedTuple):
    keys: Mapping[str, str]
    """Its own keys of a scenario, each with its help text."""
    check: Callable[[Settings, int], dict[str, Any]]
    """From the given settings and the number of relays to the values of those keys."""
    build: Callable[[Settings], Uplink]
    formulas: Callable[[Settings], Formulas | None] = lambda settings: None
    implied_by: str | None = None
    """A key that chooses this uplink where `uplink` is left out."""
    parameters: tuple[str, ...] = ()
    """Those of its keys that may be ranges, and differ within a batch. Its feed can `tune` them."""
