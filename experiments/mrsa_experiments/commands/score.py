"""Score a learning algorithm on seven tasks that each need one skill, or on another set.

learn(scenario, seed, slots) trains for that many slots and returns a policy, or yields policies as
it trains. After a stop, the same command goes on. A finished card is never used again.

Without a function, the references are shown alone.

examples:
  mrsa score my_file:learn
  mrsa score my_file:learn --tasks unseen
  mrsa score my_file:learn --tasks my.toml
  mrsa score ./learners/mine.py:learn --tasks roles,queues --seeds 2 --budget 100000
  mrsa score --compare results/score/mine results/score/other
"""

import argparse
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mrsa_experiments.benchmark.entries import suite_name
from mrsa_experiments.commands import flags, sweep_flags
from mrsa_experiments.commands.repeats import Last
from mrsa_experiments.escaping import for_markdown
from mrsa_experiments.scoring import api, comparison, table
from mrsa_experiments.scoring.card import Card, references, references_on
from mrsa_experiments.scoring.folder import holds_a_score, write_views
from mrsa_experiments.scoring.tasks import HARD, SEEDS, SETS, STANDARD
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym import InputError
from mrsa_gym.storage import Document, stamped


class _Tasks(Last):
    """Each `--tasks` adds its own."""

    def combined(self, earlier: str, later: str) -> str:
        return f"{earlier},{later}"


class _Seeds(Last):
    """Lists add up. A lone number is a count, and two of those could mean either."""

    def combined(self, earlier: str, later: str) -> str:
        if "," not in earlier or "," not in later:
            raise InputError(
                f"--seeds is given as {earlier} and as {later}; give one count, or one list as in "
                f"--seeds {earlier},{later}"
            )
        return f"{earlier},{later}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "your function, as in my_file:learn"
    parser.add_argument("learn", nargs="?", metavar="FILE:FUNCTION", help=meaning)
    meaning = "; ".join(
        f"{name} or some of its tasks ({','.join(each.tasks)})" for name, each in SETS.items()
    )
    meaning += f"; or .toml files with scenarios of your own (default {STANDARD.name})"
    parser.add_argument("--tasks", action=_Tasks, metavar="LIST", help=meaning)
    meaning = f"how many training seeds, from 0 on, or a list as in 3,7 (default {len(SEEDS)})"
    parser.add_argument("--seeds", action=_Seeds, metavar="N", help=meaning)
    meaning = f"slots that each run may step (default {STANDARD.budget:,}; others {HARD.budget:,})"
    parser.add_argument("--budget", metavar="N", help=meaning)
    parser.add_argument("--name", help="what the card calls the algorithm")
    meaning = "show the cards in these folders side by side, and score nothing"
    parser.add_argument("--compare", nargs="+", action="extend", metavar="FOLDER", help=meaning)
    sweep_flags.add_workers(parser)
    flags.add_out(
        parser, None, f"folder for the runs and the card (default {api.RESULTS / 'NAME'})"
    )


def run(options: argparse.Namespace) -> Document:
    keys = "tasks", "seeds", "budget", "name", "out", "jobs", "scheduler"
    given = flags.given(options, keys)
    if options.compare:
        if options.learn or given.keys() - {"out"}:
            raise InputError("--compare shows stored cards as they are; give it only --out")
        return _compare(options.compare, options.out)
    if options.learn is None:
        return _show_references(given)
    card = api.score(options.learn, **given)
    table.print_cards([card, *references(card)])
    _print_files(card, api.folder_of(card.name, card.tasks, options.out))
    return stamped("score", card)


def _print_files(card: Card, folder: Path) -> None:
    curves = "curves.png, " if card.has_curves else ""
    print_lines("", f"card.md, card.png, {curves}card.json and scores.npy are in {folder}.")
    stored = [run for run in card.runs if run.policy]
    if not stored:
        return
    task = card.task(stored[0].task)
    scenario = shlex.quote(suite_name(task.scenario) or task.env_id)
    policy = shlex.quote(f"{folder}/{stored[0].policy}")
    print_lines(f"So are the policies, as in `mrsa bench {scenario} --policy {policy}`.")
    if any(not str(run.policy).endswith(".safetensors") for run in stored):
        print("Loading a pickled policy (.pkl) can run any code, so load only those you trust.")


def _compare(places: Sequence[str], out: Path | None) -> Document:
    cards = comparison.read_cards(places)
    if out:
        chances = table.as_markdown(comparison.improvement_table(cards, for_markdown))
        more = f"\n{chances}\n{comparison.MEANING}\n"
        write_views(_folder_for_views(out), [cards], more=more)
    table.print_cards(cards)
    print()
    header, *rows = comparison.improvement_table(cards)
    print_table(header, rows)
    print("", comparison.MEANING, sep="\n")
    figures = {
        "improvement": comparison.for_each_pair(Card.improves_on, cards),
        "improvement_ci95": comparison.for_each_pair(Card.improvement_interval, cards),
    }
    return stamped("comparison", {"cards": cards, **figures})


def _folder_for_views(out: Path) -> Path:
    flags.check_folder(out)
    if holds_a_score(out):
        raise InputError(f"{out} holds a score, whose card would be lost; choose another --out")
    return out


def _show_references(given: dict[str, Any]) -> Document:
    if "tasks" in given:
        groups = {"cards": references_on(api.chosen_tasks(given["tasks"]))}
    else:
        groups = {
            "cards" if each is STANDARD else f"{name}_cards": references_on(list(each.tasks))
            for name, each in SETS.items()
        }
    shown = [cards for cards in groups.values() if cards]
    if given.keys() - {"tasks", "out"} or not shown:
        raise InputError("name the function to score, as in `mrsa score my_file:learn`")
    for number, cards in enumerate(shown):
        if number:
            print()
        table.print_cards(cards)
    if "out" in given:
        write_views(_folder_for_views(given["out"]), shown)
    return stamped("references", groups)
