"""What a reader skipped or had to assume."""

import dataclasses
from collections import Counter

from mrsa_gym.logs.cells import shown

REPEAT = "repeats of an earlier record"
NO_RECEPTIONS = "records without receptions"
CUT_OFF = "records cut off at the end of the file"


@dataclasses.dataclass
class Report:
    skipped: Counter[str] = dataclasses.field(default_factory=Counter)
    _notes: list[str] = dataclasses.field(default_factory=list)
    _flaws: Counter[str] = dataclasses.field(default_factory=Counter)
    _first: dict[str, str] = dataclasses.field(default_factory=dict)

    def skip(self, reason: str, count: int = 1) -> None:
        if count:
            self.skipped[reason] += int(count)

    def skip_damaged(self, reason: str, line: int) -> None:
        """Skip something that the user may want to find and repair."""
        if reason not in self.skipped:
            self.note(f"the first of the {reason} is on line {line}")
        self.skip(reason)

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def flaw(self, kind: str, line: int, value: object = None) -> None:
        """Count a flaw in a record that is kept."""
        if kind not in self._first:
            self._first[kind] = f"line {line}" + ("" if value is None else f": {shown(value)}")
        self._flaws[kind] += 1

    def notes(self) -> tuple[str, ...]:
        flaws = [
            f"{kind}: {count} (first on {self._first[kind]})" for kind, count in self._flaws.items()
        ]
        return (*self._notes, *flaws)
