"""The settings of a network, validated once and then frozen."""

from __future__ import annotations

import dataclasses
import os
from typing import TYPE_CHECKING, Any

from mrsa_gym import limits, values
from mrsa_gym.errors import InputError, unknown

if TYPE_CHECKING:
    from mrsa_gym.uplinks.base import Uplink

DOWNLINKS = ("stream", "frame", "average")
SPLITS = ("paper", "equal")
SENSING_LEVELS = {"none": 0, "interference": 1}
# Shares such as 0.33, 0.33, 0.33 are meant to sum to one.
SHARE_TOLERANCE = 0.011


def _key(meaning: str) -> Any:
    return dataclasses.field(metadata={"meaning": meaning})


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Scenario:
    """One network. The keys also serve `gym.make`, TOML files and the command line.

    Attributes hold the values in force: defaults are filled in, and a key that does not apply,
    such as `price` in a stream, is None.

    >>> scenario = Scenario(rate=0.65, field=256)
    >>> scenario.deadline, round(scenario.load, 4)
    (256, 1.4286)
    >>> scenario.replace(erasure=0.5).load
    2.0
    """

    relays: int = _key("number of relays, 1 to 16 (default 2)")
    erasure: float | tuple[float, ...] | None = _key(
        "probability that a packet misses a relay, or one for each relay (default 0.3)"
    )
    load: float | None = _key("packets sent per slot (default 1 / (1 - erasure))")
    rate: float = _key("downlink packets per slot, over all relays")
    split: str | tuple[float, ...] = _key("'paper', 'equal' or each relay's share, as in 0.6,0.4")
    buffer: int = _key("packets that a relay can hold; also the length of a frame")
    sensing: int = _key("'none', 'interference' or the largest collision size told apart")
    downlink: str = _key("'stream', 'frame' or 'average'")
    field: int | None = _key("order of the coding field, a prime power up to 256, or 'none'")
    deadline: int | None = _key("slots for which a packet counts (256 in a coded stream)")
    price: float | None = _key("cost of a forwarded packet in an average downlink (default 0.5)")
    horizon: int = _key("slots in an episode, rounded up to whole frames (default 1000)")
    uplink: str | Uplink = _key("'on-off', 'capture' or module:name of your own Uplink")
    snr: float | None = _key("mean signal-to-noise ratio of the capture uplink, dB (default 10)")
    capture: float | None = _key("SINR that the capture uplink needs to decode, dB (default 3)")
    log: str | None = _key("gateway log to replay as the uplink")
    gateways: tuple[str, ...] | None = _key("ids of the log's gateways to use as relays")
    not_heard: tuple[float, ...] | None = _key("values that mean 'not heard' in a log, or 'none'")
    encoding: str | None = _key("code page of a log that is not Unicode, such as cp1252")
    dates: str | None = _key("'day-first' or 'month-first', where a log leaves it open")

    def __init__(self, **settings: Any) -> None:
        for name in settings:
            if name not in KEYS:
                raise unknown("setting", name, KEYS)
        given = {name: value for name, value in settings.items() if value is not None}
        resolved = _uplink_settings(given)
        resolved |= _downlink_settings(given, resolved["relays"])
        vars(self).update(dict.fromkeys(KEYS) | resolved, _given=tuple(given))

    def replace(self, **changes: Any) -> Scenario:
        """A copy with `changes`. Defaults that follow other keys, such as `load`, follow anew."""
        return Scenario(**(self._settings() | changes))

    def to_dict(self) -> dict[str, Any]:
        """The values in force, ready for JSON. An `Uplink` object is given by its class's name."""
        always = list(KEYS)[: list(KEYS).index("uplink")]
        settings = {
            name: list(value) if isinstance(value, tuple) else value
            for name in KEYS
            if (value := getattr(self, name)) is not None or name in always
        }
        if not isinstance(self.uplink, str):
            settings["uplink"] = f"{type(self.uplink).__module__}:{type(self.uplink).__name__}"
        return settings

    @property
    def actions(self) -> int:
        """How many actions a relay has: `CODE` needs a field."""
        return 3 if self.field else 2

    @property
    def episode_slots(self) -> int:
        frame = self.buffer if self.downlink == "frame" else 1
        return -(-self.horizon // frame) * frame

    @property
    def has_paper_uplink(self) -> bool:
        """Whether the paper's formulas apply."""
        return isinstance(self.erasure, float)

    @property
    def channel(self) -> tuple[float, Any]:
        """The load and erasure of an on-off uplink, in the order that the formulas take them."""
        return self.load or 0, self.erasure

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in vars(self)["_given"]}

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self._settings().items())})"


