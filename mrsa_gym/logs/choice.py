"""Which of the columns that could hold a field by their names does so by its content."""

import dataclasses
import math
import re
import statistics
from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

from mrsa_gym.logs import cells, fields, times
from mrsa_gym.logs.report import Report

SAMPLE_ROWS = 200
STRAY_COPIES = 3  # of a reception, which antennas explain even in the shortest log
JOINING = {"counter", "sequence", "packet_id", "payload", "time"}

Row = Mapping[Any, Any]
"""Values by the path of a JSON field, or by the number of a CSV column."""

_IDS = ("sequence", "packet_id")
_VARYING = ("rssi", "snr", "counter", "time", *_IDS)
_ID_WORD = re.compile(r"(id|addr|no|nr|num|number)$|gw|gate|station|site|recei", re.IGNORECASE)
_FEWEST_PACKETS = 3  # heard twice, before a column is judged by them


def _within(limits: tuple[float, float]) -> Callable[[object], bool]:
    return lambda value: (n := cells.number(value)) is not None and limits[0] <= n <= limits[1]


def _is_name(value: object) -> bool:
    number = cells.number(value)
    is_measure = number is not None and (number < 0 or "." in str(value).removesuffix(".0"))
    return not is_measure and str(value).lower() not in ("true", "false", "yes", "no")


# How well one value suits a field: 0 for not at all.
_GRADES: dict[str, Callable[[object], float]] = {
    "gateway": _is_name,
    "device": _is_name,
    "rssi": _within(cells.POSSIBLE_RSSI),
    "snr": _within(cells.POSSIBLE_SNR),
    "counter": lambda value: _within((0, 2**32))(value) and _is_name(value),
    "time": times.grade,
    "date": lambda value: not math.isnan(times.roughly(value)),
    "frequency": lambda value: cells.megahertz(value) is not None,
    "spreading_factor": lambda value: cells.spreading_factor(value) is not None,
    "data_rate": lambda value: cells.rate_index(value) is not None or "sf" in str(value).lower(),
}


