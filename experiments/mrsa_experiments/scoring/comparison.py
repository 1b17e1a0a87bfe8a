"""Stored cards side by side."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import TypeVar

from mrsa_experiments.scoring.card import Card
from mrsa_experiments.scoring.table import Escape, Table
from mrsa_gym import InputError

Figure = TypeVar("Figure")
MEANING = (
    "Each figure is the probability that a run of the row's algorithm scores above a run of the "
    "column's, on a task drawn at random, with its 95% interval. 0.5 favours neither."
)


def read_cards(places: Sequence[str | os.PathLike[str]]) -> list[Card]:
    """On the tasks that they share. Cards of one name are called after their places."""
    if len(set(map(os.path.realpath, places))) < max(len(places), 2):
        raise InputError("a comparison takes two or more different cards; name the folder of each")
    cards = [Card.read(place) for place in places]
    shared = [cards[0].shared_tasks(card) for card in cards]
    tasks = [task for task in cards[0].tasks if all(task in each for each in shared)]
    if not tasks:
        raise InputError("these cards have no task in common; score them on the same tasks")
    names = [card.name for card in cards]
    named = []
    for card, place in zip(cards, places, strict=True):
        name = card.name if names.count(card.name) == 1 else f"{card.name} ({place})"
        named.append(dataclasses.replace(card.on(tasks), name=name))
    return named


def for_each_pair(
    figure: Callable[[Card, Card], Figure], cards: Sequence[Card]
) -> dict[str, dict[str, Figure]]:
    return {
        card.name: {other.name: figure(card, other) for other in cards if other is not card}
        for card in cards
    }


def improvement_table(cards: Sequence[Card], escape: Escape = str) -> Table:
    rows = [[escape(card.name), *(_improvement(card, other) for other in cards)] for card in cards]
    return [["improves on", *(escape(card.name) for card in cards)], *rows]


def _improvement(card: Card, other: Card) -> str:
    chance, interval = card.improves_on(other), card.improvement_interval(other)
    if other is card or chance is None or interval is None:
        return "-"
    return f"{chance:.2f} [{interval[0]:.2f}, {interval[1]:.2f}]"
