"""What a reader used, skipped or had to assume."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence

from mrsa_gym.errors import printable
from mrsa_gym.logs.cells import shown

REPEAT = "repeats of an earlier record"
NO_RECEPTIONS = "records without receptions"
NO_GATEWAY_ID = "records without a gateway id"
JOINS = "join events"
CUT_OFF = "records cut off at the end of the file"

_FIELDS_IN_MESSAGE = 30


def not_heard_flag(marks: Iterable[float]) -> str:
    return "--not-heard=" + ",".join(repr(float(mark)).removesuffix(".0") for mark in marks)


def first_few(names: Sequence[str], most: int, joint: str = ", ") -> str:
    return joint.join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def listing(names: Iterable[str]) -> str:
    return first_few([name[:60] for name in names if name], _FIELDS_IN_MESSAGE)


@dataclasses.dataclass
class Report:
    file: str = ""  # the one being read
    has_several_files: bool = False
    formats: set[str] = dataclasses.field(default_factory=set)
    columns: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    found: set[str] = dataclasses.field(default_factory=set)  # fields that --columns supplies
    skipped: Counter[str] = dataclasses.field(default_factory=Counter)
    losses: Counter[str] = dataclasses.field(default_factory=Counter)  # records or values
    late_copies: int = 0
    guessed: set[str] = dataclasses.field(default_factory=set)  # gateways, from parts of names
    warnings: dict[str, None] = dataclasses.field(default_factory=dict)  # in order, each once
    _notes: dict[str, None] = dataclasses.field(default_factory=dict)
    _flaws: Counter[str] = dataclasses.field(default_factory=Counter)
    _first: dict[str, str] = dataclasses.field(default_factory=dict)

    def place(self, line: int) -> str:
        return f"line {line}" + (f" of {printable(self.file)}" if self.has_several_files else "")

    def use(self, field: str, columns: Iterable[str]) -> None:
        if used := (*self.columns.get(field, ()), *map(printable, columns)):
            self.columns[field] = tuple(dict.fromkeys(used))

    def skip(self, reason: str, count: int = 1) -> None:
        if count:
            self.skipped[reason] += int(count)

    def skip_damaged(self, reason: str, line: int) -> None:
        """Skip something that the user may want to find and repair."""
        if reason not in self.skipped:
            self.note(f"the first of the {reason} is on {self.place(line)}")
        self.skip(reason)
        self.losses[reason] += 1

    def note(self, text: str) -> None:
        self._notes[text] = None

    def warn(self, text: str) -> None:
        self.warnings[printable(text)] = None

    def flaw(self, kind: str, line: int, value: object = None, *, is_loss: bool = True) -> None:
        """Count a flaw in a record that is kept."""
        if kind not in self._first:
            self._first[kind] = self.place(line) + ("" if value is None else f": {shown(value)}")
        self._flaws[kind] += 1
        if is_loss:
            self.losses[kind] += 1

    def notes(self) -> tuple[str, ...]:
        flaws = [
            f"{kind}: {count} (first on {self._first[kind]})" for kind, count in self._flaws.items()
        ]
        return (*self._notes, *flaws)
