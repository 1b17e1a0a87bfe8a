"""What can reach the sink at all, whatever the relays know of each other."""

import numpy as np

from mrsa_baselines.rules import contention
from mrsa_baselines.rules.overlaps import Overlaps, kinds_of, passing_by_kind
from mrsa_baselines.rules.program import Sets, members_of
from mrsa_baselines.theory.forwarding import fill
from mrsa_gym import Scenario
from mrsa_gym.scenario.split import relay_rates
from mrsa_gym.seeds import Purpose
from mrsa_gym.uplinks.base import SAMPLE_SLOTS

_DIGITS = 9  # Rates are exact to so many.


def capacity(scenario: Scenario, collected: float) -> float:
    """With any code and buffers, if the relays collect so many packets a slot."""
    if scenario.schedule.is_contended:
        most = _reaching(scored_slots(scenario), scenario)
    elif scenario.has_buffers:
        most = _lowest_cut(scenario, collected)
    elif scenario.schedule.is_lossy:
        most = min(sent_once(scenario), _best_links_first(scenario))
    else:
        most = scenario.rate
    return min(round(most, _DIGITS), collected)


def sent_once(scenario: Scenario) -> float:
    """What arrives if each relay sends every packet that it decodes, and just once."""
    return _reaching(scored_packets(scenario), scenario)


def _lowest_cut(scenario: Scenario, collected: float) -> float:
    """The sink gets at most what some relays decode, and what the others' links carry."""
    (decoded,) = Sets.of(scored_packets(scenario)).distinct
    if decoded[-1] > 0:
        decoded = decoded * (collected / decoded[-1])  # A sample may differ from the traffic met.
    others = 1 - members_of(np.arange(len(decoded)), scenario.relays)
    carried = relay_rates(scenario) * (1 - scenario.schedule.mean_erasures)
    return float((decoded + others @ carried).min())


def _best_links_first(scenario: Scenario) -> float:
    """A budget goes furthest on the links that erase least, while their relays have packets."""
    packets = scored_packets(scenario)
    decoded = packets.frequency[:, None] * packets.decoded
    decoded, arriving = decoded.ravel(), (decoded * passing_by_kind(scenario)).ravel()
    return float(fill(scenario.rate, decoded, arriving) @ arriving) + _noise(scenario)


def _reaching(kinds: Overlaps, scenario: Scenario) -> float:
    """How often at least one relay decodes such a kind, and its link does not erase it."""
    missed = (1 - kinds.decoded * passing_by_kind(scenario)).prod(axis=1)
    return float(kinds.frequency @ (1 - missed)) + _noise(scenario)


def _noise(scenario: Scenario) -> float:
    """Two standard errors of a share of the slots, where it comes from a random sample."""
    is_exact = scenario.formulas or scenario.source.length
    return 0 if is_exact else SAMPLE_SLOTS**-0.5


def scored_packets(scenario: Scenario) -> Overlaps:
    """Which relays decode the same packets, in the traffic that policies are measured on."""
    if scenario.formulas:
        kinds = kinds_of(scenario.formulas)
        return _in_one_class(kinds.frequency, kinds.decoded)
    heard = _heard(scenario)
    slots, firsts = np.nonzero(heard == np.arange(scenario.relays))
    return _counted(heard[slots] == firsts[:, None], len(heard))


def scored_slots(scenario: Scenario) -> Overlaps:
    """Which relays decode anything in the same slot, in that traffic."""
    if scenario.formulas:
        slots = contention.told_slots(scenario)
        return _in_one_class(slots.frequency, slots.decoded)
    heard = _heard(scenario)
    return _counted(heard >= 0, len(heard))


def _heard(scenario: Scenario) -> np.ndarray:
    """Of a log, the part that is scored."""
    return scenario.source.for_purpose(Purpose.EVALUATION).sample(scenario.relays).heard


def _counted(decoded: np.ndarray, slots: int) -> Overlaps:
    relays = decoded.shape[1]
    sets, counts = np.unique(decoded @ 2 ** np.arange(relays), return_counts=True)
    return _in_one_class(counts / slots, members_of(sets, relays))


def _in_one_class(frequency: np.ndarray, decoded: np.ndarray) -> Overlaps:
    return Overlaps(frequency, decoded, np.zeros(decoded.shape, np.intp), 1)
