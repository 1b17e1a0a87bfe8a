"""The settings of a network, validated once and then frozen."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from typing import Any, TypeVar

import numpy as np

from mrsa_gym import uplinks
from mrsa_gym.errors import InputError, UnknownKeyword
from mrsa_gym.inputs import limits, ranges, values
from mrsa_gym.scenario import downlink_keys, downlinks
from mrsa_gym.scenario.parameters import PARAMETERS, Columns
from mrsa_gym.storage import to_json
from mrsa_gym.uplinks.base import Uplink
from mrsa_gym.uplinks.kind import Formulas

Settings = TypeVar("Settings")


def _key(meaning: str, default: Any = None) -> Any:
    """A scenario that was pickled before the key existed reads as its `default`."""
    return dataclasses.field(default=default, metadata={"meaning": meaning})


def _with_uplink_keys(cls: type[Settings]) -> type[Settings]:
    """Add a field for each key that an uplink declares."""
    for name, meaning in uplinks.KEYS.items():
        if name not in cls.__annotations__:
            cls.__annotations__[name] = "Any"
            setattr(cls, name, _key(meaning))
    return cls


@dataclasses.dataclass(frozen=True, init=False, repr=False)
@_with_uplink_keys
class Scenario:
    """One network, given by keywords. They also serve `gym.make`, TOML files and the command line.

    By default it is a stream without coding at rate 0.545, with the paper's split, a buffer of 4
    and sensing of interference. Attributes hold the values in force, and a key that does not
    apply, such as `deadline` in frames, is None.

    `load`, `erasure`, `rate` and `downlink_erasure` are its parameters, and the other keys its
    structure. A parameter may be a range such as "0.5..3". The scenario is then a family, of which
    an environment draws a network for each episode. A load that follows such a draw is None.

    >>> scenario = Scenario(rate=0.65, field=256)
    >>> scenario.deadline, round(scenario.load, 4)
    (256, 1.4286)
    >>> scenario.replace(erasure=0.5).load
    2.0
    >>> family = scenario.replace(rate="0.5..0.7")
    >>> family.middle.rate, round(family.draw(seed=0).rate, 2)
    (0.6, 0.5)
    """

    relays: int = _key("number of relays, 1 to 16 (default 2)")
    erasure: float | tuple[float, ...] | None = _key(uplinks.KEYS["erasure"])
    load: float | None = _key(uplinks.KEYS["load"])
    rate: float = _key("downlink packets per slot, over all relays")
    split: str | tuple[float, ...] = _key(
        "each relay's share of the rate, as in 0.6,0.4, or 'equal' or 'paper'"
    )
    buffer: int = _key("packets that a relay can hold; also the length of a frame")
    sensing: int = _key("'none', 'interference' or the largest collision size told apart")
    downlink: str = _key("'stream', 'frame', 'average' or 'aloha'")
    field: int | None = _key("order of the coding field, a prime power up to 256, or 'none'")
    deadline: int | None = _key("slots for which a packet counts (256 in a coded stream)")
    price: float | None = _key(
        "cost of a transmission (default 0.5 in an average downlink, and otherwise nothing)"
    )
    horizon: int = _key("slots in an episode, rounded up to whole frames (default 1000)")
    uplink: str | Uplink = _key(f"{uplinks.CHOICES} or module:name of your own Uplink")
    log: str | tuple[str, ...] | None = _key(uplinks.KEYS["log"])
    downlink_erasure: float | tuple[float, ...] = _key(
        "probability that a transmission misses the sink, or one for each relay (default 0)", 0.0
    )
    feedback: str = _key("'none', or 'ack' to tell a relay whether the sink decoded it", "none")
    anonymous: bool = _key("'true' hides each relay's index and turn (default false)", False)
    coder: str = _key("'pool' keeps coded packets, and 'accumulator' only their sums", "pool")
    delay_cost: float = _key("what a delivered packet loses for each slot it took (default 0)", 0.0)
    spare_grants: str = _key(
        "'combine', or 'rest' to send no combination while `uncovered` is 0", "combine"
    )

    def __init__(self, **settings: Any) -> None:
        for name in settings:
            if name not in KEYS:
                raise UnknownKeyword.of("setting", name, KEYS)
        given = {name: value for name, value in settings.items() if value is not None}
        resolved = uplinks.settings(given)
        resolved |= downlink_keys.settings(given, resolved["relays"])
        downlink_keys.check_weather(resolved)
        resolved["horizon"] = values.whole("horizon", given.get("horizon", 1000), 1, limits.HORIZON)
        fixed = downlinks.DOWNLINKS[resolved["downlink"]].fixed
        chosen = tuple(name for name in given if name not in fixed)
        vars(self).update(dict.fromkeys(KEYS) | resolved, _given=chosen)

    def replace(self, **changes: Any) -> Scenario:
        """A copy with the keys in `changes`. A default that follows another key follows anew."""
        scenario = Scenario(**(self._settings() | changes))
        if "horizon" not in changes and not self._has_own_horizon:
            scenario._disown_horizon()
        return scenario

    def draw(self, seed: int | np.random.Generator | None = None) -> Scenario:
        """One network of a family, with each range drawn uniformly, and for each relay apart.

        The same `seed` gives the same network. A scenario without ranges gives itself.
        """
        try:
            fractions = np.random.default_rng(seed).random(len(self._columns.names))
        except (TypeError, ValueError):
            raise values.refusal("seed", "a whole number of 0 or more", seed) from None
        return self._network(self._columns.at(self._ends, fractions))

    @functools.cached_property
    def middle(self) -> Scenario:
        """The network in the middle of all ranges."""
        return self._network(self._columns.at(self._ends, 0.5))

    @functools.cached_property
    def is_family(self) -> bool:
        """Whether any parameter is a range."""
        return bool(self._ranges)

    def require_network(self, what: str) -> None:
        """Refuse a family, for which `what` has no single answer."""
        if self.is_family:
            raise InputError(
                f"{what} needs one network, and this scenario is a family; "
                f"give {_listed(self._ranges)} one value, "
                "or in Python draw a network with load_scenario(...).draw(seed)"
            )

    def was_given(self, key: str) -> bool:
        """Whether `key` was set, and not left to its default."""
        return key in self._settings()

    def to_dict(self) -> dict[str, Any]:
        """The values in force, ready for JSON. An `Uplink` object is given by its class's name.

        A key that goes beyond the paper's model is left out while it has its default.
        """
        always = list(KEYS)[: list(KEYS).index("uplink")]
        settings = {
            name: to_json(value) if isinstance(value, tuple) else value
            for name in KEYS
            if (value := self._spelled(name)) is not None or name in always
        }
        for name in downlinks.OPTIONS.keys() - self.options.keys():
            del settings[name]
        if not isinstance(self.uplink, str):
            settings["uplink"] = f"{type(self.uplink).__module__}:{type(self.uplink).__name__}"
        return settings

    @property
    def options(self) -> dict[str, Any]:
        """The keys in force that go beyond the paper's model, such as `feedback`."""
        in_force = {name: getattr(self, name) for name in downlinks.OPTIONS}
        return {name: value for name, value in in_force.items() if value != downlinks.OPTIONS[name]}

    @property
    def accumulates(self) -> bool:
        """Whether a relay's cells hold running combinations, and not the packets that it codes."""
        return self.coder == "accumulator"

    @property
    def has_feedback(self) -> bool:
        """Whether a relay is told what became of its own transmission."""
        return self.feedback == "ack"

    @property
    def actions(self) -> int:
        """How many actions a relay has: `CODE` needs a field."""
        return 3 if self.field else 2

    @property
    def is_stream(self) -> bool:
        """Whether each relay's grants are spread evenly over the slots."""
        return self.downlink == "stream"

    @property
    def in_frames(self) -> bool:
        """Whether the relays send only at the end of each frame of `buffer` slots."""
        return self.downlink == "frame"

    @property
    def has_budget(self) -> bool:
        """Whether `rate` holds only on average, and the policy must keep to it."""
        return self.schedule.has_budget

    @property
    def objective(self) -> str:
        """The figure by which policies are tuned and compared: "reward" if anything has a cost.

        Otherwise it is "throughput". So it is on an average downlink, whose price only serves to
        keep the budget.
        """
        is_priced = bool(self.price) and not self.has_budget
        return "reward" if is_priced or (self.delay_cost and self.has_buffers) else "throughput"

    @property
    def has_buffers(self) -> bool:
        """Whether packets wait for grants. If not, a relay sends at once, and there is no split."""
        return self.schedule.has_buffers

    @property
    def period(self) -> int:
        """The slots in a frame; 1 without frames."""
        return self.schedule.period

    @property
    def episode_slots(self) -> int:
        """`horizon`, rounded up to whole frames."""
        return -(-self.horizon // self.period) * self.period

    @functools.cached_property
    def source(self) -> Uplink:
        """The uplink that the keys describe. Its log is read, or its code imported, only now."""
        if self._draws_uplink:
            self.require_network("an uplink")
        return uplinks.kind_of(self.uplink).build(self._values())

    @property
    def schedule(self) -> downlinks.Downlink:
        """The downlink that the keys describe, which knows each relay's grants."""
        return downlinks.DOWNLINKS[self.downlink](self)

    @property
    def formulas(self) -> Formulas | None:
        """The uplink in the terms of the paper's formulas. None if it can only be measured."""
        self.require_network("a formula")
        return uplinks.kind_of(self.uplink).formulas(self._values())

    @property
    def has_paper_uplink(self) -> bool:
        """Whether the paper's formulas apply as they stand: one erasure rate, and for all time."""
        return isinstance(self.erasure, float)

    @property
    def channel(self) -> tuple[float, Any]:
        """The load and erasure of an on-off uplink, in the order that the formulas take them."""
        self.require_network("a formula")
        return self.load or 0, self.erasure

    @functools.cached_property
    def _ranges(self) -> tuple[str, ...]:
        return tuple(key for key in PARAMETERS if ranges.has_range(getattr(self, key)))

    @functools.cached_property
    def _draws_uplink(self) -> bool:
        return any(key in uplinks.KEYS for key in self._ranges)

    @functools.cached_property
    def _columns(self) -> Columns:
        of_uplink = uplinks.kind_of(self.uplink).parameters
        return Columns((*of_uplink, "rate", "downlink_erasure"), self.relays)

    @functools.cached_property
    def _ends(self) -> np.ndarray:
        return self._columns.ends(self._values())

    def _network(self, parameters: np.ndarray) -> Scenario:
        """With these values in place of its ranges."""
        if not self.is_family:
            return self
        drawn = self._columns.settings(parameters, parameters)
        return self.replace(**{key: drawn[key] for key in self._ranges})

    def _has_uplink_of(self, other: Scenario, but_for: tuple[str, ...] = ()) -> bool:
        keys = (key for key in ("uplink", "sensing", *uplinks.KEYS) if key not in but_for)
        return all(getattr(self, key) == getattr(other, key) for key in keys)

    @property
    def _has_own_horizon(self) -> bool:
        """Whether the user gave the horizon, and not a default or a named scenario."""
        return self.was_given("horizon") and not vars(self).get("_horizon_is_preset")

    def _disown_horizon(self) -> None:
        vars(self)["_horizon_is_preset"] = True

    def _settings(self) -> dict[str, Any]:
        return {name: self._spelled(name) for name in vars(self)["_given"]}

    def _spelled(self, name: str) -> Any:
        """A value as it must be given, where None would ask for the default."""
        value = getattr(self, name)
        return "none" if name == "deadline" and value is None and self.accumulates else value

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in KEYS}

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {name: value for name, value in vars(self).items() if name in _STORED}

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self._settings().items())})"


def _listed(names: tuple[str, ...]) -> str:
    return names[0] if len(names) == 1 else f"each of {', '.join(names[:-1])} and {names[-1]}"


KEYS: dict[str, str] = {key.name: key.metadata["meaning"] for key in dataclasses.fields(Scenario)}
_STORED = *KEYS, "_given", "_horizon_is_preset"
Scenario.__doc__ = f"{inspect.getdoc(Scenario)}\n\nAttributes:\n" + "\n".join(
    f"    {name}: {meaning}" for name, meaning in KEYS.items()
)
