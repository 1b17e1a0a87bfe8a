"""A benchmark from names to files, on one network or on a family."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import cast

from mrsa_baselines import Entry
from mrsa_experiments.benchmark import comparison, entries, families, family_tables, tables
from mrsa_experiments.benchmark.comparison import Tracker, untracked
from mrsa_experiments.benchmark.families import Contender, FamilyResults
from mrsa_experiments.benchmark.records import Results
from mrsa_gym import Scenario, load_scenario
from mrsa_gym.evaluation import SLOTS
from mrsa_gym.policies import Policies
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.storage import Document, stamped

AnyResults = Results | FamilyResults


def benchmark(
    scenario: ScenarioLike = "code",
    policies: Iterable[str | Sequence[str]] | None = None,
    own: Mapping[str, Policies] | None = None,
    *,
    seed: int = 0,
    slots: int = SLOTS,
) -> Document:
    """Measure policies on the same traffic, and return what `mrsa bench --json` prints.

    Args:
        scenario: A name of the suite, an environment id, a TOML file or a `Scenario`.
        policies: Names as for `--policy`: baselines such as `sfp` or `hybrid@best-split`,
            `learned` for the shipped agent, a run folder, `module:name` or `sb3:FILE`. The
            default is every baseline that applies. A list among them is a team, with a name for
            each relay.
        own: Your policies or teams, by the names that their rows should have. See
            `mrsa_gym.evaluate`.
        seed: Chooses the traffic.
        slots: About how many slots to measure for each policy, over all environments.

    Returns:
        A dict with the `scenario`, its `bounds` and `ceiling`, the `method`, and in `results` a
        dict for each policy. That has the figures of `mrsa_gym.Evaluation`, the `exact` throughput
        if there is one, `share_of_ceiling`, and in `versus` the paired difference to each baseline.
        That is in the row's `objective`: the throughput or, with costs, the reward.

        For a family, `networks` holds such a dict for each of 32 held-out networks. `results` then
        has the means over them, with `worst_share`, the `lead` over `sfp`, on how many a policy
        `beats_sfp`, and what it was `told`.
    """
    name, scenario = str(scenario), load_scenario(scenario)
    policies = [policies] if isinstance(policies, str) else policies
    given = default_baselines(scenario) if policies is None else policies
    names = [each if isinstance(each, str) else entries.TeamName.of(each) for each in given]
    mine = [Entry.of(title, policy, scenario) for title, policy in (own or {}).items()]
    return document_of(compare(scenario, [*fit(names, scenario, name), *mine], seed, slots))


def default_baselines(scenario: Scenario) -> list[str]:
    return (families if scenario.is_family else entries).default_baselines(scenario)


def fit(
    names: Sequence[str], scenario: Scenario, scenario_name: str | None, track: Tracker = untracked
) -> Sequence[Contender]:
    return (families if scenario.is_family else comparison).fit(
        names, scenario, scenario_name, track
    )


def compare(
    scenario: Scenario,
    contenders: Sequence[Contender],
    seed: int,
    slots: int,
    track: Tracker = untracked,
) -> AnyResults:
    if scenario.is_family:
        return families.compare(scenario, contenders, seed, slots, track)
    return comparison.compare(scenario, cast(Sequence[Entry], contenders), seed, slots, track)


def document_of(results: AnyResults) -> Document:
    return stamped("family-results" if isinstance(results, FamilyResults) else "results", results)


def print_results(results: AnyResults) -> None:
    if isinstance(results, FamilyResults):
        family_tables.print_results(results)
    else:
        tables.print_results(results)


def write_results(folder: Path, results: AnyResults, document: Document) -> None:
    """As JSON, CSV, Markdown and plots."""
    from mrsa_experiments.benchmark import plots  # Matplotlib is slow to import.

    if isinstance(results, FamilyResults):
        family_tables.write_results(folder, results, document)
        plots.plot_networks(folder / "networks.png", results)
    else:
        tables.write_results(folder, results, document)
        plots.plot_results(folder, results)
