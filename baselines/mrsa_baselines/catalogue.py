"""The baselines by name."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

from mrsa_baselines.rules import fixed
from mrsa_baselines.tuning import tuned as tuning
from mrsa_baselines.tuning.held_out import parts_of
from mrsa_baselines.tuning.paired import beats, samples_of
from mrsa_baselines.tuning.search import Evaluator
from mrsa_baselines.tuning.splits import best_split, own_split
from mrsa_baselines.tuning.time_share import clock_pays, time_share, time_share_hybrid
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.errors import unknown
from mrsa_gym.inputs import limits, values
from mrsa_gym.playing import kernel_of, plays_kernel
from mrsa_gym.policies import Policy, call, scenario_for
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.scenario.split import relay_rates

_PLAIN: dict[str, Callable[[Scenario], Policy]] = {
    "forward-all": fixed.forward_all,
    "agnostic": fixed.agnostic,
    "sfp": fixed.sfp,
    "code-all": fixed.code_all,
    "take-turns:untuned": fixed.take_turns,
    "hybrid:untuned": fixed.hybrid,
}
_TUNED: dict[str, Callable[[Scenario], Policy]] = {
    "threshold": tuning.threshold,
    "take-turns": tuning.take_turns,
    "time-share": time_share,
    "hybrid": tuning.hybrid,
    "hybrid:time-share": time_share_hybrid,
    "filter": tuning.filter_rule,
}
NAMES = {
    "forward-all": "Forwards every packet.",
    "best-relay": "Only the relay that decodes most forwards, with the whole rate.",
    "agnostic": "The paper's best table of forwarding probabilities without sensing.",
    "sfp": "The best such table for the scenario's sensing, and unbounded buffers.",
    "rlc": "The paper's random linear coding in frames; `rlc:80` names their length.",
    "code-all": "Codes every packet. It needs a field.",
    "threshold": "Tuned: forwards while the queue is shorter than a limit.",
    "take-turns": "Tuned: the same, with one limit on a relay's turn and another off it.",
    "take-turns:untuned": "Forwards what is likely new; the rest in turn or into an empty queue.",
    "time-share": "Tuned, with memory: the relays count the slots and share them by a plan.",
    "hybrid": "Tuned: mixes dropping, forwarding and coding, within limits.",
    "hybrid:untuned": "Forwards what is likely new, and codes the rest.",
    "hybrid:time-share": "Tuned, with memory: `hybrid`, searched from `time-share`.",
    "filter": "Tuned, with memory: acts on its belief about the weather.",
}
_ROUGH_SLOTS, _NEAR = 400_000, 0.995
# A search may starve a gateway that the later traffic needs. A small gain is not worth that risk.
_WORTH_A_SPLIT = 1.005
_SPLITS = ("own-split", "best-split")


@dataclasses.dataclass(frozen=True)
class Entry:
    """A policy, with the scenario that it runs in. It can be called as the policy.

    Attributes:
        name: What tables call it.
        policy: The policy itself.
        scenario: The one that it runs in.
        changes: The keys in which `scenario` differs from the one that was asked for.
        memory: The buffer that a relay needs, in packets. None if there is no bound.
    """

    name: str
    policy: Policy
    scenario: Scenario
    changes: dict[str, Any]
    memory: int | None

    @property
    def centralised(self) -> bool:
        return getattr(self.policy, "centralised", False)

    @property
    def scenario_changes(self) -> dict[str, Any]:
        """What `evaluate` looks for."""
        return self.changes

    @plays_kernel
    def __call__(self, rows: Any, *state: Any) -> Any:
        return call(self.policy, rows, *state)

    def __getattr__(self, name: str) -> Any:
        # These two exist only if the policy has them.
        if name == "kernel" and (kernel := kernel_of(self.policy)):
            return kernel
        if name != "initial_state":
            raise AttributeError(name)
        return getattr(self.policy, name)

    @classmethod
    def of(cls, name: str, policy: Policy, scenario: Scenario) -> "Entry":
        """Every policy comes in by this door, and brings the changes that it needs."""
        played = scenario_for(policy, scenario)
        memory = None if played.has_budget else played.buffer
        while type(policy) is Entry:  # A subclass may answer in its own way.
            memory = policy.memory if played == policy.scenario else memory
            policy = policy.policy
        return cls(name, policy, played, _changes(scenario, played), memory)


def baseline(name: str, scenario: ScenarioLike = "code") -> Entry:
    """A baseline, fitted to a scenario. The tuned ones take some seconds.

    {names}

    Args:
        name: One of the above. The ending `@own-split` changes the rate split to that of the
            optimal SFP, and `@best-split` to the best that a search finds for the policy.
        scenario: A `Scenario`, a name from the suite or a TOML file.

    Returns:
        An `Entry`, which can be called or evaluated as the policy. Its `changes` are the keys that
        the baseline sets for itself, and its `scenario` has them in force.

    >>> baseline("rlc", "code").changes
    {'buffer': 10, 'downlink': 'frame', 'deadline': None}
    """
    scenario = load_scenario(scenario)
    family, split = parse_name(name)
    if split and scenario.has_budget:
        raise InputError(f"an average downlink has no fixed split; leave @{split} out")
    if split == "own-split":
        entry = _fit(family, scenario.replace(split=own_split(scenario)))
    else:
        entry = _at_best_split(family, scenario) if split else _fit(family, scenario)
    return dataclasses.replace(entry, name=name, changes=_changes(scenario, entry.scenario))


baseline.__doc__ = (baseline.__doc__ or "").replace(
    "{names}", "\n    ".join(f"{name:<20}{summary}" for name, summary in NAMES.items())
)


def _changes(asked: Scenario, played: Scenario) -> dict[str, Any]:
    before = asked.to_dict()
    return {key: value for key, value in played.to_dict().items() if value != before.get(key)}


def rule_names(scenario: Scenario) -> list[str]:
    """Those of our rules that apply, the plainest first."""
    weather = ["filter"] if scenario.formulas and scenario.formulas.switches else []
    queues_only = scenario.formulas and not (scenario.has_budget or scenario.field)
    clock = ["time-share"] if scenario.relays > 1 and (queues_only or clock_pays(scenario)) else []
    if scenario.has_budget:
        return clock + weather
    coding = ["code-all"] if scenario.field and scenario.is_stream else []
    mixing = ["hybrid:untuned", "hybrid"] if scenario.field else []
    return [*coding, "threshold", "take-turns", *mixing, *clock, *weather]


def clocked_names(scenario: Scenario) -> list[str]:
    """The rules that only an agent with memory is held to."""
    if scenario.field and clock_pays(scenario):
        return ["time-share", "hybrid:time-share"]
    return ["time-share"] if not scenario.has_budget or clock_pays(scenario) else []


def best_rule(scenario: Scenario, ending: str = "", memory: bool = False) -> Entry:
    """Of those that know no model of the weather, and have no memory unless `memory` allows it.

    `ending` names a split. It is chosen on tuning traffic that no search has met. On a log
    the plainest wins a near tie.
    """
    names = ["forward-all", "sfp", *rule_names(scenario)]
    names = [name for name in names if name not in ("time-share", "filter")]
    names += clocked_names(scenario) if memory else []
    rules = [baseline(name + ending, scenario) for name in names]
    fit, check = parts_of(scenario)
    if fit is check:
        rough = [samples_of(rule, check, _ROUGH_SLOTS).mean() for rule in rules]
        near = [
            rule for rule, score in zip(rules, rough, strict=True) if score >= _NEAR * max(rough)
        ]
        return max(near, key=lambda rule: samples_of(rule, check).mean()) if near[1:] else near[0]
    return functools.reduce(lambda best, rule: rule if beats(rule, best, check) else best, rules)


def parse_name(name: str) -> tuple[str, str]:
    """The policy and the split, which is empty for the scenario's own."""
    family, at, split = name.strip().lower().partition("@")
    if family not in NAMES and not family.startswith("rlc:"):
        raise unknown("baseline", family, NAMES)
    if at and split not in _SPLITS:
        raise unknown("split", split, _SPLITS)
    return family, split