KEYS: dict[str, str] = {key.name: key.metadata["meaning"] for key in dataclasses.fields(Scenario)}

_KEYS_OF_UPLINK = {
    "on-off": ("erasure", "load"),
    "capture": ("load", "snr", "capture"),
    "log": ("log", "gateways", "not_heard", "encoding", "dates"),
}
BUILT_IN_UPLINKS = tuple(_KEYS_OF_UPLINK)


def _uplink_settings(given: dict[str, Any]) -> dict[str, Any]:
    uplink = _uplink(given.get("uplink", "log" if "log" in given else "on-off"))
    own_keys = _KEYS_OF_UPLINK.get(uplink, ()) if isinstance(uplink, str) else ()
    for kind, keys in _KEYS_OF_UPLINK.items():
        for name in keys:
            if name in given and name not in own_keys:
                raise InputError(
                    f"{name} belongs to the {kind} uplink, but the uplink is {uplink!r}; "
                    "leave one of them out"
                )
    relays = values.whole("relays", given.get("relays", 2), 1, limits.RELAYS)
    sensing = given.get("sensing", 1)
    settings = {
        "uplink": uplink,
        "relays": relays,
        "sensing": values.whole(
            "sensing",
            SENSING_LEVELS.get(values.word(sensing) or "", sensing),
            0,
            limits.SENSING,
            also="'none', 'interference' or ",
        ),
    }
    if uplink == "on-off":
        return settings | _on_off_settings(given, relays)
    if settings["sensing"] > 1:
        raise InputError("only the on-off uplink tells collision sizes apart; leave sensing out")
    if uplink == "capture":
        settings["load"] = values.number("load", given.get("load", 1), 0, limits.LOAD)
        settings["snr"] = values.number("snr", given.get("snr", 10), -50, 100)
        settings["capture"] = values.number("capture", given.get("capture", 3), 0, 100)
    return settings | (_log_settings(given, relays) if uplink == "log" else {})


def _uplink(value: Any) -> Any:
    if values.word(value) in _KEYS_OF_UPLINK:
        return values.word(value)
    if ":" in value if isinstance(value, str) else hasattr(value, "draw"):
        return value
    raise values.refusal("uplink", "'on-off', 'capture', module:name or an Uplink", value)


def _on_off_settings(given: dict[str, Any], relays: int) -> dict[str, Any]:
    erasure = given.get("erasure", 0.3)
    each = _per_relay("erasure", erasure, relays) or (values.number("erasure", erasure, 0, 1),)
    alike = len(set(each)) == 1
    mean = each[0] if alike else sum(each) / relays
    # With every packet erased, all loads give the same.
    peak_load = 1 / (1 - mean) if mean < 1 else 1.0
    name = "load" if "load" in given else "load, by default 1 / (1 - erasure),"
    load = values.number(name, given.get("load", peak_load), 0, limits.LOAD)
    return {"erasure": mean if alike else each, "load": load}


