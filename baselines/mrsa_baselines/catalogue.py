"""The baselines by name, fitted to a scenario."""

import dataclasses
import functools

from mrsa_baselines.entry import Entry, changes_between
from mrsa_baselines.listings import LISTINGS, Listing, supported
from mrsa_baselines.rules.own_downlink import rlc
from mrsa_baselines.tuning.held_out import parts_of
from mrsa_baselines.tuning.paired import beats, samples_of
from mrsa_baselines.tuning.search import Evaluator
from mrsa_baselines.tuning.splits import best_split, own_split
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.errors import unknown
from mrsa_gym.inputs import limits, values
from mrsa_gym.policies import Policy
from mrsa_gym.scenario.loading import ScenarioLike

NAMES = {name: listing.summary for name, listing in LISTINGS.items()}
_ROUGH_SLOTS, _NEAR = 400_000, 0.005
# A search may starve a gateway that the later traffic needs. A small gain is not worth that risk.
_WORTH_A_SPLIT = 0.005
_SPLITS = ("own-split", "best-split")
MIDDLE = "@middle"


def baseline(name: str, scenario: ScenarioLike = "code") -> Entry:
    """A baseline, fitted to a scenario. The tuned ones take some seconds.

    {names}

    Args:
        name: One of the above. The ending `@own-split` changes the rate split to that of the
            optimal SFP, and `@best-split` to the best that a search finds for the policy. A
            family needs the last ending `@middle`, which fits it once, to the middle of the ranges.
        scenario: A `Scenario`, a name from the suite or a TOML file.

    Returns:
        An `Entry`, which can be called or evaluated as the policy. Its `changes` are the keys that
        the baseline sets for itself, and its `scenario` has them in force.

    >>> baseline("rlc", "code").changes
    {'buffer': 10, 'downlink': 'frame', 'deadline': None}
    """
    scenario = load_scenario(scenario)
    kind, split = parse_name(name)
    if is_at_middle(name):
        fitted = baseline(f"{kind}@{split}" if split else kind, scenario.middle)
        played = scenario.replace(**fitted.changes)
        return dataclasses.replace(fitted, name=name, scenario=played)
    scenario.require_network(f"{name}, unless it is {name}{MIDDLE},")
    if lack := listing_of(kind).support.lack(scenario):
        usable = ", ".join(usual_names(scenario)) or "a policy of your own"
        raise InputError(f"{kind} was not made for {lack}; use {usable}")
    if split and not scenario.has_buffers:
        raise InputError(f"{scenario.schedule.title} has no fixed split; leave @{split} out")
    if split == "own-split":
        entry = _fit(kind, scenario.replace(split=own_split(scenario)))
    else:
        entry = _at_best_split(kind, scenario) if split else _fit(kind, scenario)
    return dataclasses.replace(entry, name=name, changes=changes_between(scenario, entry.scenario))


baseline.__doc__ = (baseline.__doc__ or "").replace(
    "{names}", "\n    ".join(f"{name:<20}{summary}" for name, summary in NAMES.items())
)


def usual_names(scenario: Scenario) -> list[str]:
    """The baselines of the default table."""
    return [name for name, each in supported(scenario).items() if each.is_usual(scenario)]


def rule_names(scenario: Scenario) -> list[str]:
    """Our rules among those, the plainest first."""
    return [name for name in usual_names(scenario) if LISTINGS[name].kind == "rule"]


def clocked_names(scenario: Scenario) -> list[str]:
    """The rules that only an agent with memory is held to."""
    return [name for name, each in supported(scenario).items() if each.rivals_memory(scenario)]


