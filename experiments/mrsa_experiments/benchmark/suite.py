"""The benchmark on every named scenario, and the table that sums it up."""

from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from mrsa_experiments.benchmark import entries, tables
from mrsa_experiments.benchmark.comparison import compare, fit
from mrsa_experiments.benchmark.records import Results, Row
from mrsa_experiments.benchmark.tables import markdown_table, number, with_interval
from mrsa_experiments.terminal import print_table, progress_bar
from mrsa_gym import load_scenario
from mrsa_gym.scenario.presets import SUITE
from mrsa_gym.storage import write_atomically, write_csv, write_json

_HEADER = (
    "scenario", "paper's policy", "best rule", "agent", "agent - rule", "all training seeds",
    "ceiling", "room: rule", "agent",
)  # fmt: skip
_COSTS_HEADER = ("scenario", "policy", "throughput", "memory", "delay", "runs with")
_LONG_FRAME = 256  # the deadline of a coded stream

Suite = dict[str, Results]


def run_suite(policies: Sequence[str] | None, seed: int, slots: int, full: bool) -> Suite:
    found = {}
    slowest_first = sorted(SUITE, key=lambda name: -load_scenario(name).buffer)
    jobs = (delayed(_run_one)(name, policies, seed, slots, full) for name in slowest_first)
    with progress_bar("suite") as report:
        report(0, len(SUITE))
        for name, results in Parallel(-1, return_as="generator_unordered")(jobs):
            found[name] = results
            report(len(found), len(SUITE), name)
    return {name: found[name] for name in SUITE}


def print_suite(suite: Suite) -> None:
    for name, results in suite.items():
        print(f"\n{name}", end=":")
        tables.print_results(results)
    print("\nAll scenarios, in packets per slot:\n")
    print_table(_HEADER, _summary(suite))
    print("", *_remarks(suite), sep="\n")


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
    print(f"\nThe results and the figure are in {folder}.")


def markdown(suite: Suite) -> str:
    remarks = "".join(f"- {line}\n" for line in _remarks(suite))
    parts = (
        markdown_table(_HEADER, _summary(suite)),
        remarks,
        markdown_table(_COSTS_HEADER, _costs(suite)),
    )
    return "\n".join(parts)


def _run_one(
    name: str, policies: Sequence[str] | None, seed: int, slots: int, full: bool
) -> tuple[str, Results]:
    scenario = load_scenario(name)
    names = list(policies or entries.default_baselines(scenario) + entries.shipped_names(name))
    if full and not scenario.has_budget:
        names += [entries.searched_rule(scenario), "learned@best-split"]
        names += [f"rlc:{_LONG_FRAME}"] if scenario.deadline else []
    return name, compare(scenario, fit(names, scenario, name), seed, slots)


def _summary(suite: Suite) -> list[list[str]]:
    def named(row: Row | None) -> str:
        return "-" if row is None else f"{row.throughput:.4f} {row.policy}"

    lines = []
    for name, results in suite.items():
        paper, rule, agent = results.headline
        lead = agent.versus[rule.policy] if agent and rule else None
        seeds = results.agents
        lines.append(
            [
                name,
                named(paper),
                named(rule),
                with_interval(agent.throughput, agent.ci95) if agent else "-",
                with_interval(lead.mean, lead.ci95, "+.4f") if lead else "-",
                with_interval(seeds.mean, seeds.ci95) if seeds else "-",
                number(results.ceiling.throughput),
                *(number(row.share_of_room if row else None, "z.0%") for row in (rule, agent)),
            ]
        )
    return lines


def _costs(suite: Suite) -> list[list[str]]:
    lines = []
    for name, results in suite.items():
        extras = [row for row in results.results if not row.like_for_like]
        for row in filter(None, [*results.headline, *extras]):
            figures = (
                number(row.throughput),
                number(row.memory, "d"),
                number(row.delay, ".1f"),
            )
            lines.append([name, row.policy, *figures, tables.settings_text(row.changes)])
    return lines


def _remarks(suite: Suite) -> list[str]:
    lines = []
    for name, results in suite.items():
        paper, rule, agent = results.headline
        if paper and paper.changes and paper.share_of_room:
            lines.append(
                f"On {name}, the room starts at sfp under the scenario's split, "
                f"and {paper.policy} takes {paper.share_of_room:.0%} of it."
            )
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
