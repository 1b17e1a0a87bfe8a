"""A card as it prints, beside the references that ship with the package."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mrsa_experiments.scoring import table
from mrsa_experiments.scoring.findings import Findings
from mrsa_experiments.scoring.tasks import STANDARD

REFERENCES = Path(__file__).with_name("references")


class Card(Findings):
    """What `score` finds. `print` it for a Markdown table beside the references."""

    def __repr__(self) -> str:
        return table.markdown([self, *references(self)])

    _repr_markdown_ = __repr__


def references(beside: Card | None = None) -> list[Card]:
    """The cards that ship with the package, on the tasks of the card `beside` them."""
    if beside is None:
        return references_on(list(STANDARD.tasks))
    # A reference that is scored again would only repeat its own row.
    return [card for card in references_on(beside.tasks) if card != beside]


def references_on(tasks: Sequence[str]) -> list[Card]:
    """Those that have all these tasks, best first."""
    cards = [Card.read(path).on(tasks) for path in sorted(REFERENCES.glob("*.json"))]
    whole = [dataclasses.replace(c, is_reference=True) for c in cards if c.tasks == list(tasks)]
    return sorted(whole, key=lambda card: np.inf if card.iqm is None else -card.iqm)
