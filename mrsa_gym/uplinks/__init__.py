"""Channels from the users to the relays. A built-in one is a file, and a line in `KINDS`."""

from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import limits, values
from mrsa_gym.uplinks import capture, on_off, own, replay, switching
from mrsa_gym.uplinks.kind import Kind, Settings

KINDS = {
    "on-off": on_off.KIND,
    "capture": capture.KIND,
    "log": replay.KIND,
    "switching": switching.KIND,
}
KEYS = {key: meaning for kind in KINDS.values() for key, meaning in kind.keys.items()}
CHOICES = ", ".join(map(repr, KINDS))
_SENSING_LEVELS = {"none": 0, "interference": 1}


def is_built_in(uplink: object) -> bool:
    return isinstance(uplink, str) and uplink in KINDS


def kind_of(uplink: Any) -> Kind:
    return KINDS[uplink] if is_built_in(uplink) else own.KIND


def settings(given: Settings) -> dict[str, Any]:
    """The checked values of `uplink`, `relays`, `sensing` and that uplink's own keys."""
    uplink = _chosen(given)
    kind = kind_of(uplink)
    for name, other in KINDS.items():
        for key in other.keys:
            if key in given and key not in kind.keys:
                raise InputError(
                    f"{key} belongs to the {name} uplink, but the uplink is {uplink!r}; "
                    "leave one of them out"
                )
    relays = values.whole("relays", given.get("relays", 2), 1, limits.RELAYS)
    level = given.get("sensing", 1)
    level = _SENSING_LEVELS.get(values.word(level) or "", level)
    sensing = values.whole("sensing", level, 0, limits.SENSING, also="'none', 'interference' or ")
    checked = {"uplink": uplink, "relays": relays, "sensing": sensing} | kind.check(given, relays)
    if sensing > 1 and kind.formulas(checked) is None:
        raise InputError("only on-off channels tell collision sizes apart; leave sensing out")
    return checked


def _chosen(given: Settings) -> Any:
    implied = (name for name, kind in KINDS.items() if kind.implied_by in given)
    uplink = given.get("uplink", next(implied, "on-off"))
    if values.word(uplink) in KINDS:
        return values.word(uplink)
    if ":" in uplink if isinstance(uplink, str) else hasattr(uplink, "draw"):
        return uplink
    raise values.refusal("uplink", f"{CHOICES}, module:name or an Uplink", uplink)
