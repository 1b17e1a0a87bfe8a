import csv
from pathlib import Path

import pytest

import mrsa_agents
from mrsa_baselines import baseline, bounds, ceiling
from mrsa_experiments.benchmark import benchmark
from mrsa_experiments.benchmark.tables import with_interval
from mrsa_gym import evaluate, load_scenario


@pytest.mark.parametrize("name", ["rlc", "best-relay", "sfp@own-split", "learned@best-split"])
def test_a_policy_has_one_score_whatever_the_door(name, mrsa):
    is_agent = name.startswith("learned")
    source = "mrsa_agents.load('code@best-split')" if is_agent else f"baseline({name!r}, 'code')"
    program = f"import mrsa_agents\nfrom mrsa_baselines import baseline\npolicy = {source}\n"
    module = f"door_{name[:3]}"
    Path(f"{module}.py").write_text(program)
    policy = mrsa_agents.load("code@best-split") if is_agent else baseline(name, "code")
    rows = benchmark("code", [name], own={"mine": policy}, slots=50_000)["results"]
    rows += mrsa("bench", "code", "--policy", f"{module}:policy", "--slots", 50_000)["results"]
    assert rows[0]["changes"] == rows[1]["changes"] == rows[2]["changes"] != {}
    assert rows[0]["throughput"] == rows[1]["throughput"]
    assert rows[2]["throughput"] == pytest.approx(rows[0]["throughput"], abs=0.006)
    assert rows[2]["throughput"] == pytest.approx(
        evaluate(policy, slots=50_000).throughput, abs=0.006
    )


def test_the_room_reaches_from_sfp_to_the_ceiling(mrsa):
    flags = "--policy", "learned", "--slots", 400_000, "--out", "out"
    alone = mrsa("bench", "tiny-buffer", *flags)
    found = mrsa("bench", "tiny-buffer", "--policy", "sfp", *flags)
    (sfp, agent), top = found["results"], ceiling("tiny-buffer")
    assert found["ceiling"] == agent["ceiling"] == top._asdict()
    share = (agent["throughput"] - sfp["throughput"]) / (top.throughput - sfp["throughput"])
    assert (sfp["share_of_room"], agent["share_of_room"]) == (0, pytest.approx(share))
    assert alone["results"][0]["share_of_room"] == agent["share_of_room"]
    with Path("out/results.csv").open() as file:
        assert float([*csv.DictReader(file)][1]["share_of_room"]) == agent["share_of_room"]
    page = Path("out/results.md").read_text(encoding="utf-8")
    assert f"| {share:.0%} |" in page
    assert "Ceiling: 0.3832 (shared past)" in page


def test_in_an_average_downlink_the_room_is_taken_at_the_rate_used():
    greedy, _ = benchmark("weather", ["forward-all", "sfp"], slots=100_000)["results"]
    told = bounds(load_scenario("weather", rate=greedy["rate_used"])).uncoded
    assert greedy["ceiling"]["throughput"] == told > bounds("weather").uncoded
    assert benchmark("conjecture", ["sfp"], slots=1000)["results"][0]["share_of_room"] is None


def test_an_interval_that_is_cut_short_shows_both_ends():
    assert with_interval(0.5, (0.4, 0.6), ".1%") == "50.0% ± 10.0%"
    assert with_interval(0.98, (0.94, 1), ".1%") == "98.0% [94.0%, 100.0%]"
    assert with_interval(0.001, (0, 0.002), "+.4f") == "+0.0010 ± 0.0010"
