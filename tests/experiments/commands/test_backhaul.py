from pathlib import Path

import numpy as np
import pytest

from mrsa_baselines import baseline, exact_throughput
from mrsa_experiments.cli import main
from mrsa_gym import evaluate, load_scenario

QUICK = "--seeds", "none", "--jobs", 1, "--slots", 100_000


def write_log(heard):
    rssi = np.random.default_rng(0).integers(-120, -80, heard.shape).astype(str)
    lines = [",".join(f"gw{k}" for k in range(heard.shape[1]))]
    lines += [",".join(row) for row in np.where(heard, rssi, "") if any(row)]
    Path("log.csv").write_text("\n".join(lines) + "\n")
    return "log.csv"


def chances(*shares):
    return np.concatenate([np.random.default_rng(1).random((n, len(p))) < p for n, p in shares])


def test_an_interval_stays_possible_and_does_not_measure_the_cuts():
    log = write_log(chances((3000, [0.97, 0.9, 0.8])))
    scenario = load_scenario("code-25", log=log, relays=3, rate=1.05, split="equal")
    found = evaluate(baseline("code-all", scenario), scenario, slots=50_000)
    assert 0.99 < found.ci95[0] <= found.throughput <= found.ci95[1] <= 1


def test_a_rule_fitted_to_a_short_log_is_no_worse_than_forwarding_all():
    # Quiet gateways become busy in the part that is scored, which a coder's pool cannot hold.
    log = write_log(chances((500, [0.5, 0.3, 0.2]), (200, [0.1, 0.1, 0.9])))
    scenario = load_scenario("code-8", log=log, relays=3, rate=2.4, split="equal")
    tuned, plain = (
        evaluate(baseline(name, scenario), scenario, slots=50_000).throughput
        for name in ("hybrid", "forward-all")
    )
    assert tuned >= plain


def test_gateways_that_hear_unevenly_get_a_split_unless_one_is_named(mrsa, capsys):
    flags = "--log", write_log(chances((3000, [0.15, 0.12, 0.1]))), "--relays", 3, "--rates", 0.45
    flags += "--buffer", 2, "--policy", "forward-all", *QUICK
    (named,) = mrsa("backhaul", *flags, "--split", "paper")["rows"]
    (found,) = mrsa("backhaul", *flags)["rows"]
    assert named["shares"][0] > 0.9 > found["shares"][0]
    assert found["throughput"] > named["throughput"] + 0.02
    assert found["policy"] == "forward-all"
    assert main(["backhaul", *map(str, flags)]) == 0
    printed = capsys.readouterr().out.partition("as for --split")[2].split()
    split = next(word for word in printed if word.count(",") == 2)
    shares = load_scenario(relays=3, split=split).split
    assert shares == pytest.approx(found["shares"], abs=0.011)


@pytest.mark.parametrize("command", ["bench", "backhaul"])
def test_gateways_that_share_no_packet_are_a_warning_under_the_table(command, capsys):
    log = write_log(np.eye(2, dtype=bool)[np.arange(300) % 2])
    words = [command, "--log", log, "--rate", 1, "--policy", "sfp", "--slots", 1000]
    assert main([*map(str, words), *map(str, QUICK[:4] * (command == "backhaul"))]) == 0
    printed = capsys.readouterr().out
    assert "WARNING" in printed
    assert "Columns: " in printed


@pytest.mark.parametrize(
    ("time", "flags", "is_bursty"),
    [
        (lambda n: n // 100 * 86_400 + n % 100 * 10, (), True),
        (
            lambda n: n // 100 * 86_400 + n % 100 * 10,
            ("--downlink", "average", "--field", "none"),
            False,
        ),
        (lambda n: n * 600, (), False),
        (lambda n: n // 30 * 60, (), False),
    ],
    ids=["survey", "survey paid by the packet", "periodic", "coarse clock"],
)
def test_a_bursty_log_is_a_warning_for_a_fixed_rate(mrsa, time, flags, is_bursty):
    rows = "".join(f"{1_900_000_020 + time(n)},{n},-90,-95\n" for n in range(300))
    Path("log.csv").write_text(f"time,fcnt,gw1,gw2\n{rows}")
    words = "--log", "log.csv", "--rate", 1, "--policy", "forward-all", "--slots", 1000, *QUICK[:4]
    warnings = mrsa("backhaul", *words, *(flags or ("--split", "equal")))["warnings"]
    # Of each day's 100 packets, 8 wait, 1 is being sent, and 3 leave meanwhile.
    assert ["would lose 88%" in warning for warning in warnings] == [True] * is_bursty


def test_the_advice_counts_retransmissions_and_names_the_least_rate(mrsa):
    lossy = "--downlink-erasure", 0.3, "--feedback", "ack", "--split", "equal"
    found = mrsa(
        "backhaul", "forward", *lossy, "--rates", "1,2,4", "--policy", "forward-all", *QUICK
    )
    starved, enough, plenty = found["rows"]
    assert found["unlimited_rate"] == pytest.approx(2 / np.e / 0.7)
    assert found["unlimited_rate"] == pytest.approx(plenty["rate_used"], rel=0.01)
    assert starved["relay_loss_rate"] > 0.01 > enough["relay_loss_rate_ci95_high"]
    (advice,) = found["advice"]
    assert (advice["least"], advice["rate_used"]) == (2, enough["rate_used"])


def test_on_a_contended_downlink_forwarding_all_is_said_to_collide(capsys):
    words = "backhaul", "forward", "--downlink", "aloha", "--policy", "forward-all", *QUICK
    assert main(list(map(str, words))) == 0
    scenario = load_scenario("forward", downlink="aloha")
    everything = exact_throughput(baseline("forward-all", scenario), scenario)
    assert f"spends 0.74, to deliver {everything:.3f}." in capsys.readouterr().out