@dataclasses.dataclass
class Choice:
    """For each field its columns, best first. A row gives the first of them that it fills."""

    names: Mapping[Any, str]
    sample: Sequence[Row]
    named: fields.Named
    without: Container[Any] = ()

    def __post_init__(self) -> None:
        ranks: dict[str, dict[Any, tuple[int, ...]]] = defaultdict(dict)
        for column, name in self.names.items():
            for field, rank in fields.meanings(name, self.named).items():
                if column not in self.without:
                    ranks[field][column] = rank
        self._drop_ids_of_receptions(ranks)
        self._by_name = {field: sorted(of, key=of.__getitem__) for field, of in ranks.items()}
        self.forced = {field for field, of in ranks.items() if min(of.values())[0] < 0}
        self.columns = {
            field: columns[: 1 if field in self.forced else None]
            for field, columns in self._by_name.items()
        }
        self.dropped: dict[str, list[Any]] = defaultdict(list)  # for their values, by field

    def _drop_ids_of_receptions(self, ranks: dict[str, dict[Any, tuple[int, ...]]]) -> None:
        """ChirpStack gives each reception an uplink id of its own, so that is a last resort."""
        ids = ranks.pop("packet_id", {})
        sure = {
            column: rank
            for column, rank in ids.items()
            if rank[0] < 0 or not cells.field_key(self.names[column]).endswith("uplinkid")
        }
        frames = [c for c in ranks.get("payload", ()) if "phy" in self.names[c].lower()]
        if sure or frames or ranks.keys() & {"counter", "sequence"}:
            ids = sure
        if ids:
            ranks["packet_id"] = ids

    def value(self, field: str, row: Row) -> Any:
        for column in self.columns.get(field, ()):
            if (value := row.get(column)) is not None and value != "":
                return value
        return None

    def weigh_values(self) -> None:
        """Prefer columns whose values suit their field."""
        self._require("time", lambda _, column: not times.is_counter(self.filled(column)))
        for field in _GRADES:
            self._prefer(field, self._grade)
        self._prefer("time", self._fits_written_times)

    def weigh_table(self) -> None:
        """In a table, also prefer columns that are filled and that are no constant."""
        for field in list(self.columns):
            self._prefer(field, lambda _, c: len(self.filled(c)) >= 0.9 * len(self.sample))
        self.weigh_values()
        for field in _VARYING:
            self._prefer(field, self._varies)

    def weigh_receptions(self) -> None:
        """With a row for each reception, what describes a packet agrees between its rows."""
        if len(self._packets(("device", "counter", "time", *_IDS))) < 0.8 * len(self.sample):
            self._prefer("gateway", self._varies)
        for field in ("time", "counter", "device"):
            self._prefer(field, self._agrees)
        for field in _IDS:
            self._require(field, self._agrees)

    def moves(self, field: str) -> bool:
        """Whether the sample has several values of `field`."""
        return len({self.value(field, row) for row in self.sample} - {None}) > 1

    def tells_packets_apart(self) -> bool:
        """Where no time or counter moves, equal ids or payloads must not swallow most rows."""
        if self.forced & JOINING or any(map(self.moves, ("time", "counter", "sequence"))):
            return True
        kept = len(self._packets(("gateway", "device", "packet_id", "payload")))
        return len(self.sample) - kept <= max(kept, STRAY_COPIES)

    def candidates(self, field: str) -> list[Any]:
        """The columns that have no use so far, and hold what looks like `field`."""
        used = {column for columns in self.columns.values() for column in columns}
        least = 3 if field == "time" else 1  # Any number might count seconds from some start.
        suited = [c for c in self.names if c not in used and self._grade(field, c) >= least]
        return [column for column in suited if field != "gateway" or self._holds_ids(column)]

    def tell(self, report: Report) -> None:
        """Report the columns that the sample uses, and those that their content ruled out."""
        report.found |= {field for field in self.forced if not self._is_spare(field)}
        for field, columns in self.columns.items():
            rows = [] if self._is_spare(field) else self.sample
            for column in columns:
                rest = [row for row in rows if row.get(column) in (None, "")]
                if len(rest) < len(rows):
                    report.use(field, [self.names[column]])
                rows = rest
        for field, (first, *_) in self._by_name.items():
            best = self.columns.get(field, [first])[0]
            if (best != first or first in self.dropped[field]) and self.filled(first):
                report.note(
                    f"{cells.shown(self.names[first])} was passed over as the {field}, because of "
                    "its values; --columns overrules that"
                )

    def filled(self, column: Any) -> list[Any]:
        return [row[column] for row in self.sample if not cells.is_blank(row.get(column))]

    def _prefer(self, field: str, merit: Callable[[str, Any], float]) -> None:
        if len(columns := self.columns.get(field, [])) > 1:
            self.columns[field] = sorted(columns, key=lambda column: -merit(field, column))

    def _require(self, field: str, fits: Callable[[str, Any], bool]) -> None:
        if field not in self.forced:
            for column in self.columns.pop(field, ()):
                if fits(field, column):
                    self.columns.setdefault(field, []).append(column)
                else:
                    self.dropped[field].append(column)

    def _grade(self, field: str, column: Any) -> float:
        return statistics.median_high(list(map(_GRADES[field], self.filled(column))) or [0])

    def _fits_written_times(self, field: str, column: Any) -> bool:
        """Tells a counter from a clock also where the rows are too few to show its spread."""
        clashes = sum(
            any(times.contradicts(row.get(column), row.get(other)) for other in self.columns[field])
            for row in self.sample
        )
        return clashes <= len(self.filled(column)) / 2

    def _is_spare(self, field: str) -> bool:
        """Whether `field` adds nothing to what the other columns tell."""
        if field == "date":
            told = [self.value("time", row) for row in self.sample]
            return not (any(map(times.lacks_day, told)) or (field in self.forced and not any(told)))
        if field == "crc" and field not in self.forced:
            told = [(self.names[c], self.filled(c)) for c in self.columns[field]]
            return not re.search(r"crc|\bstat\b", str(told), re.IGNORECASE)
        is_numbered = not self.columns.keys().isdisjoint({"counter", *_IDS})
        is_spare = field in ("type", "address", "join") or (field == "payload" and is_numbered)
        return is_spare and field not in self.forced

    def _holds_ids(self, column: Any) -> bool:
        """Ids recur, and only its name tells a column of numbered gateways from a count."""
        ids = self.filled(column)
        is_text = cells.number(ids[0]) is None and self._grade("time", column) < 3
        recurs = len(ids) < 5 or 1 < len(set(ids)) < len(ids)
        return recurs and (is_text or bool(_ID_WORD.search(self.names[column])))

    def _varies(self, field: str, column: Any) -> bool:
        return len(set(self.filled(column))) > 1

    def _packets(self, by: Sequence[str]) -> list[list[Row]]:
        groups = defaultdict(list)
        for row in self.sample:
            groups[tuple(_rounded(field, self.value(field, row)) for field in by)].append(row)
        return list(groups.values())

    def _agrees(self, field: str, column: Any) -> bool:
        """Whether two gateways give one value, in packets as the other fields outline them."""
        others = {"counter", "time", *(_IDS if field == "time" else ())} - {field}
        if others.isdisjoint(self.columns):
            return True
        verdicts = []
        for rows in self._packets([*others, *({"device"} - {field})]):
            pairs = {(self.value("gateway", row), _rounded(field, row.get(column))) for row in rows}
            if len({gateway for gateway, _ in pairs}) > 1:
                verdicts.append(len({value for _, value in pairs}) < len(pairs))
        return len(verdicts) < _FEWEST_PACKETS or statistics.mean(verdicts) > 0.5


def _rounded(field: str, value: object) -> object:
    """Gateways stamp one packet a moment apart."""
    return str(times.roughly(value) // 2) if field == "time" else value