def _log_settings(given: dict[str, Any], relays: int) -> dict[str, Any]:
    if not isinstance(given.get("log"), str | os.PathLike):
        raise values.refusal("log", "the path of a gateway log", given.get("log"))
    settings = {"log": os.fspath(given["log"])} | reading_options(given)
    if "gateways" in given:
        listed = values.items(given["gateways"])
        names = tuple(map(str, [given["gateways"]] if listed is None else listed))
        if not 1 <= len(set(names)) == len(names) <= limits.RELAYS:
            raise values.refusal("gateways", f"1 to {limits.RELAYS} different ids", names)
        if "relays" in given and relays != len(names):
            raise InputError(f"relays is {relays} but gateways names {len(names)}; leave one out")
        settings |= {"gateways": names, "relays": len(names)}
    return settings


def reading_options(given: dict[str, Any]) -> dict[str, Any]:
    """Those of the `given` settings that say how to read a log, validated."""
    options: dict[str, Any] = {}
    if (marks := given.get("not_heard")) is not None:
        listed = [] if values.is_none(marks) else values.items(marks)
        options["not_heard"] = tuple(
            values.number("not_heard", mark, -1e9, 1e9)
            for mark in ([marks] if listed is None else listed)
        )
    if given.get("encoding") is not None:
        options["encoding"] = str(given["encoding"])
    if given.get("dates") is not None:
        options["dates"] = values.choice("dates", given["dates"], ("day-first", "month-first"))
    return options


def _downlink_settings(given: dict[str, Any], relays: int) -> dict[str, Any]:
    downlink = values.choice("downlink", given.get("downlink", "stream"), DOWNLINKS)
    field = _field(given.get("field"))
    if field and downlink == "average":
        raise InputError(f"an average downlink has no coding; set field to 'none', not {field}")
    if "price" in given and downlink != "average":
        raise InputError(f"price needs downlink 'average', not {downlink!r}; leave one out")
    price = values.number("price", given.get("price", 0.5), 0, limits.PRICE)
    return {
        "rate": values.number("rate", given.get("rate", 0.545), 0, limits.RATE),
        "split": _split(given.get("split", "paper"), relays),
        "buffer": values.whole("buffer", given.get("buffer", 4), 1, limits.BUFFER),
        "downlink": downlink,
        "field": field,
        "deadline": _deadline(given.get("deadline"), downlink, field),
        "price": price if downlink == "average" else None,
        "horizon": values.whole("horizon", given.get("horizon", 1000), 1, limits.HORIZON),
    }


def _field(value: Any) -> int | None:
    if values.is_none(value):
        return None
    order = values.to_float(value)
    if not (2 <= order <= limits.FIELD and order.is_integer() and values.prime_power(int(order))):
        raise values.refusal("field", f"a prime power from 2 to {limits.FIELD} or 'none'", value)
    return int(order)


def _deadline(value: Any, downlink: str, field: int | None) -> int | None:
    coded_stream = field is not None and downlink == "stream"
    if value is None:
        return 256 if coded_stream else None
    if values.is_none(value):
        if coded_stream:
            raise InputError("a coded stream needs a deadline; give one, or set field to 'none'")
        return None
    if downlink != "stream":
        raise InputError(f"deadline needs downlink 'stream', not {downlink!r}; leave one out")
    return values.whole("deadline", value, 0, limits.DEADLINE, also="'none' or ")


def _split(value: Any, relays: int) -> str | tuple[float, ...]:
    if values.word(value) in SPLITS:
        return str(values.word(value))
    shares = _per_relay("split", value, relays)
    if shares is None:
        raise values.refusal("split", "'paper', 'equal' or a list of shares", value)
    if abs(sum(shares) - 1) > SHARE_TOLERANCE:
        raise InputError(f"the shares in split must sum to 1, not {sum(shares):g}")
    return shares


def _per_relay(name: str, value: Any, relays: int) -> tuple[float, ...] | None:
    entries = values.items(value)
    if entries is None:
        return None
    if len(entries) != relays:
        raise InputError(f"{name} needs one entry for each of {relays} relays, not {len(entries)}")
    return tuple(values.number(f"each entry of {name}", entry, 0, 1) for entry in entries)
