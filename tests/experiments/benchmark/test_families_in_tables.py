import csv
from pathlib import Path

import numpy as np
import pytest

import mrsa_agents
from mrsa_baselines import ceiling
from mrsa_experiments.benchmark import benchmark
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.evaluation.families import held_out
from mrsa_gym.scenario.presets import FAMILIES


def test_the_table_of_a_family_sums_up_its_networks(mrsa):
    names = "--policy", "sfp@middle", "--policy", "learned"
    found = mrsa("bench", "any-contended", *names, "--slots", 640_000, "--out", "out")
    networks = held_out(load_scenario("any-contended"))
    assert [Scenario(**each["scenario"]) for each in found["networks"]] == list(networks)
    assert [(row["policy"], row["told"]) for row in found["results"]] == [
        ("sfp", "each network"),
        ("sfp@middle", "the middle"),
        ("learned", "nothing"),
    ]
    throughputs = [[row["throughput"] for row in each["results"]] for each in found["networks"]]
    sfp, _, shares = np.transpose(throughputs) / [ceiling(each).throughput for each in networks]
    learned = found["results"][2]
    assert learned["share_of_ceiling"] == pytest.approx(shares.mean())
    assert learned["worst_share"] == pytest.approx(shares.min())
    assert learned["beats_sfp"] == (shares > sfp).sum()
    assert learned["lead"]["mean"] == pytest.approx((shares - sfp).mean())
    with Path("out/results.csv").open() as file:
        lines = list(csv.DictReader(file))
    assert [float(line["load"]) for line in lines[::3]] == [each.load for each in networks]
    assert Path("out/networks.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", FAMILIES)
def test_a_familys_shipped_agent_is_a_network_with_memory(name):
    agent = mrsa_agents.load(name)
    assert agent.fallback is None
    assert agent.encoder.memory
    assert agent.trained_with(load_scenario(name)) == {}


@pytest.mark.parametrize(("load", "outside"), [(2, False), (4, True)])
def test_a_table_says_if_its_network_lies_outside_an_agents_ranges(mrsa, load, outside):
    network = f'relays = 4\nrate = 0.7\nsplit = "equal"\nerasure = 0.4\nload = {load}\n'
    Path("my.toml").write_text(network)
    mrsa("bench", "my.toml", "--policy", "learned", "--slots", 20_000, "--out", "out")
    remark = "learned was trained with load 0.5..3, so this scenario lies outside its ranges"
    text = Path("out/results.md").read_text(encoding="utf-8")
    assert (remark in text, "was trained with" in text) == (outside, outside)


def test_a_run_on_a_family_ends_in_its_table_and_can_be_explained(mrsa):
    family = "forward", "--downlink", "aloha", "--load", "0.5..2", "--slots", 32_000
    found = mrsa("train", *family, "--steps", 20_000, "--out", "run")
    assert found["results"][-1]["policy"] == "agent"
    assert {"networks.png", "policy.png"} < {path.name for path in Path("run").iterdir()}
    assert mrsa("explain", "run", "--policy", "run", "--leaves", 2, "--slots", 20_000)["branches"]


def test_a_rule_that_the_structure_rules_out_is_refused_before_any_work():
    with pytest.raises(InputError, match="back-off was not made for a stream"):
        benchmark("any-forward", ["back-off"])
