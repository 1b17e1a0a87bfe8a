"""Keys and figures in the words of an axis. One that is not listed reads as its name."""

from collections.abc import Iterable
from typing import Any

from mrsa_experiments.benchmark.records import ROW_FIGURES, Settings
from mrsa_experiments.benchmark.tables import value_text
from mrsa_gym.errors import unknown
from mrsa_gym.evaluation.figures import INTERVALS

_NO_NUMBERS = ("centralised", *INTERVALS.values())
NUMBERS = (
    *(name for name in ROW_FIGURES if name not in _NO_NUMBERS),
    *("exact", "share_of_ceiling", "lost"),
)
"""The figures that a plot can show."""
_HEADINGS = {"of_ceiling": "share_of_ceiling", "mean_delay": "delay"}

_PER_SLOT = "packets per slot"
# Each with its unit.
_WORDS = {
    "relays": ("number of relays", ""),
    "erasure": ("uplink erasure probability", ""),
    "load": ("load", _PER_SLOT),
    "rate": ("downlink rate", _PER_SLOT),
    "split": ("split of the rate", ""),
    "buffer": ("buffer", "packets"),
    "sensing": ("largest collision size sensed", ""),
    "field": ("order of the coding field", ""),
    "deadline": ("deadline", "slots"),
    "price": ("price of a transmission", "packets"),
    "delay_cost": ("cost of delay", "packets per slot of delay"),
    "horizon": ("length of an episode", "slots"),
    "downlink_erasure": ("downlink erasure probability", ""),
    "snr": ("mean signal-to-noise ratio", "dB"),
    "capture": ("capture threshold", "dB"),
    "dwell": ("mean length of a regime", "slots"),
    "steps": ("length of training", "slots"),
    "throughput": ("throughput", _PER_SLOT),
    "exact": ("exact throughput", _PER_SLOT),
    "share_of_ceiling": ("share of the ceiling", ""),
    "reward": ("reward per slot", ""),
    "rate_used": ("rate used", _PER_SLOT),
    "collected": ("collected by the relays", _PER_SLOT),
    "duplicate": ("duplicates", _PER_SLOT),
    "idle_grants": ("unused grants per slot", ""),
    "stored": ("mean occupancy of a buffer", "packets"),
    "delay": ("mean delay", "slots"),
    "delay_p95": ("95th percentile of the delay", "slots"),
    "loss_rate": ("packet loss rate", ""),
    "relay_loss_rate": ("loss rate of collected packets", ""),
    "lost": ("lost after collection", _PER_SLOT),
    **{
        name: (name.replace("_", " "), _PER_SLOT)
        for name in ("dropped", "overflowed", "expired", "erased", "collided", "lost_in_transit")
    },
}


def name_of(text: str) -> str:
    """A key or figure as a user may type it."""
    return text.strip().lower().replace("-", "_").replace(" ", "_")


def figure_named(text: str, choices: Iterable[str] = NUMBERS) -> str:
    name = _HEADINGS.get(name_of(text), name_of(text))
    if name not in choices:
        raise unknown("figure", text, choices)
    return name


def in_words(name: str) -> str:
    return _WORDS.get(name, (name.replace("_", " "), ""))[0]


def axis_text(name: str) -> str:
    """
    >>> axis_text("deadline"), axis_text("actor_width")
    ('deadline (slots)', 'actor width')
    """
    unit = _WORDS.get(name, ("", ""))[1]
    return f"{in_words(name)} ({unit})" if unit else in_words(name)


def setting_text(name: str, value: Any) -> str:
    """For a title or a legend."""
    return f"{axis_text(name)}: {label_text(value)}"


def label_text(value: Any) -> str:
    return "none" if value is None else value_text(value, digits=9)


def point_text(labels: Settings) -> str:
    """In the keys' own names, as they are typed."""
    return ", ".join(f"{key} {label_text(value)}" for key, value in labels.items())


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
