"""A family's results as a terminal table, Markdown, CSV and JSON."""

from pathlib import Path

from mrsa_experiments.benchmark import tables
from mrsa_experiments.benchmark.families import REFERENCE, FamilyResults, Summary
from mrsa_experiments.benchmark.tables import number
from mrsa_experiments.escaping import for_markdown
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym.scenario.parameters import PARAMETERS
from mrsa_gym.storage import Document, write_atomically, write_csv, write_json

_HEADER = (
    "policy", "told", "mean share", "worst share", f"lead over {REFERENCE}", f"beats {REFERENCE}",
    "throughput", "delay", "reward",
)  # fmt: skip


def print_results(results: FamilyResults) -> None:
    print_lines("", tables.scenario_text(results.scenario), "")
    print_table(_header(results), _lines(results), text_columns=2)
    print_lines("", *_notes(results))


def write_results(folder: Path, results: FamilyResults, document: Document) -> None:
    """The CSV has a row for each network and policy."""
    write_json(folder / "results.json", "family-results", document)
    lines = [
        {"network": place}
        | {key: getattr(network.scenario, key) for key in PARAMETERS}
        | {"told": summary.told}
        | tables.flat(row)
        for place, network in enumerate(results.networks, start=1)
        for summary, row in zip(results.results, network.results, strict=True)
    ]
    write_csv(folder / "results.csv", lines)
    heading = for_markdown(tables.scenario_text(results.scenario))
    table = tables.markdown_table(_header(results), _lines(results))
    notes = tables.markdown_list(_notes(results))
    write_atomically(folder / "results.md", f"{heading}\n\n{table}\n{notes}")


def _header(results: FamilyResults) -> tuple[str, ...]:
    return _HEADER if results.scenario.objective == "reward" else _HEADER[:-1]


def _lines(results: FamilyResults) -> list[list[str]]:
    return [_cells(summary, len(results.networks)) for summary in results.results]


def _cells(summary: Summary, networks: int) -> list[str]:
    row, lead = summary.mean, summary.lead
    is_reference = row.policy == REFERENCE
    return [
        row.label,
        summary.told or "unknown",
        number(summary.share_of_ceiling, ".1%"),
        number(summary.worst_share, ".1%"),
        "-" if is_reference or not lead else tables.with_interval(*lead, "+.1%"),
        "-" if is_reference else f"{summary.beats_sfp} of {networks}",
        number(row.throughput),
        number(row.delay, ".1f"),
        *([number(row.reward)] if row.objective == "reward" else []),
    ]


def _notes(results: FamilyResults) -> list[str]:
    networks = results.networks
    lines = [
        f"Means over {len(networks)} held-out networks, which no training meets, with about "
        f"{networks[0].method.slots:,} slots on each. The lead's 95% interval is over networks.",
        "A share is of that network's ceiling, which holds even for relays that are told the "
        f"network. Its mean is {results.mean_ceiling:.4f} packets a slot.",
        "A rule that is told each network is fitted to it anew. One that ends in @middle is fitted "
        "once, to the middle of the ranges.",
    ]
    lines += tables.cost_remarks(results.scenario)
    if any(row.overspends for network in networks for row in network.results):
        lines.append("Where a policy overspends, its share is of the ceiling at the rate it uses.")
    lines += dict.fromkeys(filter(None, (each.method.warm_up_notice for each in networks)))
    for summary in results.results:
        lines += tables.training_remarks(summary.mean)
    return lines
