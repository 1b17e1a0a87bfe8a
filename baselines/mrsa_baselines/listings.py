"""The table of baselines. A new one is its own file, and an entry here."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from mrsa_baselines.rules import fixed, own_downlink
from mrsa_baselines.support import (
    BUFFERED,
    CONTENDED,
    DOWNLINK_WEATHER,
    ORTHOGONAL,
    Support,
    is_papers_model,
)
from mrsa_baselines.tuning import contended, time_share, tuned
from mrsa_gym import Scenario
from mrsa_gym.policies import Policy


def _always(scenario: Scenario) -> bool:
    return True


def _never(scenario: Scenario) -> bool:
    return False


def _codes(scenario: Scenario) -> bool:
    return scenario.field is not None


def _has_weather(scenario: Scenario) -> bool:
    return bool(scenario.formulas and scenario.formulas.switches)


class Listing(NamedTuple):
    summary: str
    fit: Callable[[Scenario], Policy]
    """Gives the policy, or an `Entry` if it changes the scenario."""
    support: Support
    """It is refused anywhere else."""
    is_usual: Callable[[Scenario], bool] = _always
    """Whether the default table shows it, where it is supported."""
    kind: Literal["plain", "paper", "rule"] = "rule"
    is_tuned: bool = False
    has_memory: bool = False
    rivals_memory: Callable[[Scenario], bool] = _never
    """Whether an agent with memory is held to it. All are held to the usual rules without."""


_STEADY = "downlink_erasure", "feedback", "coder", "spare_grants"
_WITH_NAMES = *_STEADY, DOWNLINK_WEATHER
_WITHOUT_NAMES = *_WITH_NAMES, "anonymous"
_ANYWHERE = Support(ORTHOGONAL + CONTENDED, _WITHOUT_NAMES)
_ORTHOGONAL = Support(ORTHOGONAL, _WITHOUT_NAMES)
_BUFFERED = Support(BUFFERED, _WITHOUT_NAMES)
_CONTENDED = Support(CONTENDED, _WITHOUT_NAMES)
_NAMED_ORTHOGONAL = Support(ORTHOGONAL, _WITH_NAMES)

# In the order of the default table.
LISTINGS = {
    "forward-all": Listing("Forwards every packet.", fixed.forward_all, _ANYWHERE, kind="plain"),
    "best-relay": Listing(
        "Only the relay that delivers most alone forwards, with the whole rate.",
        own_downlink.best_relay,
        Support(ORTHOGONAL + CONTENDED, _WITH_NAMES),
        is_usual=lambda scenario: not is_papers_model(scenario),
        kind="plain",
    ),
    "agnostic": Listing(
        "The paper's best table of forwarding probabilities without sensing.",
        fixed.agnostic,
        _ANYWHERE,
        kind="paper",
    ),
    "sfp": Listing(
        "The best such table for the scenario's sensing, and unbounded buffers.",
        fixed.sfp,
        _ANYWHERE,
        kind="paper",
    ),
    "rlc": Listing(
        "The paper's random linear coding in frames; `rlc:80` names their length.",
        own_downlink.rlc,
        _ORTHOGONAL,
        is_usual=lambda scenario: scenario.has_buffers,
        kind="paper",
    ),
    "code-all": Listing(
        "Codes every packet. It needs a field.",
        fixed.code_all,
        _ORTHOGONAL,
        is_usual=lambda scenario: _codes(scenario) and scenario.is_stream,
    ),
    "threshold": Listing(
        "Tuned: forwards while the queue is shorter than a limit.",
        tuned.threshold,
        _BUFFERED,
        is_tuned=True,
    ),
    "take-turns": Listing(
        "Tuned: the same, with one limit on a relay's turn and another off it.",
        tuned.take_turns,
        Support(BUFFERED, _WITH_NAMES),
        is_tuned=True,
    ),
    "take-turns:untuned": Listing(
        "Forwards what is likely new; the rest in turn or into an empty queue.",
        fixed.take_turns,
        _NAMED_ORTHOGONAL,
        is_usual=_never,
    ),
    "hybrid:untuned": Listing(
        "Forwards what is likely new, and codes the rest.",
        fixed.hybrid,
        _NAMED_ORTHOGONAL,
        is_usual=_codes,
    ),
    "hybrid": Listing(
        "Tuned: mixes dropping, forwarding and coding, within limits.",
        tuned.hybrid,
        _BUFFERED,
        is_usual=_codes,
        is_tuned=True,
    ),
    "time-share": Listing(
        "Tuned, with memory: the relays count the slots and share them by a plan.",
        time_share.time_share,
        _NAMED_ORTHOGONAL,
        is_usual=time_share.is_usual,
        is_tuned=True,
        has_memory=True,
        rivals_memory=lambda scenario: scenario.has_buffers or time_share.clock_pays(scenario),
    ),
    "hybrid:time-share": Listing(
        "Tuned, with memory: `hybrid`, searched from `time-share`.",
        time_share.time_share_hybrid,
        Support(BUFFERED, _WITH_NAMES),
        is_usual=_never,
        is_tuned=True,
        has_memory=True,
        rivals_memory=lambda scenario: _codes(scenario) and time_share.clock_pays(scenario),
    ),
    "filter": Listing(
        "Tuned, with memory: acts on its belief about the weather.",
        tuned.filter_rule,
        Support(ORTHOGONAL, _STEADY),  # Its model of the weather has no downlink.
        is_usual=_has_weather,
        is_tuned=True,
        has_memory=True,
    ),
    "back-off": Listing(
        "Tuned, with memory: gives way after collisions, until one relay is left.",
        contended.back_off,
        _CONTENDED,
        is_usual=lambda scenario: scenario.has_feedback,
        is_tuned=True,
        has_memory=True,
        rivals_memory=lambda scenario: scenario.has_feedback,
    ),
    "best-placed": Listing(
        "Tuned, with memory: forwards while it believes that the weather favours it.",
        contended.best_placed,
        Support(CONTENDED, (*_STEADY, "anonymous")),
        is_usual=_has_weather,
        is_tuned=True,
        has_memory=True,
    ),
}


def supported(scenario: Scenario) -> dict[str, Listing]:
    return {name: each for name, each in LISTINGS.items() if each.support.covers(scenario)}
