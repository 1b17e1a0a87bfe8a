"""The keys of a scenario that describe its downlink, checked."""

from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import limits, ranges, values
from mrsa_gym.kernel.state import FRAME
from mrsa_gym.scenario.downlinks import DOWNLINKS, OPTIONS, Downlink, coder_in
from mrsa_gym.uplinks.kind import Settings

SPLITS = ("paper", "equal")
# Shares such as 0.33, 0.33, 0.33 are meant to sum to one.
SHARE_TOLERANCE = 0.011


def settings(given: Settings, relays: int) -> dict[str, Any]:
    """The checked values of `downlink`, of the keys that all downlinks share, and of its own."""
    name = values.choice("downlink", given.get("downlink", "stream"), DOWNLINKS)
    downlink, field = DOWNLINKS[name], _field(given.get("field"))
    own = downlink.check(given, field)
    if coder_in(given) == "accumulator":
        _check_accumulators(downlink, field)
    for key, value in given.items():
        takers = [repr(other) for other, each in DOWNLINKS.items() if key in each.keys]
        if takers and key not in downlink.keys and not values.is_none(value):
            raise InputError(
                f"{key} needs downlink {' or '.join(takers)}, not {name!r}; leave one out"
            )
    return (
        {"downlink": name, "field": field}
        | own
        | _sharing(downlink, given, relays)
        | _options(given, relays)
        | _costs(downlink, given, field)
    )


def check_weather(resolved: Settings) -> None:
    regimes = resolved.get("regimes")
    if regimes and resolved["downlink_erasure"] != 0 and all(len(each) > 2 for each in regimes):
        raise InputError(
            "every regime has its own downlink erasure, so downlink_erasure would never hold; "
            "leave it out"
        )


def _sharing(downlink: type[Downlink], given: Settings, relays: int) -> dict[str, Any]:
    """The rate, its split, and the buffers that wait for it."""
    unset = {key: value for key, value in downlink.fixed.items() if values.is_none(given.get(key))}
    given = {**given, **unset}
    shared = {
        "rate": ranges.number("rate", given.get("rate", 0.545), 0, limits.RATE),
        "split": _split(given.get("split", "paper"), relays),
        "buffer": values.whole("buffer", given.get("buffer", 4), 1, limits.BUFFER),
    }
    if clashing := [key for key, value in downlink.fixed.items() if shared[key] != value]:
        raise InputError(
            f"on {downlink.title} a relay sends at once, with no grant or buffer; "
            f"leave out {' and '.join(clashing)}, or give 'none'"
        )
    return shared


def _options(given: Settings, relays: int) -> dict[str, Any]:
    given = {**OPTIONS, **given}
    return {
        "downlink_erasure": ranges.chances("downlink_erasure", given["downlink_erasure"], relays),
        "feedback": values.choice("feedback", given["feedback"], ("none", "ack")),
        "anonymous": values.switch("anonymous", given["anonymous"]),
        "coder": coder_in(given),
    }


def _costs(downlink: type[Downlink], given: Settings, field: int | None) -> dict[str, Any]:
    given = {**OPTIONS, "price": downlink.usual_price, **given}
    spare_grants = values.choice("spare_grants", given["spare_grants"], ("combine", "rest"))
    if spare_grants == "rest" and not field:
        raise InputError(
            "only a relay that codes has combinations to spare; give a field, such as 256, "
            "or leave spare_grants out"
        )
    is_free = downlink.usual_price is None and values.is_none(given["price"])
    return {
        "price": None if is_free else values.number("price", given["price"], 0, limits.PRICE),
        "delay_cost": values.number("delay_cost", given["delay_cost"], 0, limits.PRICE),
        "spare_grants": spare_grants,
    }


def _check_accumulators(downlink: type[Downlink], field: int | None) -> None:
    if not downlink.has_buffers:
        raise InputError(f"{downlink.title} has no cells to accumulate in; set coder to 'pool'")
    if downlink.timing == FRAME:
        raise InputError(
            "in frames a pool has room for every packet, so accumulators add nothing; "
            "set coder to 'pool', or downlink to 'stream'"
        )
    if not field:
        raise InputError("accumulators need a field, such as 256; give one, or set coder to 'pool'")


def _field(value: Any) -> int | None:
    if values.is_none(value):
        return None
    order = values.to_float(value)
    if not (2 <= order <= limits.FIELD and order.is_integer() and values.prime_power(int(order))):
        raise values.refusal("field", f"a prime power from 2 to {limits.FIELD} or 'none'", value)
    return int(order)


def _split(value: Any, relays: int) -> str | tuple[float, ...]:
    if values.word(value) in SPLITS:
        return str(values.word(value))
    shares = values.per_relay("split", value, relays)
    if shares is None:
        raise values.refusal("split", "'paper', 'equal' or a list of shares", value)
    if abs(sum(shares) - 1) > SHARE_TOLERANCE:
        raise InputError(f"the shares in split must sum to 1, not {sum(shares):g}")
    return shares