def best_rule(scenario: Scenario, ending: str = "", memory: bool = False) -> Entry:
    """Of those that know no model of the weather, and have no memory unless `memory` allows it.

    `ending` names a split. It is chosen on tuning traffic that no search has met. On a log
    the plainest wins a near tie.
    """
    names = ["forward-all", "sfp"]
    names += [name for name in rule_names(scenario) if not LISTINGS[name].has_memory]
    if memory:
        names += clocked_names(scenario)
    rules = [baseline(name + ending, scenario) for name in names]
    fit, check = parts_of(scenario)
    if fit is check:
        rough = [samples_of(rule, check, _ROUGH_SLOTS).mean() for rule in rules]
        bar = max(rough) - _NEAR * abs(max(rough))
        near = [rule for rule, score in zip(rules, rough, strict=True) if score >= bar]
        return max(near, key=lambda rule: samples_of(rule, check).mean()) if near[1:] else near[0]
    return functools.reduce(lambda best, rule: rule if beats(rule, best, check) else best, rules)


def parse_name(name: str) -> tuple[str, str]:
    """The policy and the split, which is empty for the scenario's own."""
    kind, at, split = name.strip().lower().removesuffix(MIDDLE).partition("@")
    if kind not in NAMES and not kind.startswith("rlc:"):
        raise unknown("baseline", kind, NAMES)
    if at and split not in _SPLITS:
        raise unknown("ending", split, [*_SPLITS, MIDDLE[1:]])
    return kind, split


def is_at_middle(name: str) -> bool:
    return name.strip().lower().endswith(MIDDLE)


def listing_of(name: str) -> Listing:
    return LISTINGS["rlc" if name.startswith("rlc:") else name]


def _fit(name: str, scenario: Scenario) -> Entry:
    if name.startswith("rlc:"):
        frame = values.whole("the frame in rlc:N", name.partition(":")[2], 1, limits.BUFFER)
        return rlc(scenario, frame)
    listing = LISTINGS[name]
    found = _tuned(name, scenario) if listing.is_tuned else listing.fit(scenario)
    return found if isinstance(found, Entry) else Entry.of(name, found, scenario)


def _tuned(name: str, scenario: Scenario) -> Policy:
    """On a log, a plain setting of the rule stays unless it clearly loses on unseen packets."""
    fit, check = parts_of(scenario)
    tuned = LISTINGS[name].fit(fit)
    if fit is check or not scenario.has_buffers:
        return tuned
    plain = _plain_form(name, scenario, "").policy
    return tuned if beats(tuned, plain, check) else plain


def _plain_form(name: str, scenario: Scenario, ending: str) -> Entry:
    plain = baseline(f"forward-all{ending}", scenario)
    if name != "hybrid" or not scenario.field:
        return plain
    coding = baseline(f"code-all{ending}", scenario)
    return coding if beats(coding, plain, scenario) else plain


def _at_best_split(name: str, scenario: Scenario) -> Entry:
    fit, check = parts_of(scenario)
    searched = _search_split(name, fit)
    if fit is check:
        return searched
    searched = dataclasses.replace(searched, changes=changes_between(fit, searched.scenario))
    moved = scenario.replace(split=searched.scenario.split)
    if listing_of(name).is_tuned:
        plain = _plain_form(name, scenario, "@best-split")
        return Entry.of(name, searched.policy, moved) if beats(searched, plain, check) else plain
    found, given = (samples_of(entry, check).mean() for entry in (searched, baseline(name, fit)))
    return _fit(name, moved if found - given > _WORTH_A_SPLIT * abs(given) else scenario)


@functools.lru_cache(maxsize=64)
def _search_split(name: str, scenario: Scenario) -> Entry:
    if not listing_of(name).is_tuned:
        return _fit(name, scenario.replace(split=best_split(scenario, lambda at: _pair(name, at))))
    # Tuning at every split would take too long: tune, move the split under that rule, tune again.
    found = []
    for start in dict.fromkeys([scenario, scenario.replace(split="equal")]):
        rule = LISTINGS[name].fit(start)
        moved = scenario.replace(split=best_split(start, lambda at, rule=rule: (rule, at)))  # type: ignore[misc]
        found += [Entry.of(name, rule, start), Entry.of(name, rule, moved), _fit(name, moved)]
    return max(found, key=lambda entry: Evaluator(entry.scenario).score(entry.policy))


def _pair(name: str, scenario: Scenario) -> tuple[Policy, Scenario]:
    entry = _fit(name, scenario)
    return entry.policy, entry.scenario
