"""The flags that several commands share."""

import argparse
import importlib.util
from pathlib import Path
from typing import Any

from mrsa_agents.training.hyperparameters import MEANINGS, SWITCHES
from mrsa_baselines.catalogue import NAMES, Entry
from mrsa_experiments.benchmark import entries
from mrsa_experiments.commands.repeats import Columns
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.evaluation import SLOTS
from mrsa_gym.inputs import limits, values
from mrsa_gym.scenario import KEYS
from mrsa_gym.scenario.presets import NAMED

POLICY_HELP = (
    f"{', '.join(NAMES)} or rlc:N (add @own-split or @best-split for another split, and on a "
    "family @middle to fit it once); learned, "
    "learned:SEED or learned@best-split; a run folder; module:name of your own policy; or "
    "sb3:FILE, a pickled model that you trust"
)


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def words(key: str, value: str | bool) -> list[str]:
    """A flag as it is typed."""
    if isinstance(value, str):
        return [flag(key), value]
    return [flag(key if value else f"no_{key}")]


def add_keys(group: Any, meanings: dict[str, str]) -> None:
    for key, meaning in meanings.items():
        action = Columns if key == "columns" else None
        group.add_argument(flag(key), action=action, metavar="X", help=meaning.replace("%", "%%"))


def given(options: argparse.Namespace, keys: Any) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(options, key, None)) is not None}


def add_scenario(parser: argparse.ArgumentParser, default: str = "code") -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        help=f"{', '.join(NAMED)}, a TOML file or a run folder (default {default})",
    )
    parser.set_defaults(default_scenario=default)
    add_keys(parser.add_argument_group("changes to the scenario"), KEYS)


def scenario_name(options: argparse.Namespace) -> str:
    name = options.scenario or options.default_scenario
    return name.lower() if name.lower() in NAMED else name


def scenario(options: argparse.Namespace) -> Scenario:
    return load_scenario(scenario_name(options), **given(options, KEYS))


def add_hyperparameters(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("hyperparameters")
    add_keys(group, {key: meaning for key, meaning in MEANINGS.items() if key not in SWITCHES})
    for key in SWITCHES:
        group.add_argument(flag(key), action=argparse.BooleanOptionalAction, help=MEANINGS[key])


def hyperparameter_changes(options: argparse.Namespace) -> dict[str, Any]:
    return given(options, MEANINGS)


def add_slots(parser: argparse.ArgumentParser, default: int = SLOTS) -> None:
    meaning = f"slots over which each policy is measured (default {default:,})"
    parser.add_argument("--slots", metavar="N", default=default, help=meaning)


def slots(options: argparse.Namespace) -> int:
    return values.whole("slots", options.slots, 1, limits.SLOTS)


def seed(value: Any) -> int:
    return values.whole("seed", value, 0, limits.SEED)


def add_policies(parser: argparse.ArgumentParser, default: str) -> None:
    meaning = f"{POLICY_HELP}. Repeat it for several (default: {default})"
    parser.add_argument("--policy", action="append", metavar="NAME", help=meaning)


def add_policy(parser: argparse.ArgumentParser) -> None:
    meaning = f"{POLICY_HELP} (default learned)"
    parser.add_argument("--policy", default="learned", metavar="NAME", help=meaning)


def entry(options: argparse.Namespace) -> Entry:
    return entries.entry(options.policy, scenario(options), scenario_name(options))


def add_out(parser: argparse.ArgumentParser, default: str | None, what: str) -> None:
    meaning = what if default is None else f"{what} (default {default})"
    parser.add_argument("--out", type=Path, metavar="PATH", default=default, help=meaning)


def require(module: str) -> None:
    """Fail now for want of an optional package, without paying for its import."""
    if importlib.util.find_spec(module) is None:
        raise ModuleNotFoundError(name=module)


def check_folder(out: Path) -> None:
    if out.is_file():
        raise InputError(f"--out must be a folder, and {out} is a file; choose another name")


def make_out(options: argparse.Namespace) -> None:
    """Before any long work, so that a folder that cannot be made costs nothing."""
    if options.out:
        check_folder(options.out)
        options.out.mkdir(parents=True, exist_ok=True)


def out_file(options: argparse.Namespace, *suffixes: str) -> Path:
    if options.out.suffix.lower() not in suffixes:
        raise values.refusal("out", f"a {' or '.join(suffixes)} file", str(options.out))
    options.out.parent.mkdir(parents=True, exist_ok=True)
    return options.out


def listed(text: str) -> list[str]:
    """The entries of comma-separated text, each once."""
    return list(dict.fromkeys(values.items(text) or [text]))


def rates(text: str) -> list[float]:
    return sorted({values.number("each of rates", rate, 0, limits.RATE) for rate in listed(text)})
