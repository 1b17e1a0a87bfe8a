import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from matplotlib.text import Text

import mrsa_agents
from mrsa_agents.encoding import Encoder
from mrsa_baselines import Entry, baseline, bounds, ceiling
from mrsa_experiments.benchmark import benchmark
from mrsa_experiments.benchmark.comparison import compare
from mrsa_experiments.benchmark.records import Row, label_of
from mrsa_experiments.benchmark.tables import flat, markdown, with_interval
from mrsa_experiments.cli import main
from mrsa_gym import Features, evaluate, load_scenario
from mrsa_gym.storage import to_json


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


def test_tables_show_the_share_of_the_ceiling_and_the_json_keeps_the_room(mrsa):
    flags = "--policy", "learned", "--slots", 400_000, "--out", "out"
    alone = mrsa("bench", "tiny-buffer", *flags)
    found = mrsa("bench", "tiny-buffer", "--policy", "sfp", *flags, "--policy", "rlc")
    (sfp, agent, rlc), top = found["results"], ceiling("tiny-buffer")
    assert found["ceiling"] == agent["ceiling"] == top._asdict()
    room = (agent["throughput"] - sfp["throughput"]) / (top.throughput - sfp["throughput"])
    assert [row["share_of_room"] for row in (sfp, agent, rlc)] == [0, pytest.approx(room), None]
    assert alone["results"][0]["share_of_room"] == agent["share_of_room"]
    page = Path("out/results.md").read_text(encoding="utf-8")
    with Path("out/results.csv").open() as file:
        for row, line in zip(found["results"], csv.DictReader(file), strict=True):
            share = row["throughput"] / top.throughput
            assert row["share_of_ceiling"] == float(line["share_of_ceiling"]) == share
            assert f"| {share:.1%} |" in page
    assert "room" not in page
    assert [to_json(row) for row in Row.read(found)] == found["results"]


def test_in_an_average_downlink_only_a_policy_that_spends_the_budget_has_a_room():
    scenario = load_scenario("weather")
    relay = Features(scenario).names.index("relay")
    own = {"first": lambda rows: np.eye(2)[(rows[:, relay] == 0).astype(int)]}
    found = benchmark(scenario, ["forward-all", "sfp"], own, slots=100_000)
    greedy, sfp, first = found["results"]
    told = bounds(scenario.replace(rate=greedy["rate_used"])).uncoded
    assert greedy["ceiling"]["throughput"] == told > found["ceiling"]["throughput"]
    assert greedy["share_of_ceiling"] is greedy["share_of_room"] is first["share_of_room"] is None
    assert first["share_of_ceiling"] < sfp["share_of_ceiling"] < 1
    assert benchmark("conjecture", ["sfp"], slots=1000)["results"][0]["share_of_room"] is None


def fallen_back(name):
    agent = mrsa_agents.load(name)
    origin = agent.origin | {"fell_back_on": "sfp"}
    return dataclasses.replace(agent, origin=origin, fallback=baseline("sfp", name).policy)


@pytest.mark.parametrize(
    "words",
    [
        "bench forward --policy learned",
        "bench --suite --policy learned --policy sfp",
        "sweep forward --seeds 0,1 --policy sfp --jobs 1",
        "backhaul forward --rates 0.545 --split paper --policy sfp --jobs 1",
        "split forward --rates 0.545 --seeds 0 --policy forward-all --buffer 1 --jobs 1",
        "conjecture --relays 2 --rates 0.45 --jobs 1",
    ],
)
def test_a_rule_is_never_shown_as_an_agent(words, monkeypatch, capsys):
    agent, drawn = fallen_back("conjecture" if "conjecture" in words else "forward"), []
    monkeypatch.setattr("mrsa_agents.load", lambda name: agent)
    monkeypatch.setattr("mrsa_agents.training.api.train", lambda *_, **__: agent)
    monkeypatch.setattr("mrsa_experiments.benchmark.suite.SUITE", ["forward"])
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    with parallel_config("sequential"):
        assert main([*words.split(), "--slots", "100", "--out", "out"]) == 0
    assert drawn
    for figure in drawn:
        assert any("fell back on sfp" in text.get_text() for text in figure.findobj(Text))
    pages = [path.read_text(encoding="utf-8") for path in Path("out").glob("*.[cm][sd]*")]
    for page in capsys.readouterr().out, *pages:
        assert "fell back on sfp" in page


