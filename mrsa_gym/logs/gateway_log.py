"""A log once it is read."""

import dataclasses
import difflib
from collections.abc import Mapping, Sequence

import numpy as np

from mrsa_gym.errors import InputError, unknown
from mrsa_gym.logs.cells import name_key, plain_name
from mrsa_gym.logs.report import first_few

_GATEWAYS_IN_MESSAGE = 8
_COLUMNS_IN_TEXT = 4


@dataclasses.dataclass(frozen=True, eq=False)
class GatewayLog:
    """The distinct uplinks of a log in time order, and the gateways that heard each.

    Attributes:
        format: The formats that were recognised, in words.
        gateways: Their ids. The one that hears most comes first, and ties go by id.
        heard: (gateways,) How many packets each heard.
        frequency: (packets,) The carrier in MHz, or NaN where unknown.
        data_rate: (packets,) The spreading factor, 5 to 12, unless the log gives LoRaWAN's data
            rate index, 0 to 15, for more of its packets. NaN where unknown.
        data_rate_scale: "spreading factor" or "data rate index".
        skipped: For each reason, how many lines, records or rows became no packet of their own.
        notes: What was assumed, merged or unreadable.
        columns: For each field, the columns or JSON paths that it was read from.
        warnings: Signs that the log was misread.
        seconds: (packets,) The times from any fixed moment, or None if they lack full dates.
    """

    format: str
    gateways: tuple[str, ...]
    heard: np.ndarray
    frequency: np.ndarray
    data_rate: np.ndarray
    data_rate_scale: str
    skipped: Mapping[str, int]
    notes: tuple[str, ...]
    # (receptions,) gateway after gateway, `heard` of them for each
    _packet: np.ndarray = dataclasses.field(repr=False)
    _snr: np.ndarray = dataclasses.field(repr=False)
    _rssi: np.ndarray = dataclasses.field(repr=False)
    columns: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    seconds: np.ndarray | None = None

    @property
    def packets(self) -> int:
        """How many distinct uplinks the log holds."""
        return len(self.frequency)

    @property
    def columns_text(self) -> str:
        """Which column became what, in one line."""
        pairs = self.columns.items()
        return ", ".join(f"{f}={first_few(names, _COLUMNS_IN_TEXT, ' | ')}" for f, names in pairs)

    def receptions(self, gateways: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whether each of `gateways` heard each packet, the SNR in dB and the RSSI in dBm.

        Each is (packets, len(gateways)). The last two are NaN where not heard or not given.
        `gateways` are ids from the log, in any order and any case.
        """
        known = {name_key(name): index for index, name in enumerate(self.gateways)}
        ends = np.cumsum(self.heard)
        heard = np.zeros((self.packets, len(gateways)), dtype=bool)
        snr, rssi = np.full((2, *heard.shape), np.nan)
        for column, name in enumerate(gateways):
            index = known.get(name_key(plain_name(str(name))))
            if index is None:
                raise _unknown_gateway(str(name), list(known))
            own = slice(ends[index] - self.heard[index], ends[index])
            heard[self._packet[own], column] = True
            snr[self._packet[own], column] = self._snr[own]
            rssi[self._packet[own], column] = self._rssi[own]
        # Rounding gives back the decimals that single precision blurred.
        return heard, snr.round(4), rssi.round(4)


def _unknown_gateway(name: str, known: list[str]) -> InputError:
    """The usual error, with a list that stays short for thousands of gateways."""
    nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    listed = list(dict.fromkeys(known[:_GATEWAYS_IN_MESSAGE] + nearest))
    more = f" and {len(known) - len(listed)} more" if len(known) > len(listed) else ""
    return InputError(f"{unknown('gateway', name, listed)}{more}")
