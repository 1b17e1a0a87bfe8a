"""What to tell a user whose columns were not understood. A flag is tried before it is offered."""

import itertools
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

from mrsa_gym.inputs import values
from mrsa_gym.logs import fields
from mrsa_gym.logs.cells import UNDECODED_BYTE, number
from mrsa_gym.logs.choice import Choice
from mrsa_gym.logs.fields import OF_RECEPTION, Named
from mrsa_gym.logs.layout import columns_like_rssi
from mrsa_gym.logs.report import Report, listing, not_heard_flag

_TRIED = 3  # of the columns that might hold a field

Proposal = dict[str, list[str]]
"""The columns to name for each field."""


class Trial(NamedTuple):
    """What came of reading the start of a log with other `--columns`."""

    is_plausible: bool
    not_heard: tuple[float, ...]  # the marks that it needs


Attempt = Callable[[str], Trial | None]


def remedy(choice: Choice, named: Named, attempt: Attempt) -> str:
    """The columns that were found, and the flags that read them, if any do."""
    found = f"found {headings_text(list(choice.names.values()))}"
    flags, is_plausible = _working_flags(_proposals(choice), named, attempt)
    cells = (str(cell) for row in choice.sample for cell in row.values())
    if not is_plausible and any(cell.startswith("[") and cell.endswith("]") for cell in cells):
        return f"{found}; a list inside a cell is not read, so export the log as JSON"
    # Almost any table can be read with some column as the gateway.
    if flags and (is_plausible or resembles_log(choice)):
        advice = f"say which is which, as in {flags}"
    elif "gateway" in choice.columns or choice.candidates("gateway") or not resembles_log(choice):
        advice = "a log needs gateways, readings and a time or counter, which --columns can name"
    else:
        advice = "none seems to name a gateway, so export the log with its gateways' ids"
    if flags := _working_flags(_as_one_gateway(choice), named, attempt)[0]:
        advice += f"; if all rows are one gateway's, give {flags}"
    return f"{found}; {advice}"


def resembles_log(choice: Choice) -> bool:
    return bool(choice.columns.keys() & {*OF_RECEPTION, "counter"} or columns_like_rssi(choice))


def headings_text(headings: Collection[str]) -> str:
    if any(map(UNDECODED_BYTE.search, headings)):
        return f"{listing(headings)}, which is not UTF-8 and needs --encoding"
    return listing(headings)


def misnamed(named: Named, headings: Collection[str]) -> str | None:
    """What is wrong with the user's `--columns`, if the log's `headings` show it."""
    named = fields.with_lists(named, headings)
    for field, name in named:
        ending = name.rpartition(".")[2]  # The headings of a list's entries lack its path.
        is_there = any(fields.column_called(each, headings) for each in (name, ending))
        if not (is_there or values.is_none(name)):
            found = headings_text(headings)
            return f"--columns names {name!r} as the {field}, but the log has {found}"
    lists = fields.reception_names(named)
    if len(set(map(len, lists.values()))) > 1:
        counts = " and ".join(f"{len(names)} for the {field}" for field, names in lists.items())
        return f"--columns names {counts}; give each a column for every gateway, in one order"
    return None


def unused(named: Named, headings: Collection[str], report: Report) -> str | None:
    """Which of the user's `--columns` had no effect on a log that was read, and why."""
    named = fields.with_lists(named, [*headings, *report.columns.get("rssi", ())])
    lists = fields.reception_names(named)
    for field, name in named:
        is_used = field in report.found
        if len(lists.get(field, ())) > 1:
            is_used = fields.column_called(name, report.columns.get(field, ())) is not None
        if is_used or values.is_none(name):
            continue
        reason = "the time has a day already" if field == "date" else "no uplink holds it"
        if field in OF_RECEPTION:
            reason += " with a gateway's readings"
        absent = misnamed(((field, name),), headings)
        return absent or f"--columns names {name!r} as the {field}, but {reason}"
    return None


def _working_flags(
    proposals: Iterable[Proposal], named: Named, attempt: Attempt
) -> tuple[str, bool]:
    """Those of the first proposal that gives a plausible log, or else any log; and which it is."""
    doubtful = ""
    for proposal in proposals:
        kept = tuple((field, name) for field, name in named if field not in proposal)
        for field, names in proposal.items():
            lists = names if any("," in name for name in names) else [",".join(names)]
            kept += tuple((field, each) for each in lists)
        text = fields.columns_text(kept)
        trial = attempt(text) if text.isprintable() else None
        if trial is None:
            continue
        flags = f"--columns {shlex.quote(text)}"
        if trial.not_heard:
            flags += f" {not_heard_flag(trial.not_heard)}"
        if trial.is_plausible:
            return flags, True
        doubtful = doubtful or flags
    return doubtful, False


def _proposals(choice: Choice) -> Iterator[Proposal]:
    """With a row for each reception, and then with a column for each gateway."""
    readings = _names(choice, columns_like_rssi(choice))
    rssi = {"rssi": readings[:1]} if readings and "rssi" not in choice.columns else {}
    time = _names(choice, choice.candidates("time"))[:1]
    clock = {"time": time} if time and not choice.moves("time") else {}
    joinings = [clock]
    if not (clock or any(map(choice.moves, ("time", "counter", "sequence", "packet_id")))):
        counters = _names(choice, [c for c in choice.candidates("counter") if _counts(choice, c)])
        joinings += [{"counter": [name]} for name in counters[:_TRIED]]
    gateways = _names(choice, choice.columns.get("gateway") or choice.candidates("gateway"))
    for gateway, joining in itertools.product(gateways[:_TRIED], joinings):
        if "gateway" in choice.columns and (rssi or joining):
            yield rssi | joining
        yield {"gateway": [gateway]} | rssi | joining
    if len(readings) > 1 and "rssi" not in choice.columns:
        yield {"rssi": readings} | clock


def _as_one_gateway(choice: Choice) -> Iterator[Proposal]:
    if "rssi" in choice.columns and "gateway" not in choice.columns:
        proposal = {"rssi": _names(choice, choice.columns["rssi"][:1])}
        if choice.candidates("gateway"):
            proposal["gateway"] = ["none"]
        yield proposal


def _counts(choice: Choice, column: Any) -> bool:
    """Whether the column mostly moves one way, as a counter does."""
    numbers = [value for row in choice.sample if (value := number(row.get(column))) is not None]
    rises = sum(before < after for before, after in itertools.pairwise(numbers))
    falls = sum(before > after for before, after in itertools.pairwise(numbers))
    return max(rises, falls) > 4 * min(rises, falls)


def _names(choice: Choice, columns: Iterable[Any]) -> list[str]:
    return [choice.names[column] for column in columns if choice.names[column]]