def test_a_label_counts_the_runs_that_fell_back():
    own = {"agent": fallen_back("forward"), "other": mrsa_agents.load("forward")}
    rule, network = Row.read(benchmark("forward", [], own, slots=100))
    assert (rule.policy, rule.label, network.label) == (
        "agent",
        "agent (fell back on sfp)",
        "other",
    )
    mean = Row.mean([network, rule], 1)
    assert mean.throughput == pytest.approx((network.throughput + rule.throughput) / 2)
    assert label_of([mean, network]) == "other (fell back on sfp in 1 of 3 runs)"


def test_a_table_says_whom_it_cannot_know_to_be_held_out_from_a_log():
    Path("log.csv").write_text("gw1,gw2\n" + "-90,-91\n-92,\n,-93\n" * 50)
    scenario = load_scenario("forward", log="log.csv")
    encoder = Encoder.of(scenario)

    def agent(**origin):
        return mrsa_agents.Agent(encoder, {}, origin, baseline("sfp", scenario).policy)

    here, other = scenario.to_dict(), scenario.to_dict() | {"log": "longer.csv"}
    own = {
        "function": lambda rows: np.tile([0, 1], (len(rows), 1)),
        "converted": agent(scenario=here),
        "elsewhere": agent(scenario=other, started_from="scratch"),
        "trained": agent(scenario=here, started_from="scratch"),
    }
    contenders = [baseline("sfp", scenario), *(Entry.of(*each, scenario) for each in own.items())]
    page = markdown(compare(scenario, contenders, 0, 100))
    assert "held out from function, converted, elsewhere." in page
    assert "| function (maybe not held out) |" in page
    (row,) = benchmark("forward", [], {"function": own["function"]}, slots=100)["results"]
    assert not row["maybe_not_held_out"]


def test_an_interval_that_is_cut_short_shows_both_ends():
    assert with_interval(0.5, (0.4, 0.6), ".1%") == "50.0% ± 10.0%"
    assert with_interval(0.98, (0.94, 1), ".1%") == "98.0% [94.0%, 100.0%]"
    assert with_interval(0.001, (0, 0.002), "+.4f") == "+0.0010 ± 0.0010"


def test_stored_results_lack_the_figures_that_their_release_did_not_measure():
    stored = json.loads(
        (Path(__file__).parents[2] / "released/run-format-1/results.json").read_text()
    )
    for row, written in zip(Row.read(stored), stored["results"], strict=True):
        assert (row.loss_rate, row.delay_p95, row.lost_in_transit) == (None, None, None)
        assert (flat(row)["loss_rate"], row.lost) == (None, written["lost"])


def test_the_new_keys_work_as_flags_and_in_a_sweep_and_the_new_figures_reach_the_files(mrsa):
    regimes = "regimes=[[1,[0.2,0.8]],[1,[0.8,0.2]]],[[1,0.5]]"
    keys = "--downlink", "aloha", "--feedback", "ack", "--anonymous", "true"
    grid = "--grid", regimes, "--grid", "downlink-erasure=0,[1,1]"
    options = "--policy", "sfp", "--seeds", "none", "--slots", 20_000, "--jobs", 1, "--out", "found"
    rows = mrsa("sweep", "forward", *keys, *grid, *options)["rows"]
    assert [row["regimes"][0][1] for row in rows] == [[0.2, 0.8], [0.2, 0.8], 0.5, 0.5]
    assert [row["loss_rate"] == 1 for row in rows] == [False, True, False, True]
    assert rows[0]["loss_rate"] == pytest.approx(1 - rows[0]["exact"], abs=0.015)
    assert {"loss_rate", "delay_p95"} < set(Path("found/sweep.csv").read_text().split(","))
