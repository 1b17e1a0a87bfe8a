import csv
import dataclasses
import itertools
import json
import types
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from PIL import Image

import mrsa_agents
from helpers import CHANNEL
from mrsa_baselines import baseline, theory
from mrsa_experiments import plotting
from mrsa_experiments.cli import COMMANDS, main
from mrsa_gym.scenario.presets import SUITE
from mrsa_gym.simulator import Simulator


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(capsys, command):
    with pytest.raises(SystemExit) as exit_:
        main([command, "--help"])
    assert exit_.value.code == 0
    assert f"usage: mrsa {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("bench cod", "did you mean 'code'"),
        ("bench --polcy sfp", "did you mean '--policy'"),
        ("bench --policy spf", "did you mean 'sfp'"),
        ("bench --policy runs/none", "no run folder"),
        ("bench --policy nowhere:policy", "cannot import"),
        ("bench --policy rlc:0", "rlc:N"),
        ("bench forward --policy code-all", "--field"),
        ("bench --policy learned --relays 3", "trained with relays 2"),
        ("bench --suite --rate 1", "leave the scenario out"),
        ("bench missing.toml", "cannot read"),
        ("train --rate -1", "rate must be"),
        ("train --seed x", "seed must be"),
        ("train --steps nan", "steps must be"),
        ("theory --field 6", "prime power"),
        ("theory --uplink capture", "on-off"),
        ("conjecture code", "average downlink"),
        ("record --out policy.png", ".gif"),
        ("sweep --grid rate", "rate=0.5,0.6"),
        ("sweep --grid ratee=1", "did you mean 'rate'"),
        ("sweep --grid rate=1,2 --rate 3", "leave --rate out"),
        ("sweep --grid entropy=0,1 --seeds none", "give --seeds"),
        ("speed --only everything", "steps"),
        ("log missing.csv", "missing.csv"),
        ("benchmark", "bench"),
    ],
)
def test_a_mistake_gets_one_line(refused, words, named):
    assert named in refused(*words.split())


def test_bench_gives_the_table_in_every_format(mrsa):
    found = mrsa(
        "bench",
        "code",
        "--policy",
        "sfp",
        "--policy",
        "rlc",
        "--policy",
        "learned",
        "--slots",
        200_000,
        "--out",
        "out",
    )
    sfp, rlc, agent = found["results"]
    assert found["bounds"]["capacity"] == pytest.approx(0.544987, abs=1e-6)
    assert found["bounds"]["uncoded"] == pytest.approx(0.519259, abs=1e-6)
    assert sfp["exact"] == pytest.approx(0.4861, abs=3e-4)
    assert sfp["ci95"][0] < sfp["throughput"] < sfp["ci95"][1]
    assert (rlc["exact"], rlc["changes"]["buffer"], rlc["memory"]) == (None, 10, 4)
    assert "frames" in rlc["not_exact_because"]
    assert sfp["collected"] == agent["collected"]
    paired = agent["versus"]["sfp"]
    assert paired["mean"] == pytest.approx(agent["throughput"] - sfp["throughput"])
    assert paired["ci95"][0] > 0.02

    assert json.loads(Path("out/results.json").read_text()) == found
    with Path("out/results.csv").open() as file:
        assert float(next(csv.DictReader(file))["throughput"]) == sfp["throughput"]
    assert f"| sfp | {sfp['throughput']:.4f} ±" in Path("out/results.md").read_text(
        encoding="utf-8"
    )


def test_overspending_is_flagged_and_bounded_at_the_rate_used(mrsa):
    found = mrsa(
        "bench", "conjecture", "--policy", "forward-all", "--policy", "sfp", "--slots", 200_000
    )
    greedy, sfp = found["results"]
    assert (greedy["overspends"], sfp["overspends"]) == (True, False)
    assert greedy["bounds_at_rate_used"]["uncoded"] == pytest.approx(0.545, abs=0.002)


def test_a_users_function_joins_the_table_and_a_cheat_is_marked(capsys):
    Path("my_policies.py").write_text(
        "import numpy as np\n"
        "def fair(rows): return np.tile([0.5, 0.5], (len(rows), 1))\n"
        "def cheat(rows): return np.eye(2)[(np.roll(rows[:, 0], 1) == 0).astype(int)]\n"
    )
    policies = ["--policy", "my_policies:fair", "--policy", "my_policies:cheat"]
    assert main(["bench", "forward", *policies, "--slots", "1000"]) == 0
    printed = capsys.readouterr().out
    assert "my_policies:cheat (centralised)" in printed
    assert "my_policies:fair (centralised)" not in printed