def _fit(name: str, scenario: Scenario) -> Entry:
    if name in _TUNED and name not in ("time-share", "filter") and scenario.has_budget:
        raise InputError(f"{name} is tuned to a buffer, and an average downlink has none; use sfp")
    if name in _PLAIN:
        return Entry.of(name, _PLAIN[name](scenario), scenario)
    if name in _TUNED:
        return Entry.of(name, _tuned(name, scenario), scenario)
    if name == "best-relay":
        relay = fixed.best_relay(scenario)
        if not scenario.has_budget:
            scenario = scenario.replace(split=[int(k == relay) for k in range(scenario.relays)])
        return Entry.of(name, fixed.only_relay(scenario, relay), scenario)
    return _rlc(name, scenario)


def _tuned(name: str, scenario: Scenario) -> Policy:
    """On a log, a plain setting of the rule stays unless it clearly loses on unseen packets."""
    fit, check = parts_of(scenario)
    tuned = _TUNED[name](fit)
    if fit is check or scenario.has_budget:
        return tuned
    plain = _plain_form(name, scenario, "").policy
    return tuned if beats(tuned, plain, check) else plain


def _plain_form(name: str, scenario: Scenario, ending: str) -> Entry:
    plain = baseline(f"forward-all{ending}", scenario)
    if name != "hybrid" or not scenario.field:
        return plain
    coding = baseline(f"code-all{ending}", scenario)
    return coding if beats(coding, plain, scenario) else plain


