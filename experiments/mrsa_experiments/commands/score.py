"""Score a learning algorithm on seven tasks, each of which needs one skill.

learn(scenario, seed, slots) trains for that many slots and returns a policy. Finished runs are
kept in --out, so the same command goes on after a stop.

Without a function, the references are shown alone.

examples:
  mrsa score my_file:learn
  mrsa score my_file:learn --tasks roles,queues --seeds 2 --budget 100000
"""

import argparse
from typing import Any

from mrsa_experiments.commands import flags, sweep_flags
from mrsa_experiments.scoring import api, table
from mrsa_experiments.scoring.card import references
from mrsa_experiments.scoring.tasks import BUDGET, SEEDS, TASKS
from mrsa_gym import InputError
from mrsa_gym.storage import Document, stamped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "your function, as in my_file:learn"
    parser.add_argument("learn", nargs="?", metavar="FILE:FUNCTION", help=meaning)
    meaning = f"some of {','.join(TASKS)} (default all)"
    parser.add_argument("--tasks", metavar="LIST", help=meaning)
    meaning = f"how many training seeds, from 0 on, or a list as in 3,7 (default {len(SEEDS)})"
    parser.add_argument("--seeds", metavar="N", help=meaning)
    meaning = f"slots that each run may step (default {BUDGET:,})"
    parser.add_argument("--budget", metavar="N", help=meaning)
    parser.add_argument("--name", help="what the card calls the algorithm")
    sweep_flags.add_workers(parser)
    flags.add_out(
        parser, None, f"folder for the runs and the card (default {api.RESULTS / 'NAME'})"
    )


def run(options: argparse.Namespace) -> Document:
    keys = "tasks", "seeds", "budget", "name", "out", "jobs", "scheduler"
    given = flags.given(options, keys)
    if options.learn is None:
        return _show_references(given)
    card = api.score(options.learn, **given)
    table.print_cards([card, *references(card)])
    folder = api.folder_of(card.name, options.out)
    print(f"\ncard.md, card.png, card.json and scores.npy are in {folder}.")
    return stamped("score", card)


def _show_references(given: dict[str, Any]) -> Document:
    cards = references()
    if given.keys() - {"out"} or not cards:
        raise InputError("name the function to score, as in `mrsa score my_file:learn`")
    table.print_cards(cards)
    if "out" in given:
        api.write_views(api.folder_of("references", given["out"]), cards)
    return stamped("references", {"cards": cards})
