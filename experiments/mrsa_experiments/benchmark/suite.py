"""The benchmark on every named scenario, and the table that sums it up."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mrsa_experiments.benchmark import entries, tables
from mrsa_experiments.benchmark.comparison import compare, fit
from mrsa_experiments.benchmark.records import Results
from mrsa_experiments.benchmark.tables import markdown_table, number, with_interval
from mrsa_experiments.processes import pool
from mrsa_experiments.terminal import print_lines, print_table, progress_bar
from mrsa_gym import load_scenario
from mrsa_gym.scenario.presets import SUITE
from mrsa_gym.storage import write_atomically, write_csv, write_json

_COSTS_HEADER = ("scenario", "policy", "throughput", "buffer", "delay", "runs with")
_LONG_FRAME = 256  # the deadline of a coded stream

Suite = dict[str, Results]


def run_suite(policies: Sequence[str] | None, seed: int, slots: int, full: bool) -> Suite:
    found = {}
    slowest_first = sorted(SUITE, key=lambda name: -load_scenario(name).buffer)
    run = functools.partial(_run_one, policies=policies, seed=seed, slots=slots, full=full)
    with progress_bar("suite") as report:
        report(0, len(SUITE))
        for place, results in pool.as_finished(run, slowest_first):
            name = slowest_first[place]
            found[name] = results
            report(len(found), len(SUITE), name)
    return {name: found[name] for name in SUITE}


def print_suite(suite: Suite) -> None:
    for name, results in suite.items():
        print(f"\n{name}", end=":")
        tables.print_results(results)
    print("\nAll scenarios, in packets per slot:\n")
    print_table(*_summary(suite))
    print_lines("", *_remarks(suite))


def write_suite(folder: Path, suite: Suite) -> None:
    from mrsa_experiments.benchmark.plots import plot_suite  # Matplotlib is slow to import.

    write_json(folder / "suite.json", "suite", {"scenarios": suite})
    rows = [
        {"scenario": name, **tables.flat(row)}
        for name, results in suite.items()
        for row in results.results
    ]
    write_csv(folder / "suite.csv", rows)
    write_atomically(folder / "suite.md", markdown(suite))
    plot_suite(folder / "suite.png", suite)
    print_lines("", f"The results and the figure are in {folder}.")


def markdown(suite: Suite) -> str:
    parts = (
        markdown_table(*_summary(suite)),
        tables.markdown_list(_remarks(suite)),
        markdown_table(_COSTS_HEADER, _costs(suite)),
    )
    return "\n".join(parts)


def _run_one(
    name: str, policies: Sequence[str] | None, seed: int, slots: int, full: bool
) -> Results:
    scenario = load_scenario(name)
    names = list(policies or entries.default_baselines(scenario) + entries.shipped_names(name))
    if full and scenario.has_buffers:
        names += [entries.searched_rule(scenario), "learned@best-split"]
        names += [f"rlc:{_LONG_FRAME}"] if scenario.deadline else []
    return compare(scenario, fit(names, scenario, name), seed, slots)


def _summary(suite: Suite) -> tuple[list[str], list[list[str]]]:
    """The header and the lines. A column that no scenario fills is left out."""
    lines = [{"scenario": name, **_line(results)} for name, results in suite.items()]
    header = [title for title in lines[0] if any(line.get(title) for line in lines)]
    return header, [[line.get(title) or "-" for title in header] for line in lines]


def _line(results: Results) -> dict[str, Any]:
    """The text of each cell by its column, or None."""
    paper, rule, agent = results.headline
    users = {row.policy: row for row in results.results if row.is_users}
    line = {
        "paper's policy": paper and f"{paper.throughput:.4f} {paper.label}",
        "best rule": rule and f"{rule.throughput:.4f} {rule.label}",
    }
    for name, row in [("agent", agent), *users.items()]:
        lead = row and rule and row.versus[rule.policy]
        line[name] = row and with_interval(row.throughput, row.ci95) + row.caveats
        line[f"{name} - rule"] = lead and with_interval(lead.mean, lead.ci95, "+.4f")
    seeds, rules = results.agents, tables.fallbacks_among_agents(results)
    line["mean of agents"] = seeds and with_interval(seeds.mean, seeds.ci95) + rules
    line["ceiling"] = number(results.ceiling.throughput)
    for name, row in [("paper's", paper), ("rule", rule), ("agent", agent), *users.items()]:
        line[f"{name} / ceiling"] = row and number(row.share_of_ceiling, ".1%")
    return line


def _costs(suite: Suite) -> list[list[str]]:
    lines = []
    for name, results in suite.items():
        extras = [row for row in results.results if row.is_users or not row.like_for_like]
        for row in filter(None, [*results.headline, *extras]):
            figures = (
                number(row.throughput),
                number(row.memory, "d"),
                number(row.delay, ".1f"),
            )
            lines.append([name, row.label, *figures, tables.settings_text(row.changes)])
    return lines


def _remarks(suite: Suite) -> list[str]:
    lines = []
    for name, results in suite.items():
        _, rule, agent = results.headline
        lines += [
            f"On {name}, {row.policy} exceeds the budget, so it has no share of the ceiling."
            for row in results.results
            if row.overspends and (row.is_users or row is agent)
        ]
        if agent is None:
            continue
        if agent.fell_back_on:
            lines.append(f"On {name}, the agent fell back on the rule {agent.fell_back_on}.")
        elif agent.started_from != "scratch":
            lines.append(f"On {name}, the agent started from {agent.started_from}.")
        if rule and (interval := agent.versus[rule.policy].ci95) and interval[1] < 0:
            lines.append(f"On {name}, the rule {rule.policy} beats the agent.")
        if (at_rate := agent.bounds_at_rate_used) and at_rate.uncoded:
            lines.append(
                f"On {name}, the agent uses a rate of {agent.rate_used:.4f} and delivers "
                f"{agent.throughput / at_rate.uncoded:.2%} of the optimum at that rate."
            )
    return lines