def _rlc(name: str, scenario: Scenario) -> Entry:
    """A relay can add each packet to its combinations at once, so it holds only those."""
    fastest = relay_rates(scenario).max()
    if ":" in name:
        frame = values.whole("the frame in rlc:N", name.partition(":")[2], 1, limits.BUFFER)
    elif scenario.in_frames:
        frame = scenario.buffer
    else:
        fitting = scenario.buffer / max(fastest, 1e-9) + 1e-9
        frame = min(max(math.floor(fitting), 1), limits.BUFFER)
    framed = scenario.replace(
        downlink="frame", buffer=frame, field=scenario.field or 2, deadline=None, price=None
    )
    memory = frame if scenario.in_frames else min(frame, math.ceil(frame * fastest - 1e-9))
    return Entry(name, fixed.code_all(framed), framed, {}, memory)


def _at_best_split(name: str, scenario: Scenario) -> Entry:
    fit, check = parts_of(scenario)
    searched = _search_split(name, fit)
    if fit is check:
        return searched
    searched = dataclasses.replace(searched, changes=_changes(fit, searched.scenario))
    moved = scenario.replace(split=searched.scenario.split)
    if name in _TUNED:
        plain = _plain_form(name, scenario, "@best-split")
        return Entry.of(name, searched.policy, moved) if beats(searched, plain, check) else plain
    found, given = (samples_of(entry, check).mean() for entry in (searched, baseline(name, fit)))
    return _fit(name, moved if found > _WORTH_A_SPLIT * given else scenario)


@functools.lru_cache(maxsize=64)
def _search_split(name: str, scenario: Scenario) -> Entry:
    if name not in _TUNED:
        return _fit(name, scenario.replace(split=best_split(scenario, lambda at: _pair(name, at))))
    # Tuning at every split would take too long: tune, move the split under that rule, tune again.
    found = []
    for start in dict.fromkeys([scenario, scenario.replace(split="equal")]):
        rule = _TUNED[name](start)
        moved = scenario.replace(split=best_split(start, lambda at, rule=rule: (rule, at)))  # type: ignore[misc]
        found += [Entry.of(name, rule, start), Entry.of(name, rule, moved), _fit(name, moved)]
    return max(found, key=lambda entry: Evaluator(entry.scenario).score(entry.policy))


def _pair(name: str, scenario: Scenario) -> tuple[Policy, Scenario]:
    entry = _fit(name, scenario)
    return entry.policy, entry.scenario
