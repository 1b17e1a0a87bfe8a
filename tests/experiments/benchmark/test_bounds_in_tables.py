from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from mrsa_baselines import Entry, baseline, bounds, ceiling, theory
from mrsa_experiments.benchmark import benchmark, tables
from mrsa_experiments.benchmark.comparison import compare
from mrsa_experiments.benchmark.plots import plot_results
from mrsa_experiments.escaping import printable
from mrsa_gym import evaluate, load_scenario

ONE_RELAY = float(theory.aloha_throughput(1 / 0.7, 0.3))


@pytest.mark.parametrize(
    ("settings", "capacity"),
    [
        ({"downlink_erasure": [1, 0], "feedback": "ack"}, 0.545 - ONE_RELAY),
        ({"downlink_erasure": [1, 0], "feedback": "ack", "rate": 5}, ONE_RELAY),
        ({"split": [0.9, 0.1], "rate": 1}, ONE_RELAY + 0.1),
        ({"downlink": "aloha", "relays": 1, "downlink_erasure": 0.6}, 0.4 * ONE_RELAY),
        ({"downlink": "average", "relays": 1, "downlink_erasure": 0.6}, 0.4 * ONE_RELAY),
        (
            {"downlink": "average", "downlink_erasure": [0.9, 0], "rate": 0.4},
            ONE_RELAY + 0.1 * (0.4 - ONE_RELAY),
        ),
    ],
)
def test_capacity_counts_each_relays_rate_and_losses(settings, capacity):
    scenario = load_scenario("forward", **settings)
    assert bounds(scenario).capacity == pytest.approx(capacity)
    assert ceiling(scenario).throughput <= capacity + 1e-8


@pytest.mark.parametrize(
    "downlink", [{"rate": 2, "split": "equal"}, {"downlink": "average", "rate": 2}]
)
def test_on_a_log_the_ceiling_knows_that_an_erased_packet_is_gone(downlink):
    Path("log.csv").write_text("gw1,gw2\n" + "-90,-91\n-92,\n,-93\n-94,\n" * 250)
    scenario = load_scenario("forward", log="log.csv", downlink_erasure=0.2, **downlink)
    assert ceiling(scenario).throughput == pytest.approx(0.25 * 0.96 + 0.75 * 0.8)
    found = evaluate(baseline("forward-all", scenario), scenario, slots=200_000)
    assert found.throughput == pytest.approx(0.84, abs=0.004)


@pytest.mark.parametrize(
    ("settings", "relay", "split", "better"),
    [
        ({"downlink_erasure": 0.3, "feedback": "ack", "rate": 10}, 1, "equal", 0.545),
        ({"downlink_erasure": [1, 0], "feedback": "ack"}, 2, "0,1", 0.364),
    ],
)
def test_a_split_that_starves_a_relay_is_named_with_a_better_one(settings, relay, split, better):
    scenario = load_scenario("forward", **settings)
    results = compare(scenario, [baseline("forward-all", scenario)], 0, 200_000)
    found = results.starving
    assert (found.relay, found.better_split) == (relay, split)
    assert found.better_throughput == pytest.approx(better, abs=0.005)
    assert f"starves relay {relay}" in tables.markdown(results)
    assert f"--split {split}," in tables.markdown(results)
    assert "of capacity" not in tables.markdown(results)


@pytest.mark.parametrize("settings", [{}, {"rate": 10, "split": "equal"}, {"rate": 0}])
def test_a_split_that_wastes_nothing_gets_no_remark(settings):
    assert (
        benchmark(load_scenario("forward", **settings), ["sfp"], slots=20_000)["starving"] is None
    )


def test_a_policys_name_stays_text_in_every_output(capsys):
    name, scenario = "_a|b\n<i>$\\x$\x1b[2Jcaf\udce9", load_scenario("conjecture")
    mine = Entry.of(name, baseline("sfp", scenario), scenario)
    results = compare(scenario, [baseline("sfp", scenario), mine], 0, 1000)
    tables.print_results(results)
    assert capsys.readouterr().out.count(printable(name)) == 3
    tables.write_results(Path(), results, {})
    tokens = MarkdownIt().enable("table").parse(Path("results.md").read_text(encoding="utf-8"))
    parts = [part for token in tokens for part in token.children or ()]
    assert {part.type for part in parts} == {"text"}
    assert sum(printable(name) in part.content for part in parts) == 3
    plot_results(Path(), results)
    assert {path.name for path in Path().glob("throughput-*")} == {
        "throughput-rate.png",
        "throughput-rate.pdf",
    }
