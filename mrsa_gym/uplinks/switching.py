"""Weather: the paper's uplink, with a load and an erasure rate that change by turns."""

import re
from typing import Any

import numpy as np

from mrsa_gym.inputs import limits, values
from mrsa_gym.uplinks.kind import Formulas, Kind, Settings
from mrsa_gym.uplinks.on_off import OnOffUplink

_CLEAR_AND_RAIN = (0.5, 0.05), (0.5, 0.8)


def _check(given: Settings, relays: int) -> dict[str, Any]:
    return {
        "regimes": _regimes(given.get("regimes", _CLEAR_AND_RAIN)),
        "dwell": values.number("dwell", given.get("dwell", 500), 1, limits.HORIZON),
    }


def _regimes(value: Any) -> tuple[tuple[float, float], ...]:
    listed = values.items(value) or []
    if isinstance(value, str):
        listed = re.findall(r"[^][();]*\w[^][();]*", value)
    pairs = [values.items(pair) or [] for pair in listed]
    if not 1 <= len(pairs) <= limits.REGIMES or any(len(pair) != 2 for pair in pairs):
        allowed = f"1 to {limits.REGIMES} pairs [load, erasure], as in [[0.5, 0.05], [0.5, 0.8]]"
        raise values.refusal("regimes", allowed, value)
    return tuple(
        (
            values.number("each load in regimes", load, 0, limits.LOAD),
            values.number("each erasure in regimes", erasure, 0, 1),
        )
        for load, erasure in pairs
    )


def _formulas(settings: Settings) -> Formulas:
    loads, erasures = np.transpose(settings["regimes"])
    return Formulas(loads, np.repeat(erasures[:, None], settings["relays"], 1), settings["dwell"])


KIND = Kind(
    keys={
        "regimes": "[load, erasure] of each regime, as in [[0.5,0.05],[0.5,0.8]] (the default)",
        "dwell": "mean slots for which a regime holds (default 500)",
    },
    check=_check,
    build=lambda settings: OnOffUplink(_formulas(settings), settings["sensing"]),
    formulas=_formulas,
    implied_by="regimes",
)
