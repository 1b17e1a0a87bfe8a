"""The `mrsa` command. Only the chosen command is imported, so that `--help` answers at once."""

import argparse
import contextlib
import importlib
import io
import json
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

COMMANDS = {
    "train": "train an agent, and compare it with the baselines",
    "bench": "compare policies on one scenario, or on the whole suite",
    "score": "score your own algorithm on seven tasks or three hard ones, beside the references",
    "theory": "print the paper's results for a scenario",
    "paper": "redraw the paper's figures and check its claims",
    "split": "search for the best rate split, and plot what it gains",
    "conjecture": "train across rates, and plot the agents on the conjectured curve",
    "explain": "say what a policy does as a short rule, and measure that rule",
    "picture": "draw a policy's action probabilities",
    "record": "record a policy as a GIF",
    "sweep": "train and benchmark over a grid of settings and seeds",
    "log": "say what a gateway log holds",
    "backhaul": "plot the share of packets delivered against the backhaul spent",
    "speed": "time the simulator, the decoder and training beside their peers",
}
_EXTRAS = {
    "torch": "train",
    "stable_baselines3": "train",
    "tensordict": "torchrl",
    "torchrl": "torchrl",
    "tensorboard": "tensorboard",
    "distributed": "dask",
    "sklearn": "explain",
}
_FAILED, _MISTAKE, _INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str | None, epilog: str | None = None) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, None, description, epilog, [], formatter, allow_abbrev=False)
        # So that values such as -200,0 and -1e3 are not taken for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        _tell(f"{self.prog}: {message}; see `{self.prog} --help`")
        self.exit(_MISTAKE)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal has ± and ε.
    listing = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    top = _Parser(
        "mrsa",
        f"Forwarding policies in multiple-relay slotted ALOHA.\n\ncommands:\n{listing}",
        "Start with `mrsa bench` or `mrsa train`. Each command has its own --help.",
    )
    top.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="one of the above")
    name = top.parse_args(arguments[:1] or ["--help"]).command
    try:
        return _run(name, arguments[1:])
    except KeyboardInterrupt as interrupt:
        return _fail(name, str(interrupt) or "stopped", _INTERRUPTED)
    except ModuleNotFoundError as error:
        if (extra := _EXTRAS.get((error.name or "").partition(".")[0])) is None:
            raise
        advice = f"in the project's folder, run: pip install '.[{extra}]'"
        return _fail(name, f"this needs the extra '{extra}'; {advice}", _MISTAKE)
    except MemoryError as error:
        return _fail(name, f"there is too little RAM for these settings: {error}", _MISTAKE)
    except BrokenPipeError:
        return _FAILED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(name, f"{place}{error.strerror or error}", _MISTAKE)


def _run(name: str, arguments: list[str]) -> int:
    from mrsa_experiments.commands.repeats import Last
    from mrsa_gym import InputError

    command = importlib.import_module(f"mrsa_experiments.commands.{name}")
    parser = _Parser(f"mrsa {name}", command.__doc__)
    parser.register("action", None, Last)  # for every flag that names no other action
    command.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON document, and no more")
    options, unknown_words = parser.parse_known_intermixed_args(arguments)
    try:
        if unknown_words:
            parser.error(_complaint(unknown_words[0], list(parser._option_string_actions)))
        out = sys.stderr if options.json else sys.stdout
        with contextlib.redirect_stdout(out), warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: _tell(f"WARNING: {text}")
            document = command.run(options)
    except InputError as error:
        return _fail(name, str(error), _MISTAKE)
    if options.json:
        print(json.dumps(document, indent=2, allow_nan=False))
    return _FAILED if document.get("failed") else 0


def _complaint(word: str, flags: list[str]) -> str:
    from mrsa_gym.errors import hint

    if not word.startswith("-"):
        return f"unexpected argument {word!r}"
    flag = word.partition("=")[0]
    return f"unknown flag {flag}{hint(flag, flags)}"


def _fail(name: str, message: str, status: int) -> int:
    _tell(f"mrsa {name}: {message}")
    return status


def _tell(line: str) -> None:
    from mrsa_gym.errors import printable

    print(printable(line), file=sys.stderr)
