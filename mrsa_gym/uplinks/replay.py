"""A gateway log as an uplink: each logged packet is one slot."""

import copy
import functools
from pathlib import Path

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.logs import GatewayLog, read_log
from mrsa_gym.scenario import Scenario
from mrsa_gym.seeds import Purpose
from mrsa_gym.uplinks.base import Traffic, Uplink

FITTED_SHARE = 0.7
"""Of the log's packets, the earlier part on which everything is fitted. The rest is scored."""


class ReplayUplink(Uplink):
    """Replays the packets in time order, and then again from the first."""

    def __init__(self, log: GatewayLog, gateways: tuple[str, ...]) -> None:
        self.gateways = gateways
        self._heard, snr, rssi = log.receptions(gateways)
        readings = {"snr": snr, "rssi": rssi}
        readings |= {"frequency": log.frequency[:, None], "data_rate": log.data_rate[:, None]}
        self._first, self._scattered = 0, False
        self._fitted = max(1, int(log.packets * FITTED_SHARE))
        self.length: int = log.packets

        self.senses, self._readings = {}, {}
        for name, values in readings.items():
            values = np.where(self._heard, values, np.nan)  # A relay knows only what it heard.
            self.senses[name] = low, _ = _span(values[: self._fitted])
            self._readings[name] = np.nan_to_num(values, nan=low).astype(np.float32)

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
        sensed = {name: values[places] for name, values in self._readings.items()}
        return Traffic(self._heard[places].astype(np.int8) - 1, sensed, np.ones(slots, int))


def replay_of(scenario: Scenario) -> ReplayUplink:
    path = Path(scenario.log or "")
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"cannot read the log {path}: {error.strerror}") from None
    version = status.st_ino, status.st_size, status.st_mtime_ns
    options = scenario.not_heard, scenario.encoding, scenario.dates
    return _replay((path, version, *options), scenario.gateways, scenario.relays)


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
    path: Path,
    version: object,  # so that a changed file is read again
    not_heard: tuple[float, ...] | None,
    encoding: str | None,
    dates: str | None,
) -> GatewayLog:
    return read_log(path, not_heard=not_heard, encoding=encoding, dates=dates)


def _span(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0, 0)
    return low, high if high > low else low + 1
