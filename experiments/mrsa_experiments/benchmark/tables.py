"""A benchmark's results as a terminal table, Markdown, CSV and JSON."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mrsa_baselines.ceilings import Ceiling
from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark.records import ROW_FIGURES, Results, Row, Settings, best_of
from mrsa_experiments.benchmark.starving import Starving
from mrsa_experiments.escaping import for_markdown
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym import Scenario
from mrsa_gym.evaluation.figures import FIGURES, INTERVALS
from mrsa_gym.scenario.parameters import PARAMETERS
from mrsa_gym.seeds import Purpose
from mrsa_gym.storage import Document, write_atomically, write_csv, write_json

_FEWEST_PACKETS = 1000
_SEPARATORS = "/", " & ", "; "  # between numbers, between lists, and between lists of lists

_SHOWN = {name: figure for name, figure in FIGURES.items() if figure.heading}
HEADER = (
    "policy", "throughput", "exact", "of ceiling", "lost", "buffer",
    *(str(figure.heading) for figure in _SHOWN.values()),
)  # fmt: skip
# Programs may read these by their place, so any other figure comes after them.
_CSV_COLUMNS = (
    "policy", "kind", "throughput", "ci95_low", "ci95_high", "exact", "share_of_capacity",
    "rate_used", "collected", "duplicate", "lost", "dropped", "overflowed", "expired",
    "idle_grants", "memory", "stored", "delay", "centralised", "overspends", "started_from",
    "shares", "changes", "fell_back_on", "ceiling", "ceiling_method", "share_of_room",
    "share_of_ceiling", "maybe_not_held_out", "label",
)  # fmt: skip


def number(value: float | None, style: str = ".4f") -> str:
    return "-" if value is None else format(value, style)


def with_interval(mean: float, interval: Sequence[float] | None, style: str = ".4f") -> str:
    """With its two ends where the possible range has cut one short."""
    if interval is None:
        return f"{mean:{style}}"
    low, high = interval
    below, above = (format(abs(end - mean), style.lstrip("+")) for end in interval)
    if below == above:
        return f"{mean:{style}} ± {above}"
    return f"{mean:{style}} [{low:{style}}, {high:{style}}]"


def value_text(value: Any, digits: int = 4) -> str:
    if isinstance(value, list | tuple):
        return _SEPARATORS[min(_depth(value), 3) - 1].join(
            value_text(each, digits) for each in value
        )
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0


def settings_text(settings: Settings) -> str:
    given = {key: value for key, value in settings.items() if value is not None}
    return ", ".join(f"{key} {value_text(value)}" for key, value in given.items())


def scenario_text(scenario: Scenario) -> str:
    unsaid = dict.fromkeys(["horizon", *scenario.schedule.fixed])
    return settings_text(scenario.to_dict() | unsaid)


def _header(results: Results) -> tuple[str, ...]:
    return (HEADER[0], "reward", *HEADER[1:]) if results.scenario.objective == "reward" else HEADER


def _lines(results: Results) -> list[list[str]]:
    return [_cells(row) for row in results.results]


def _cells(row: Row) -> list[str]:
    """Every row's share is of the same ceiling, so that they rank as the throughputs do."""
    return [
        row.label,
        *([with_interval(row.reward, row.reward_ci95)] if row.objective == "reward" else []),
        with_interval(row.throughput, row.ci95),
        number(row.exact),
        number(row.share_of_ceiling, ".1%"),
        number(row.lost),
        number(row.memory, "d"),
        *(number(getattr(row, name), figure.style) for name, figure in _SHOWN.items()),
    ]


def notes(results: Results) -> list[str]:
    """The lines under the table: bounds, changes, missing exact values, paired differences."""
    rows, method = results.results, results.method
    source = "stretches of the log's later part" if method.logged_packets else "environments"
    lines = [
        f"Packets per slot over {method.slots:,} slots, with 95% intervals from "
        f"{method.samples} {source}. Buffer is in packets per relay, and delay in slots.",
        f"Ceiling: {_ceiling_text(results.ceiling)}, "
        "which no decentralised policy exceeds with these settings.",
        f"Other bounds: {_bounds_text(results.bounds, results.scenario)}.",
    ]
    lines += cost_remarks(results.scenario)
    if results.starving:
        lines.append(starving_remark(results.starving))
    lines += [*filter(None, [method.warm_up_notice]), *log_remarks(results.scenario)]
    lines += held_out_remarks(rows)
    for row in rows:
        lines += training_remarks(row)
        if row.changes:
            top = f", under a ceiling of {_ceiling_text(row.ceiling)}" if row.ceiling else ""
            lines.append(f"{row.label} runs with {settings_text(row.changes)}{top}.")
        if row.fell_back_on:
            lines.append(
                f"{row.policy} is the rule {row.fell_back_on}, which training did not beat."
            )
        if (
            row.bounds_at_rate_used
            and row.ceiling
            and (row.overspends or row.kind in ("agent", "own"))
        ):
            lines.append(
                f"At the rate that {row.label} uses, the ceiling is {_ceiling_text(row.ceiling)}."
            )
    for reason in dict.fromkeys(filter(None, (row.not_exact_because for row in rows))):
        names = [row.label for row in rows if row.not_exact_because == reason]
        whose = "" if len(names) == len(rows) else f" for {', '.join(names)}"
        lines.append(f"No exact value{whose}: {reason}.")
    return lines + _differences(rows) + _agents(results)


