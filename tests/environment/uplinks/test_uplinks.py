import csv
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mrsa_agents
from helpers import CHANNEL, Script, standard_error
from mrsa_baselines import baseline, bounds, theory
from mrsa_experiments.cli import main
from mrsa_gym import Features, InputError, Scenario, Traffic, Uplink, evaluate
from mrsa_gym.seeds import Purpose


def write_log(packets, names=("roof", "mast"), snr=None):
    """A row for each packet of `packets`, a list of which gateways heard it."""
    with Path("log.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "fcnt", "gateway", "rssi", "snr"])
        for number, heard in enumerate(packets):
            for k in np.flatnonzero(heard):
                reading = 1 if snr is None else snr[number][k]
                writer.writerow([1_700_000_000 + 60 * number, number, names[k], -100, reading])
    return "log.csv"


def collected(scenario, slots=400_000):
    scenario = scenario.replace(downlink="average")
    return evaluate(baseline("forward-all", scenario), scenario, slots=slots)


@pytest.mark.parametrize(("load", "snr", "capture"), [(1, 10, 3), (2.5, 20, 0), (0.5, 3, 6)])
def test_capture_agrees_with_its_closed_form_for_one_relay(load, snr, capture):
    threshold, mean = 10 ** (capture / 10), 10 ** (snr / 10)
    expected = load * np.exp(-threshold / mean - load * threshold / (1 + threshold))
    found = collected(Scenario(relays=1, uplink="capture", load=load, snr=snr, capture=capture))
    assert found.throughput == pytest.approx(expected, abs=4 * standard_error(found))


def test_both_ways_to_draw_a_capture_uplink_agree(monkeypatch):
    def figures():
        uplink = Scenario(uplink="capture", load=3, snr=8, capture=1).source
        packets, sensed, _ = uplink.draw(np.random.default_rng(0), 100_000, 2)
        shared = (packets[:, 0] == packets[:, 1]) & (packets[:, 0] >= 0)
        signal = sensed["signal"][:, 0]
        return np.array([packets[:, 0] >= 0, shared, signal, signal**2])

    each = figures()
    monkeypatch.setattr("mrsa_gym.uplinks.capture._LIGHT_LOAD", 0)
    errors = (each - figures()).mean(1) / np.sqrt(2 * each.var(1) / each.shape[1])
    assert 0 < np.abs(errors).max() < 4


def test_each_relay_has_its_own_erasure():
    load, (first, second) = 1.5, (0.1, 0.6)
    single = theory.aloha_throughput(load, [first, second])
    by_both = load * (1 - first) * (1 - second) * np.exp(-load * (1 - first * second))
    scenario = Scenario(load=load, erasure=[first, second])
    found = collected(scenario)
    assert bounds(scenario).uplink_throughput == pytest.approx(single.sum() - by_both)
    assert single.max() < bounds(scenario).uncoded < bounds(scenario).capacity
    assert found.throughput == pytest.approx(single.sum() - by_both, abs=4 * standard_error(found))
    assert found.rate_used == pytest.approx(single.sum(), abs=0.005)


def test_a_log_of_the_papers_uplink_gives_the_agnostic_optimum():
    slots, rate = 150_000, 0.545
    heard = Scenario().source.draw(np.random.default_rng(0), slots, 2).packets
    packets = [slot == packet for slot in heard for packet in np.unique(slot[slot >= 0])]
    per_slot = len(packets) / slots
    scenario = Scenario(log=write_log(packets), downlink="average", rate=rate / per_slot)
    found = evaluate(baseline("sfp", scenario), scenario)
    assert found.rate_used * per_slot == pytest.approx(rate, abs=0.004)
    assert found.throughput * per_slot == pytest.approx(
        theory.agnostic_optimum(rate, *CHANNEL), abs=0.004
    )


def test_a_log_is_replayed_in_order_and_a_relay_senses_only_its_own_reception():
    log = write_log([[1, 0], [1, 1], [0, 1], [1, 0]], snr=[[-5, 0], [5, -5], [0, 0], [0, 0]])
    env = gym.make("mrsa/Forward-v0", log=log)
    rows = np.array([env.reset(seed=0)[0], *(env.step([0, 0])[0] for _ in range(3))])
    features = Features(env.unwrapped.scenario)
    assert features.read(rows, "decoded").tolist() == [[1, 0], [1, 1], [0, 1], [1, 0]]
    assert features.read(rows, "snr").tolist() == [[-5, -5], [5, -5], [-5, 0], [0, -5]]


def test_rules_are_fitted_on_the_earlier_part_and_scored_on_the_later():
    scenario = Scenario(log=write_log([[1, 0]] * 700 + [[0, 1]] * 300), downlink="average", rate=1)
    assert evaluate(baseline("best-relay", scenario), scenario).throughput == 0
    assert evaluate(baseline("forward-all", scenario), scenario).throughput == 1
    for purpose in Purpose.TRAINING, Purpose.TUNING:
        assert (scenario.source.for_purpose(purpose).sample(2).heard[:, 1] < 0).all()


def test_more_replays_do_not_narrow_the_interval_of_a_short_log():
    packets = np.random.default_rng(0).random((400, 2)) < 0.7
    scenario = Scenario(log=write_log(packets), relays=1, downlink="average")
    low, high = collected(scenario, slots=10_000_000).ci95
    assert 0.05 < high - low < 0.3


def test_gateways_are_picked_by_what_they_hear_or_by_name():
    log = write_log([[1, 1, 0], [0, 1, 1], [0, 1, 1]], names=("a", "b", "c"))
    assert Scenario(log=log).source.gateways == ("b", "c")
    assert Scenario(log=log, gateways="a,c").source.gateways == ("a", "c")
    with pytest.raises(InputError, match="set it to 3"):
        Features(Scenario(log=log, relays=4))
    with pytest.raises(InputError, match="'d'"):
        Features(Scenario(log=log, gateways="a,d"))


def test_log_reports_and_keeps_names_plain(mrsa, capsys):
    names = "[red]roof:smile:", "\x1b[2j$mast$"
    log = write_log([[1, 0], [1, 1], [1, 0]], names)
    found = mrsa("log", log)
    assert (found["packets"], found["heard_by_both"]) == (3, [[3, 1], [1, 1]])
    assert found["gateways"][0] == {"id": names[0], "heard": 3}
    assert main(["log", log]) == 0
    printed = capsys.readouterr().out
    assert names[0] in printed
    assert "\x1b" not in printed


@pytest.mark.usefixtures("quick_tuning")
def test_backhaul_shows_each_policy_at_each_rate(mrsa):
    log = write_log(np.random.default_rng(0).random((600, 2)) < 0.8)
    policies = [
        word for name in ("forward-all", "best-relay", "sfp") for word in ("--policy", name)
    ]
    found = mrsa(
        "backhaul",
        "--log",
        log,
        "--rates",
        "1,2",
        *policies,
        "--steps",
        10_000,
        "--slots",
        1000,
        "--jobs",
        1,
    )
    delivered = {(row["policy"], row["rate"]): row["throughput"] for row in found["rows"]}
    assert len(delivered) == 8
    assert delivered["forward-all", 2] == 1 > delivered["best-relay", 2] > 0.7
    assert Path("results/backhaul/backhaul.png").exists()


@pytest.mark.parametrize("downlink", ["stream", "frame", "average"])
def test_an_uplink_of_ones_own_serves_baselines_and_training(downlink):
    uplink = Script([[0, 0], [0, -1], [-1, 3], [-1, -1]], interference=[0, 1, 1, 0])
    scenario = Scenario(uplink=uplink, downlink=downlink, rate=2, split="equal")
    assert bounds(scenario).capacity == 0.75
    for name in "sfp", "forward-all":
        assert evaluate(baseline(name, scenario), scenario, slots=6400).throughput == 0.75
    agent = mrsa_agents.train(scenario, steps=2000, envs=8)
    assert 0 < evaluate(agent, scenario, slots=6400).throughput <= 0.75


@pytest.mark.parametrize(
    ("draw", "named"),
    [
        (lambda shape: np.zeros(shape, int), "must return a Traffic"),
        (lambda shape: Traffic(np.zeros(shape)), "whole numbers"),
        (lambda shape: Traffic(np.zeros(shape[::-1], int)), "shape"),
        (lambda shape: Traffic(np.zeros(shape, int), {"snr": np.zeros(shape)}), "senses lists"),
    ],
)
def test_a_wrong_uplink_is_named(draw, named):
    class Wrong(Uplink):
        def draw(self, random, slots, relays):
            return draw((slots, relays))

    with pytest.raises(InputError, match=named):
        gym.make("mrsa/Forward-v0", uplink=Wrong()).reset()
