"""The times of a log. Some spellings can only be told apart once all of them are known."""

import contextlib
import functools
import math
import re
from array import array
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from dateutil import parser

from mrsa_gym.errors import InputError
from mrsa_gym.logs.cells import AmbiguityError, is_blank, number, shown
from mrsa_gym.logs.report import Report

DATE_ORDERS = ("day-first", "month-first")

_LONGEST_TIME = 80
_DAY = 86_400
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099
_YEAR_2000 = 946_684_800
_DECADE = 3652 * _DAY
_NO_DATE = datetime(4, 1, 1)  # a leap year, so that "29 Feb" is read
_YEAR_LAST = re.compile(r"(\d\d?)[./-] ?(\d\d?)[./-] ?(\d{4}|\d\d)(?!\d),?(.*)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_COMPACT = re.compile(r"(20\d{6})(\d{6})")
# Only the step between winter and summer time can change the order of a log.
_ZONE_HOURS = {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "BST": 1, "WEST": 1}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
_ZONE_HOURS |= {"PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11}


class Clock:
    """Collects one time per record, read both day first and month first."""

    def __init__(self, dates: str | None, report: Report) -> None:
        self._dates = dates
        self._report = report
        self._seconds = {order: array("d") for order in DATE_ORDERS}
        self._ruled_out: dict[str, str] = {}  # order -> a date that does not fit it
        self._ambiguous = ""

    def add(self, value: object, line: int) -> None:
        day_first, month_first = both = _both_ways(value)
        if math.isnan(day_first) and math.isnan(month_first):
            if not is_blank(value):
                self._report.flaw("unreadable times, left unknown", line, value)
        elif day_first != month_first:
            if math.isnan(day_first + month_first):
                order = "month-first" if math.isnan(month_first) else "day-first"
                if order not in self._ruled_out:
                    self._ruled_out[order] = f"{shown(value)} on {self._report.place(line)}"
            elif not self._ambiguous:
                self._ambiguous = f"{shown(value)} on {self._report.place(line)}"
        for column, seconds in zip(self._seconds.values(), both, strict=True):
            column.append(seconds)

    def seconds(self) -> np.ndarray:
        """(records,) seconds from any fixed moment, NaN where unknown."""
        seconds = np.asarray(self._seconds[self._date_order()])
        known = seconds[~np.isnan(seconds)]
        if np.all((_SPREADSHEET_DAYS[0] <= known) & (known < _SPREADSHEET_DAYS[1])):
            return seconds * _DAY
        return seconds

    def _date_order(self) -> str:
        if len(self._ruled_out) == len(DATE_ORDERS):
            raise InputError(
                f"the dates {' and '.join(self._ruled_out.values())} put day and month in "
                "different orders; write them all like 2024-01-31"
            )
        if self._dates in self._ruled_out:
            raise InputError(
                f"the date {self._ruled_out[self._dates]} is not {self._dates}; change --dates"
            )
        possible = [order for order in DATE_ORDERS if order not in self._ruled_out]
        if self._dates is None and self._ambiguous and len(possible) > 1:
            one, other = (np.argsort(times, kind="stable") for times in self._seconds.values())
            if not np.array_equal(one, other):
                raise AmbiguityError(
                    f"the date {self._ambiguous} can be read two ways; "
                    "give --dates day-first or --dates month-first"
                )
        return self._dates or possible[0]


def lacks_date(seconds: np.ndarray) -> bool:
    """Whether these are times of day, or dates without a year, which wrap around."""
    next_year = _NO_DATE.replace(year=_NO_DATE.year + 1, tzinfo=UTC).timestamp()
    return bool(np.mean(seconds < next_year) > 0.5)


@functools.lru_cache(maxsize=4096)
def roughly(value: object) -> float:
    """The seconds of one value, with any order of day and month that fits."""
    return float(np.fmin(*_both_ways(value)))


def grade(value: object) -> int:
    """How much a value tells about a moment, from 0 for nothing to 4 for a date with seconds."""
    seconds, colons = roughly(value), str(value).count(":")
    if math.isnan(seconds):
        return 0
    if colons:
        return 4 if colons > 1 and seconds > _YEAR_2000 else 3
    if seconds <= _YEAR_2000:
        return 2  # counted from some start
    return 1 if number(value) is None and seconds % _DAY == 0 else 4


def lacks_day(value: object) -> bool:
    return bool(_TIME_OF_DAY.match(str(value)))


def contradicts(value: object, other: object) -> bool:
    """Whether `value` is a bare number that lies years from a date and time written in `other`."""
    is_written = ":" in str(other) and roughly(other) > _YEAR_2000 + _DECADE
    return is_written and bool(number(value)) and abs(roughly(value) - roughly(other)) > _DECADE / 5


def is_counter(values: Sequence[object]) -> bool:
    """Whether these are ticks of a gateway, which spread over decades if taken for Unix time."""
    seconds = [roughly(value) for value in values if number(value)]
    seconds = sorted(second for second in seconds if not math.isnan(second))
    odd = (len(seconds) + 5) // 10  # a few may come from a clock that was not set
    return len(seconds) > len(values) / 2 and seconds[-1 - odd] - seconds[odd] > _DECADE


@functools.lru_cache(maxsize=4096, typed=True)
def _both_ways(value: object) -> tuple[float, float]:
    text = " ".join(str(value).split())
    if is_blank(value) or len(text) > _LONGEST_TIME:
        return math.nan, math.nan
    if date := _YEAR_LAST.fullmatch(text):
        first, second, year, rest = date.groups()
        year = year if len(year) == 4 else f"20{year}"
        return (
            _parse(f"{year}-{second:0>2}-{first:0>2}{rest}") if int(second) <= 12 else math.nan,
            _parse(f"{year}-{first:0>2}-{second:0>2}{rest}") if int(first) <= 12 else math.nan,
        )
    if compact := _COMPACT.fullmatch(text):
        seconds = _parse("T".join(compact.groups()))
    elif ":" not in text and (count := number(text)) is not None:
        # Unix time comes in seconds, milliseconds, microseconds or nanoseconds.
        seconds = next((count / unit for unit in (1, 1e3, 1e6) if count / unit < 1e11), count / 1e9)
    else:
        seconds = _parse(text)
    return seconds, seconds


def _parse(text: str) -> float:
    with contextlib.suppress(ValueError, ArithmeticError):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            # dateutil would take the sign of GMT+0100 the other way round.
            text = re.sub(r"(GMT|UTC)(?=[+-])|\(.*\)|(?<=\d{4}) [A-Z]{3,4}$", "", text)
            moment = parser.parse(text, default=_NO_DATE, tzinfos=_zone_seconds)
        # Some servers write the year 1 or 1970 for "no time".
        if moment.year not in (1, 1970):
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return math.nan


def _zone_seconds(name: str | None, offset: int | None) -> int:
    return _ZONE_HOURS.get(name or "", 0) * 3600 if offset is None else offset
