"""A flag that is given twice."""

import argparse
from pathlib import Path

import pytest

from mrsa_experiments.cli import main
from mrsa_experiments.commands import flags
from mrsa_experiments.commands.repeats import Last


def parsed(line):
    parser = argparse.ArgumentParser()
    parser.register("action", None, Last)
    flags.add_scenario(parser)
    flags.add_hyperparameters(parser)
    flags.add_slots(parser)
    flags.add_policy(parser)
    flags.add_out(parser, "results", "folder")
    return parser.parse_intermixed_args(line.split())


@pytest.mark.parametrize(
    ("key", "first", "second", "kept", "warning"),
    [
        ("rate", "0.5", "0.6", "0.6", "--rate 0.6 replaces --rate 0.5\n"),
        ("rate", "0.5", "0.5", "0.5", None),
        ("steps", "1", "2", "2", "--steps 2 replaces --steps 1\n"),
        ("slots", "1", "2", "2", "--slots 2 replaces --slots 1\n"),
        ("policy", "sfp", "rlc", "rlc", "--policy rlc replaces --policy sfp\n"),
        ("out", "a", "b", Path("b"), "--out b replaces --out a\n"),
        ("log", "a", "b", "b", "for both, give --log=a,b\n"),
        ("columns", "rssi=a,b", "time=t", "rssi=a,b,time=t", None),
        ("columns", "fcnt=a,time=t", "counter=b", "time=t,counter=b", "--columns counter=a\n"),
        ("columns", "time=t", "none", "none", "--columns none replaces --columns time=t\n"),
    ],
)
def test_an_earlier_value_counts_or_is_named(key, first, second, kept, warning, capsys):
    assert getattr(parsed(f"--{key} {first} --{key} {second}"), key) == kept
    err = capsys.readouterr().err
    assert err.endswith(warning) if warning else not err


def test_each_columns_flag_takes_effect(mrsa, refused):
    rows = [f"{n},{gateway},{-80 - n % 9}" for n in range(40) for gateway in ("roof", "mast")]
    Path("log.csv").write_text("\n".join(["a,b,c", *rows]))
    apart = "--columns", "counter=a", "--columns", "gateway=b", "--columns", "rssi=c"
    columns = mrsa("log", "log.csv", *apart)["columns"]
    assert columns == {"counter": ["a"], "gateway": ["b"], "rssi": ["c"]}
    assert "unknown field 'tiem'" in refused("log", "log.csv", "--columns", "tiem=a", *apart)


@pytest.mark.parametrize(
    ("command", "flag", "advice"),
    [
        ("score", "--budget", ""),
        ("explain", "--leaves", ""),
        ("conjecture", "--rates", "; for both, give --rates=1,2"),
        ("sweep", "--jobs", ""),
        ("train", "--seed", ""),
    ],
)
def test_a_flag_of_one_command_warns_too(command, flag, advice, capsys):
    with pytest.raises(SystemExit):
        main([command, flag, "1", flag, "2", "--help"])
    assert capsys.readouterr().err == f"WARNING: {flag} 2 replaces {flag} 1{advice}\n"
