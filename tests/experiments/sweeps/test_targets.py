"""The least value of a key that meets a target, and the reason where none does."""

import pytest

from mrsa_baselines import baseline, theory
from mrsa_experiments.benchmark.comparison import compare
from mrsa_experiments.benchmark.records import Row
from mrsa_experiments.sweeps.targets import Target
from mrsa_gym import load_scenario
from mrsa_gym.evaluation.figures import INTERVALS

QUICK = "--policy", "forward-all", "--seeds", "none", "--jobs", 1, "--slots", 40_000
ALONE = "sweep", "forward", "--relays", 1, *QUICK


@pytest.fixture
def advised(mrsa, monkeypatch):
    """A sweep's rows, and its advice for the one policy."""
    monkeypatch.setattr("mrsa_experiments.commands.sweep.plot_sweep", lambda *_: [])

    def run(*words):
        found = mrsa(*words)
        return found["rows"], *found["advice"]

    return run


@pytest.mark.parametrize("figure", ["loss_rate", "relay_loss_rate", "delay"])
def test_a_value_counts_only_if_its_whole_interval_meets_the_target(advised, figure):
    sweep = *ALONE, "--grid", "rate=1,0.2,0.35", "--target"
    (_, _, middle), _ = advised(*sweep, "throughput=0")
    high = middle[f"{figure}_ci95_high"]
    _, sure = advised(*sweep, f"{figure}={high}")
    assert (sure["least"], sure["meeting"]) == (0.35, [0.35, 1])
    _, doubtful = advised(*sweep, f"{figure}={(middle[figure] + high) / 2}")
    assert doubtful["least"] == 1
    assert "The mean meets it at rate 0.35, but the interval" in doubtful["reason"]


@pytest.mark.parametrize(
    ("targets", "reason"),
    [
        (["loss_rate=1%"], f"uplink alone loses at least {theory.loss_rate(1, 1 / 0.7, 0.3):.3g}."),
        (["loss_rate=0.76"], "any policy with these settings loses at least 0.79"),
        (["throughput=0.35"], "The ceiling is at most 0.29"),
        (["delay=1"], "Its best mean delay is"),
    ],
)
def test_a_target_that_no_value_meets_gets_its_reason(advised, targets, reason):
    words = [word for target in targets for word in ("--target", target)]
    _, advice = advised(*ALONE, "--grid", "rate=0.2,0.3", *words)
    assert advice["least"] is None
    assert reason in advice["reason"]


def test_targets_must_hold_at_one_value_and_a_later_miss_is_told(advised):
    sweep = *ALONE, "--rate", 0.4, "--grid", "buffer=1,12", "--target", "delay=3"
    _, short = advised(*sweep)
    assert short["least"] == 1
    assert "packet loss rate is" in short["reason"]
    assert "not shown to hold at buffer 12" in short["reason"]
    _, both = advised(*sweep, "--target", "relay_loss_rate=0.1")
    assert both["reason"] == "No buffer meets all the targets at once."


def test_each_setting_of_the_other_keys_gets_its_own_advice(advised):
    grids = "--grid", "rate=0.5,1", "--grid", "buffer=1,12"
    _, small, large = advised(*ALONE, *grids, "--target", "relay_loss_rate=0.01")
    assert (small["settings"], small["least"]) == ({"buffer": 1}, 1)
    assert (large["settings"], large["least"]) == ({"buffer": 12}, 0.5)


def test_a_policy_that_overspends_meets_no_target(advised):
    sweep = *ALONE, "--downlink", "average", "--grid", "rate=0.2,0.5"
    rows, advice = advised(*sweep, "--target", "throughput=0.1")
    assert rows[0]["ci95_low"] > 0.1
    assert advice["least"] == 0.5


def test_seeds_that_agree_keep_the_noise_of_their_common_traffic():
    scenario = load_scenario("forward")
    (row,) = compare(scenario, [baseline("sfp", scenario)], 0, 8000).results
    mean = Row.mean([row, row, row], most=1)
    for figure in INTERVALS:
        assert mean.interval(figure) == pytest.approx(row.interval(figure))
    assert not Target("throughput", row.throughput - 1e-4).is_met(mean)


def test_a_limit_may_be_a_percentage():
    assert Target.read("Loss rate = 0.5%") == ("loss_rate", 0.005)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--grid rate=1 --target loss_rate", "as in loss_rate=0.01"),
        ("--grid rate=1 --target loss_rate=5", "below 1"),
        ("--grid rate=1 --target delay=-1", "0 or more"),
        ("--grid rate=1 --target stored=1", "figure"),
        ("--grid split=equal,paper --target delay=1", "needs numbers"),
        ("--target delay=1", "needs numbers"),
    ],
)
def test_a_target_that_means_nothing_is_refused(refused, words, named):
    assert named in refused("sweep", *words.split())