def test_the_suite_covers_every_scenario(mrsa):
    words = "--policy", "sfp", "--policy", "learned", "--slots", 2000, "--out", "out"
    with parallel_config("sequential"):  # Here many kernels and ceilings are at hand already.
        found = mrsa("bench", "--suite", *words)
    assert list(found["scenarios"]) == list(SUITE)
    page = Path("out/suite.md").read_text(encoding="utf-8")
    for name, results in found["scenarios"].items():
        assert f"| {name} | {results['results'][0]['throughput']:.4f} sfp |" in page


def test_the_suite_shows_a_users_policy_in_its_summary_and_figure(mrsa, monkeypatch):
    Path("in_suite.py").write_text("def policy(rows): return [[0.25, 0.75]] * len(rows)")
    drawn = []
    monkeypatch.setattr("mrsa_experiments.benchmark.suite.SUITE", ["tiny-buffer", "forward"])
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    words = "--policy", "sfp", "--policy", "in_suite:policy", "--slots", 1000, "--out", "out"
    found = mrsa("bench", "--suite", *words)["scenarios"]
    header, _, *lines = Path("out/suite.md").read_text(encoding="utf-8").splitlines()
    column, rows = header.split(" | ").index("in_suite:policy"), []
    for line, results in zip(lines, found.values(), strict=False):
        rows.append(results["results"][1])
        assert line.split(" | ")[column].startswith(f"{rows[-1]['throughput']:.4f} ±")
    series = {bars.get_label(): bars[0].get_xdata() for bars in drawn[0].axes[0].containers}
    shares = [100 * row["share_of_ceiling"] for row in rows]
    assert list(series["in_suite:policy"]) == pytest.approx(shares)


def test_theory(mrsa):
    found = mrsa("theory", "--relays", 4, "--rate", 0.9)
    assert found["uplink_throughput"] == found["capacity"] == pytest.approx(0.731915, abs=1e-6)
    assert found["loss_rate"] == pytest.approx(0.48766, abs=1e-6)
    assert np.shape(found["optimal_sfp"]["table"]) == (4, 2)
    assert sum(found["optimal_sfp"]["rates"]) == pytest.approx(0.9)
    assert mrsa("theory", "--erasure", 1)["capacity"] == 0


@pytest.mark.parametrize("nameless", ["true", "false"])
def test_theory_on_a_contended_downlink_is_what_the_simulator_delivers(mrsa, nameless):
    network = "forward", "--downlink", "aloha", "--relays", 5, "--erasure", 0.45, "--load", 1.7
    network += "--downlink-erasure", 0.3, "--anonymous", nameless
    found = mrsa("theory", *network)
    policies = "--policy", "sfp", "--policy", "forward-all"
    sfp, everything = mrsa("bench", *network, *policies, "--slots", 200_000)["results"]
    best = found["nameless_throughput" if nameless == "true" else "named_throughput"]
    assert found["optimal_sfp"]["throughput"] == best == pytest.approx(sfp["throughput"], abs=0.004)
    assert sum(found["optimal_sfp"]["rates"]) == pytest.approx(sfp["rate_used"], abs=0.01)
    assert found["forward_all_throughput"] == pytest.approx(everything["throughput"], abs=0.004)
    assert found["nameless_throughput"] < found["named_throughput"] < found["capacity"]
    assert found["ceiling"] == pytest.approx(found["named_throughput"])


