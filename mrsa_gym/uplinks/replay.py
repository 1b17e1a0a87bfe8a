"""A gateway log as an uplink: each logged packet is one slot."""

import copy
import functools
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import limits, values
from mrsa_gym.seeds import Purpose
from mrsa_gym.uplinks.base import Traffic, Uplink
from mrsa_gym.uplinks.kind import Kind, Settings

if TYPE_CHECKING:
    from mrsa_gym.logs import GatewayLog

READING_KEYS = {
    "not_heard": "values that mean 'not heard' in a log, or 'none'",
    "encoding": "code page of a log that is not Unicode, such as cp1252",
    "dates": "'day-first' or 'month-first', where a log leaves it open",
    "columns": "which column or JSON path holds a field, as in gateway=station,rssi=radio.power, "
    "or a column for each gateway, as in rssi=roof,mast",
}

FITTED_SHARE = 0.7
"""Of the log's packets, the earlier part on which everything is fitted. The rest is scored."""


class ReplayUplink(Uplink):
    """Replays the packets in time order, and then again from the first.

    Attributes:
        warnings: Signs that the log was misread, or that its figures will mean little.
        columns_text: Which column of the log became what, in one line.
        seconds: When each packet of the whole log came, or None. Replay does not use it.
    """

    def __init__(self, log: "GatewayLog", gateways: tuple[str, ...]) -> None:
        self.gateways = gateways
        self._heard, snr, rssi = log.receptions(gateways)
        self.columns_text, self.warnings, self.seconds = log.columns_text, log.warnings, log.seconds
        if len(gateways) > 1 and self._heard.sum(axis=1).max() < 2 and not log.warnings:
            self.warnings = (f"the relays {', '.join(gateways)} share no packet; see --gateways",)
        readings = {"snr": snr, "rssi": rssi}
        readings |= {"frequency": log.frequency[:, None], "data_rate": log.data_rate[:, None]}
        self._first, self._scattered = 0, False
        self._fitted = max(1, int(log.packets * FITTED_SHARE))
        self.length: int = log.packets

        self.senses, self._readings = {}, {}
        for name, column in readings.items():
            column = np.where(self._heard, column, np.nan)  # A relay knows only what it heard.
            self.senses[name] = low, _ = _span(column[: self._fitted])
            self._readings[name] = np.nan_to_num(column, nan=low).astype(np.float32)

    def for_purpose(self, purpose: Purpose) -> "ReplayUplink":
        part = copy.copy(self)
        part._scattered = purpose is Purpose.TRAINING
        if purpose is not Purpose.EVALUATION:
            part.length = self._fitted
            return part
        part._first, part.length = self._fitted, len(self._heard) - self._fitted
        if part.length < 2:
            raise InputError(f"a log of {len(self._heard)} packets is too short to score a policy")
        return part

    def start(self, random: np.random.Generator, relays: int) -> None:
        self._position = int(random.integers(self.length)) if self._scattered else 0

    def draw(self, random: np.random.Generator, slots: int, relays: int) -> Traffic:
        places = self._first + (self._position + np.arange(slots)) % self.length
        self._position = (self._position + slots) % self.length
        sensed = {name: column[places] for name, column in self._readings.items()}
        return Traffic(self._heard[places].astype(np.int8) - 1, sensed, np.ones(slots, int))


def _check(given: Settings, relays: int) -> dict[str, Any]:
    log = given.get("log")
    # Text stays as it is, since only the disk can tell whether its commas part several paths.
    paths = (os.fspath(log),) if isinstance(log, str | os.PathLike) else values.paths("log", log)
    settings = {"log": paths if len(paths) > 1 else paths[0]} | reading_options(given)
    if "gateways" in given:
        listed = values.items(given["gateways"])
        names = tuple(map(str, [given["gateways"]] if listed is None else listed))
        if not 1 <= len(set(names)) == len(names) <= limits.RELAYS:
            raise values.refusal("gateways", f"1 to {limits.RELAYS} different ids", names)
        if "relays" in given and relays != len(names):
            raise InputError(f"relays is {relays} but gateways names {len(names)}; leave one out")
        settings |= {"gateways": names, "relays": len(names)}
    return settings


def reading_options(given: Settings) -> dict[str, Any]:
    """Those of the `given` settings that say how to read a log, validated."""
    options: dict[str, Any] = {}
    if (marks := given.get("not_heard")) is not None:
        options["not_heard"] = tuple(
            values.number("not_heard", mark, -1e30, 1e30) for mark in values.several(marks)
        )
    if given.get("encoding") is not None:
        options["encoding"] = str(given["encoding"])
    if given.get("dates") is not None:
        options["dates"] = values.choice("dates", given["dates"], ("day-first", "month-first"))
    if given.get("columns") is not None:
        from mrsa_gym.logs.fields import columns_text, named_columns

        options["columns"] = columns_text(named_columns(given["columns"])) or None
    return options


def _build(settings: Settings) -> ReplayUplink:
    from mrsa_gym.logs import files, plausibility  # Only a log pays for importing its readers.

    paths = values.paths("log", settings["log"])
    options = tuple((key, settings[key]) for key in READING_KEYS)
    source = paths, files.version(paths), options
    uplink = _replay(source, settings["gateways"], settings["relays"])
    plausibility.warn(uplink.warnings)
    return uplink


@functools.lru_cache(maxsize=8)
def _replay(source: tuple, gateways: tuple[str, ...] | None, relays: int) -> ReplayUplink:
    log = _read(*source)
    if gateways is None and relays > len(log.gateways):
        raise InputError(
            f"relays is {relays}, more than the log's gateways; set it to {len(log.gateways)}"
        )
    return ReplayUplink(log, gateways or log.gateways[:relays])


@functools.lru_cache(maxsize=2)
def _read(
    paths: tuple[str, ...],
    version: object,  # so that a changed log is read again
    options: tuple[tuple[str, Any], ...],
) -> "GatewayLog":
    from mrsa_gym.logs.reader import read_quietly

    return read_quietly(paths, **dict(options))


def _span(readings: np.ndarray) -> tuple[float, float]:
    known = readings[np.isfinite(readings)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0, 0)
    return low, high if high > low else low + 1


KIND = Kind(
    keys={
        "log": "gateway log to replay: a file, folder or archive, or several as in a.csv,b.csv",
        "gateways": "ids of the log's gateways to use as relays",
        **READING_KEYS,
    },
    check=_check,
    build=_build,
    implied_by="log",
)
