"""Weather: the paper's uplink, with a load and an erasure rate that change by turns."""

import ast
import re
from typing import Any

import numpy as np

from mrsa_gym.inputs import limits, values
from mrsa_gym.uplinks.kind import Formulas, Kind, Settings
from mrsa_gym.uplinks.on_off import OnOffUplink

Regime = tuple[Any, ...]
"""A load and an erasure, and perhaps a downlink erasure."""

_CLEAR_AND_RAIN = (0.5, 0.05), (0.5, 0.8)
_LIST_AFTER_NUMBER = re.compile(r"[\d.]\s*,\s*[\[(]")


def _check(given: Settings, relays: int) -> dict[str, Any]:
    return {
        "regimes": _regimes(given.get("regimes", _CLEAR_AND_RAIN), relays),
        "dwell": values.number("dwell", given.get("dwell", 500), 1, limits.HORIZON),
    }


def _regimes(value: Any, relays: int) -> tuple[Regime, ...]:
    regimes = _entries(value)
    if not 1 <= len(regimes) <= limits.REGIMES or any(len(each) not in (2, 3) for each in regimes):
        allowed = (
            f"1 to {limits.REGIMES} pairs [load, erasure], as in [[0.5, 0.05], [0.5, 0.8]], "
            "each of which may add a downlink erasure"
        )
        raise values.refusal("regimes", allowed, value)
    return tuple(
        (
            values.number("each load in regimes", load, 0, limits.LOAD),
            values.chances("each erasure in regimes", erasure, relays),
            *(values.chances("each downlink erasure in regimes", each, relays) for each in third),
        )
        for load, erasure, *third in regimes
    )


def _entries(value: Any) -> list[list[Any]]:
    """Of each regime."""
    if not isinstance(value, str):
        return [values.items(each) or [] for each in values.items(value) or []]
    if not _LIST_AFTER_NUMBER.search(value):
        return [values.items(each) or [] for each in re.findall(r"[^][();]*\w[^][();]*", value)]
    try:
        nested = ast.literal_eval(value.strip().replace(";", ","))
        is_one_regime = not values.is_list(nested[0])
    except (ValueError, SyntaxError, TypeError, LookupError, RecursionError, MemoryError):
        return []
    return _entries([nested] if is_one_regime else nested)


def _formulas(settings: Settings) -> Formulas:
    regimes, relays = settings["regimes"], settings["relays"]
    loads = np.array([load for load, *_ in regimes])
    erasures = np.array([np.broadcast_to(erasure, relays) for _, erasure, *_ in regimes])
    return Formulas(loads, erasures, settings["dwell"])


KIND = Kind(
    keys={
        "regimes": "[load, erasure] of each regime, as in [[0.5,0.05],[0.5,0.8]] (the default); "
        "a third entry is its downlink erasure, and each erasure may be a list, by relay",
        "dwell": "mean slots for which a regime holds (default 500)",
    },
    check=_check,
    build=lambda settings: OnOffUplink(_formulas(settings), settings["sensing"]),
    formulas=_formulas,
    implied_by="regimes",
)