@pytest.mark.usefixtures("short_warm_up")  # That of a buffer of 500 would take most of the time.
def test_paper_writes_six_figures_whose_points_lie_on_their_lines(mrsa):
    found = mrsa("paper", "--slots", 16_000, "--out", "out")
    assert len(found["figures"]) == 6
    assert len(list(Path("out").glob("*.p[nd][gf]"))) == 12
    for name in found["figures"][0], found["figures"][3]:
        with Path("out", f"{name}.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        for point in (row for row in rows if row["source"] == "simulation"):
            line = [
                (float(row["x"]), float(row["y"]))
                for row in rows
                if (row["series"], row["source"]) == (point["series"], "theory")
            ]
            assert float(point["y"]) == pytest.approx(
                np.interp(float(point["x"]), *np.transpose(line)), abs=0.025
            )
    holds = {claim["claim"]: claim["holds"] for claim in found["claims"]}
    assert holds["One relay peaks at 1/e"]
    assert not holds["The field order matters little"]


def test_split_finds_a_gain_at_a_buffer_of_one(mrsa):
    (gain,) = mrsa(
        "split",
        "--buffer",
        1,
        "--rates",
        0.4,
        "--policy",
        "forward-all",
        "--jobs",
        1,
        "--slots",
        1000,
    )["gains"]
    assert gain["gain"] > 0.03
    assert gain["best_shares"][0] < gain["shares"][0]
    assert Path("results/split/split.png").exists()


def test_conjecture_puts_no_agent_above_the_curve(mrsa):
    rows = mrsa("conjecture", "--rates", 0.45, "--steps", 50_000, "--jobs", 1, "--slots", 200_000)[
        "rows"
    ]
    assert [np.shape(row["table"]) for row in rows] == [(2, 4), (3, 4)]
    for row in rows:
        assert row["table_throughput"] == pytest.approx(row["throughput"], abs=0.006)
        assert row["table_rate"] == pytest.approx(row["rate_used"], abs=0.006)
        curve = theory.optimal_sfp(row["table_rate"], row["relays"], 3, *CHANNEL).throughput
        assert row["optimum"] == pytest.approx(curve)
        assert row["table_throughput"] <= curve
    assert Path("results/conjecture/conjecture.png").exists()


def test_record_and_picture(mrsa):
    assert Image.open(mrsa("record", "--slots", 5)["file"]).n_frames == 5
    pictures = [
        np.asarray(Image.open(mrsa("picture", "forward", "--policy", name)["file"]))
        for name in ("sfp", "forward-all")
    ]
    assert not np.array_equal(*pictures)


@pytest.mark.parametrize("name", ["forward", "weather"])
def test_the_picture_of_a_run_that_fell_back_names_the_rule(mrsa, monkeypatch, name):
    monkeypatch.setitem(plotting._STYLE, "svg.fonttype", "none")
    monkeypatch.setattr("mrsa_experiments.benchmark.weather_picture._MOST_SLOTS", 20)
    origin, rule = {"fell_back_on": "sfp"}, baseline("sfp", name).policy
    dataclasses.replace(mrsa_agents.load(name), origin=origin, fallback=rule).save("agent")
    mrsa("picture", name, "--policy", "agent", "--out", "policy.svg")
    assert "The rule sfp, on which the run fell back" in Path("policy.svg").read_text()


def test_speed_reports_each_side_and_their_ratio(mrsa, monkeypatch):
    # On this clock 50 steps take one second, and each of our steps takes three more.
    ticks, step = itertools.count(), Simulator.step

    def slow_step(*arguments):
        step(*arguments)
        for _ in range(3):
            next(ticks)

    clock = types.SimpleNamespace(perf_counter=lambda: next(ticks))
    monkeypatch.setattr("mrsa_experiments.speed.timing.time", clock)
    monkeypatch.setattr(Simulator, "step", slow_step)
    ratios = mrsa("speed", "--only", "steps", "--seconds", 0.001, "--out", "out")["ratios"]
    assert {row["theirs"] for row in ratios} >= {50, 50 * 256, 50 * 4096}
    for row in ratios:
        assert row["ratio"] == pytest.approx(1 / 151)
        assert row["work"] in Path("out/speed.md").read_text()


def test_a_terminal_without_unicode_gets_the_table(python):
    words = ["-m", "mrsa_experiments", "bench", "forward", "--policy", "sfp", "--slots", "100"]
    assert " ? " in python(*words, PYTHONIOENCODING="ascii")


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("faulty:raises", "faulty.py:1: ZeroDivisionError"),
        ("faulty:takes_nothing", "0 positional arguments"),
        ("faulty:returns_nothing", "not None"),
        ("faulty.py", "faulty:policy"),
        ("unsound:policy", "unsound.py:1: NameError"),
    ],
)
def test_a_fault_in_a_users_policy_is_told_before_training(refused, name, named):
    lines = "def raises(rows): 1 / 0", "def takes_nothing(): ...", "def returns_nothing(rows): ..."
    Path("faulty.py").write_text("\n".join(lines))
    Path("unsound.py").write_text("policy = undefined")
    assert named in refused("train", "--policy", name)
    assert not Path("runs").exists()


def test_the_table_says_where_else_an_agent_was_trained(mrsa):
    (row,) = mrsa("bench", "code", "--rate", 0.6, "--policy", "learned", "--slots", 100)["results"]
    assert row["trained_with"] == {"rate": 0.65}
    flags = "--grid", "rate=0.6", "--seeds", "none", "--jobs", 1, "--policy", "learned"
    (cell,) = mrsa("sweep", "code", *flags, "--slots", 100)["rows"]
    assert cell["throughput"] == row["throughput"]