def cost_remarks(scenario: Scenario) -> list[str]:
    remark = (
        "With costs, rules are tuned and policies compared by the reward. "
        "The ceiling still bounds only the throughput, and the exact values are throughputs too."
    )
    return [remark] if scenario.objective == "reward" else []


def training_remarks(row: Row) -> list[str]:
    """How an agent's training differed from the scenario that it is measured in."""
    if not row.trained_with:
        return []
    settings = settings_text(row.trained_with)
    has_ranges = any(".." in value_text(row.trained_with.get(key)) for key in PARAMETERS)
    outside = ", so this scenario lies outside its ranges" if has_ranges else ""
    return [f"{row.label} was trained with {settings}{outside}."]


def starving_remark(found: Starving) -> str:
    return (
        f"This split starves relay {found.relay} while others leave grants unused: its rate is "
        f"{found.rate:.3f}, and all that it decodes takes {found.needed:.3f} on average. With "
        f"--split {found.better_split}, sfp delivers {found.better_throughput:.4f} in place of "
        f"{found.throughput:.4f}."
    )


def log_remarks(scenario: Scenario) -> list[str]:
    """How a log was read, and any reason to doubt its figures."""
    record = scenario.source.for_purpose(Purpose.EVALUATION)
    lines = [f"Columns: {record.columns_text}"] if hasattr(record, "columns_text") else []
    if record.length is not None:
        lines.append(
            "A loss rate is a share of the logged packets. What no gateway heard is unknown."
        )
    if record.length is not None and record.length < _FEWEST_PACKETS:
        lines.append(
            f"Only {record.length:,} logged packets are scored, so these figures are rough; "
            "export more."
        )
    return lines + [f"WARNING: {warning}" for warning in getattr(record, "warnings", ())]


def held_out_remarks(rows: Iterable[Row]) -> list[str]:
    names = ", ".join(dict.fromkeys(row.policy for row in rows if row.maybe_not_held_out))
    remark = (
        f"This table cannot know whether the scored part of the log was held out from {names}. "
        'An environment made with purpose="training" replays only the earlier part.'
    )
    return [remark] if names else []


def print_results(results: Results) -> None:
    print_lines("", scenario_text(results.scenario), "")
    print_table(_header(results), _lines(results))
    print_lines("", *notes(results))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Every cell is shown as it is, so give text and no Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(for_markdown, line))} |\n" for line in lines)


def markdown_list(lines: Iterable[str]) -> str:
    return "".join(f"- {for_markdown(line)}\n" for line in lines)


def markdown(results: Results) -> str:
    table = markdown_table(_header(results), _lines(results))
    heading = for_markdown(scenario_text(results.scenario))
    return f"{heading}\n\n{table}\n{markdown_list(notes(results))}"


def flat(row: Row) -> Document:
    """As a line of CSV."""
    cells = row.to_dict() | {"label": row.label}
    cells["changes"] = settings_text(row.changes)
    cells["ceiling"], cells["ceiling_method"] = row.ceiling or (None, None)
    ends = {
        f"{name}_{end}": value
        for name in INTERVALS.values()
        for end, value in zip(("low", "high"), cells[name] or (None, None), strict=True)
    }
    others = (name for name in ROW_FIGURES if name not in INTERVALS.values())
    return {column: (cells | ends)[column] for column in (*_CSV_COLUMNS, *others, *ends)}


def write_results(folder: Path, results: Results, document: Document) -> None:
    write_json(folder / "results.json", "results", document)
    write_csv(folder / "results.csv", [flat(row) for row in results.results])
    write_atomically(folder / "results.md", markdown(results))


def _ceiling_text(ceiling: Ceiling) -> str:
    return f"{ceiling.throughput:.4f} ({ceiling.method})"


def _bounds_text(bounds: Bounds, scenario: Scenario) -> str:
    """Each with what it would take to reach it, so that none suggests a gain here."""
    if not scenario.has_buffers:
        return f"capacity {bounds.capacity:.4f} for relays that are told what else gets through"
    text = f"capacity {bounds.capacity:.4f} with coding and unbounded buffers"
    if bounds.uncoded is not None:
        text += f"; without coding {bounds.uncoded:.4f} with unbounded buffers at the best split"
    return text


def _differences(rows: list[Row]) -> list[str]:
    rivals = [best.policy for kind in ("paper", "rule") if (best := best_of(rows, kind))]
    lines = []
    for row in rows:
        if row.kind in ("agent", "own") and rivals:
            differences = (
                f"{with_interval(pair.mean, pair.ci95, '+.4f')} against {rival}"
                for rival in rivals
                for pair in [row.versus[rival]]
            )
            whose = f"the reward of {row.label}" if row.objective == "reward" else row.label
            lines.append(f"On the same traffic, {whose} has {' and '.join(differences)}.")
    return lines


def _agents(results: Results) -> list[str]:
    if (agents := results.agents) is None:
        return []
    mean = with_interval(agents.mean, agents.ci95) + fallbacks_among_agents(results)
    return [f"The {agents.count} agents average {mean}, with the interval taken over agents."]


def fallbacks_among_agents(results: Results) -> str:
    rules = sum(bool(row.fell_back_on) for row in results.results if row.like_for_like)
    return f" ({rules} fell back on a rule)" if rules else ""
