"""The downlinks. Each owns its keys, its grants and the time that its queues take to settle."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import limits, values
from mrsa_gym.kernel.state import AT_ONCE, FRAME, GRANT, STREAM
from mrsa_gym.seeds import Purpose
from mrsa_gym.uplinks.kind import Settings

if TYPE_CHECKING:
    from mrsa_gym.scenario.settings import Scenario

OPTIONS: dict[str, Any] = {
    "downlink_erasure": 0.0,
    "feedback": "none",
    "anonymous": False,
    "coder": "pool",
    "delay_cost": 0.0,
    "spare_grants": "combine",
}
"""The keys that go beyond the paper's model, with the values that leave it as it is."""


class Downlink:
    """When the relays of a scenario may send. A grant is the right to send one packet."""

    title: ClassVar[str]
    """What messages call it."""
    timing: ClassVar[int]
    """When the kernel lets a relay send."""
    has_buffers: ClassVar[bool] = True
    """Whether packets wait for grants, of which each relay has its share."""
    has_budget: ClassVar[bool] = False
    """Whether a policy must itself keep to `rate`, on average."""
    is_contended: ClassVar[bool] = False
    """Whether transmissions in one slot collide."""
    usual_price: ClassVar[float | None] = None
    """Of a transmission, unless the scenario gives one."""
    keys: ClassVar[tuple[str, ...]] = ()
    """The keys of a scenario that it takes, and some other downlink does not."""
    fixed: ClassVar[Settings] = {}
    """Keys that it leaves no choice of, with their values."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @classmethod
    def check(cls, given: Settings, field: int | None) -> dict[str, Any]:
        """The values of its own keys."""
        return {}

    @functools.cached_property
    def rates(self) -> np.ndarray:
        """(relays,) what each relay earns in a slot, in whole 1e-9 grants."""
        self._scenario.require_network("the split of the rate")
        return self.shared_out(np.array([[self._scenario.rate]]))[0]

    @property
    def follows_uplink(self) -> bool:
        """Whether the relays' rates depend on what each decodes, as in the paper's split."""
        scenario = self._scenario
        hides_rates = scenario.anonymous and not self.has_buffers
        return scenario.split == "paper" and scenario.relays > 1 and not hides_rates

    def shared_out(self, rate: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
        """(networks, relays) `rates` for each of (networks, 1), rounded so that they sum to it.

        `added` has each network's `added_throughput`, where its uplink is not the scenario's.
        """
        scenario, relays = self._scenario, self._scenario.relays
        if scenario.anonymous and (scenario.split == "equal" or not self.has_buffers):
            # Rates that differ, if only by their rounding, would show in the rows and name relays.
            return (np.rint(rate * GRANT).astype(np.int64) // relays).repeat(relays, axis=1)
        if self.follows_uplink:
            if added is None:
                added = scenario.source.for_purpose(Purpose.TUNING).added_throughput(relays)[None]
            first, others = np.minimum(rate, added[:, :1]), added[:, 1:]
            weights = np.where(others.any(axis=1, keepdims=True), others, 1)
            rates = np.hstack([first, (rate - first) * (weights / weights.sum(1, keepdims=True))])
        elif scenario.split == "equal" or relays == 1:
            rates = (rate / relays).repeat(relays, axis=1)
        else:
            rates = rate * np.array(scenario.split) / np.sum(scenario.split)
        return np.diff(np.rint(rates.cumsum(axis=1) * GRANT).astype(np.int64), prepend=0)

    def with_rates(self, rates: np.ndarray) -> Downlink:
        """The same for a batch, with `rates` of shape (networks, relays)."""
        batch = type(self)(self._scenario)
        batch.rates = rates
        return batch

    def in_each_regime(self, usual: np.ndarray) -> np.ndarray:
        """(..., regimes or 1, relays) erasures, with the (..., relays) `usual` ones in the regimes
        that have none of their own."""
        regimes: Any = getattr(self._scenario, "regimes", None) or ()
        if all(len(regime) < 3 for regime in regimes):
            return usual[..., None, :].copy()
        each = [np.broadcast_to(r[2], usual.shape) if len(r) > 2 else usual for r in regimes]
        return np.stack(each, axis=-2).astype(float)

    @property
    def erasures_by_regime(self) -> np.ndarray:
        """(regimes or 1, relays) the probability that a transmission misses the sink."""
        scenario = self._scenario
        scenario.require_network("a formula")
        erasures = self.in_each_regime(np.full(scenario.relays, scenario.downlink_erasure, float))
        return erasures[:1] if (erasures == erasures[0]).all() else erasures

    @property
    def has_weather(self) -> bool:
        """Whether those differ between regimes."""
        return len(self.erasures_by_regime) > 1

    @property
    def mean_erasures(self) -> np.ndarray:
        """(relays,) over time. All regimes hold for equal shares of it."""
        return self.erasures_by_regime.mean(axis=0)

    @property
    def erasures(self) -> np.ndarray:
        """(relays,) for formulas that take each link as the same in all slots."""
        if self.has_weather:
            raise InputError("this formula was not made for a downlink with weather")
        return self.erasures_by_regime[0]

    @property
    def is_lossy(self) -> bool:
        regimes: Any = getattr(self._scenario, "regimes", None) or ()
        in_weather = any(np.any(regime[2]) for regime in regimes if len(regime) > 2)
        return in_weather or self._scenario.downlink_erasure != 0

    @property
    def repeats(self) -> bool:
        """Whether a relay sends again what was erased."""
        return self.has_buffers and self.is_lossy and self._scenario.has_feedback

    @property
    def most_arriving(self) -> float:
        """The most transmissions a slot that reach the sink, however the rate is shared."""
        return self._scenario.rate * float(1 - self.erasures_by_regime.min())

    @property
    def period(self) -> int:
        """Grants are saved up for this many slots, and used in the last of them."""
        return 1

    @property
    def settling_slots(self) -> int:
        """The slots after which the buffers have forgotten that they started empty."""
        return 0

    @property
    def longest_wait(self) -> np.ndarray:
        """(relays,) the most slots that pass before a relay's next grant."""
        return self._wait(np.zeros_like(self.rates))

    @property
    def most_credit(self) -> np.ndarray:
        """(relays,) what a relay's savings stay below, in 1e-9 grants."""
        return np.full_like(self.rates, GRANT)

    def clocks(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(..., relays) the credit after `slots`, which are whole periods, and the wait ahead."""
        credit = slots[..., None] * self.rates % GRANT
        return credit, self._wait(credit)

    def _wait(self, credit: np.ndarray) -> np.ndarray:
        return (GRANT - 1 - credit) // np.maximum(self.rates, 1)

    def grants_before(self, slot: Any) -> np.ndarray:
        """(..., relays) the grants of an episode that precede `slot`, a number or an array."""
        return np.asarray(slot)[..., None] // self.period * self.period * self.rates // GRANT

    def grants(self, slots: int) -> np.ndarray:
        """(slots, relays) the grants in each of an episode's first slots."""
        return np.diff(self.grants_before(np.arange(slots + 1)), axis=0)

    def room(self, slots: int) -> np.ndarray:
        """(slots, relays) the packets that a relay can hold in each and still send in time."""
        slot, deadline = np.arange(slots), self._scenario.deadline
        room = np.full((slots, len(self.rates)), self._scenario.buffer)
        if deadline is None:
            return room
        return np.minimum(room, self.grants_before(slot + deadline + 1) - self.grants_before(slot))


class Stream(Downlink):
    """Each relay's grants are spread evenly over the slots."""

    title = "a stream"
    timing = STREAM
    keys = ("deadline",)

    @classmethod
    def check(cls, given: Settings, field: int | None) -> dict[str, Any]:
        deadline = given.get("deadline", 256 if field else None)
        if not values.is_none(deadline):
            return {
                "deadline": values.whole("deadline", deadline, 0, limits.DEADLINE, "'none' or ")
            }
        if field and coder_in(given) == "pool":
            raise InputError("a coded stream needs a deadline; give one, or set field to 'none'")
        return {}

    @property
    def settling_slots(self) -> int:
        """A queue that is fed as fast as it is served forgets its start in some buffer² grants."""
        buffer, deadline = self._scenario.buffer, self._scenario.deadline
        rates = self.rates * (1 - self.mean_erasures) if self.repeats else self.rates
        slowest = min(filter(None, rates / GRANT), default=1)
        # No packet waits beyond its deadline, and a fast relay's queue moves only as packets come.
        per_grant = max(min(1 / slowest, math.inf if deadline is None else deadline), 7)
        return 500 + math.ceil(per_grant * buffer**2) + (deadline or 0)


class Frame(Downlink):
    """The grants of `buffer` slots come in the last of them, and then all buffers start empty."""

    title = "frames"
    timing = FRAME

    @property
    def period(self) -> int:
        return self._scenario.buffer

    def _wait(self, credit: np.ndarray) -> np.ndarray:
        return np.full_like(credit, self.period - 1)

    @property
    def most_credit(self) -> np.ndarray:
        return GRANT + self.rates * self.period


class _WithoutBuffers(Downlink):
    """A relay sends a forwarded packet at once."""

    timing = AT_ONCE
    has_buffers = False

    @classmethod
    def check(cls, given: Settings, field: int | None) -> dict[str, Any]:
        if field:
            raise InputError(f"{cls.title} has no coding; set field to 'none', not {field}")
        return {}

    def clocks(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        none = np.zeros((*slots.shape, self._scenario.relays), int)
        return none, none


class Average(_WithoutBuffers):
    """The rate is only a budget, to meet on average."""

    title = "an average downlink"
    has_budget = True
    usual_price = 0.5


class Aloha(_WithoutBuffers):
    """The sink decodes a slot if exactly one transmission reaches it."""

    title = "a contended downlink"
    is_contended = True
    usual_price = 0
    # A relay holds only this slot's packet, and the sink takes one packet at most.
    fixed: ClassVar[Settings] = {"buffer": 1, "rate": 1.0, "split": "equal"}

    @property
    def most_arriving(self) -> float:
        return float(1 - self.erasures_by_regime.prod(axis=1).mean())

    @property
    def settling_slots(self) -> int:
        """No buffer fills, but relays with memory need time to sort out who sends."""
        return 500


DOWNLINKS: dict[str, type[Downlink]] = {
    "stream": Stream,
    "frame": Frame,
    "average": Average,
    "aloha": Aloha,
}


def coder_in(given: Settings) -> str:
    return values.choice("coder", given.get("coder", OPTIONS["coder"]), ("pool", "accumulator"))
