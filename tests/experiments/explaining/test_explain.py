import ast
import dataclasses
import importlib.util
import runpy
from pathlib import Path

import numpy as np
import pytest

import mrsa_agents
from mrsa_baselines import baseline, exact_throughput, theory
from mrsa_baselines.exact.throughput import forwarding_table
from mrsa_experiments import explain
from mrsa_experiments.benchmark.policy_picture import axes_of
from mrsa_experiments.explaining.importance import Levels
from mrsa_experiments.explaining.readings import COUNTER, Reading, readings_of
from mrsa_experiments.explaining.watching import watch
from mrsa_gym import CODE, DROP, FORWARD, Features, InputError, evaluate, load_scenario

SLOTS = 100_000
FEATURES = Features(load_scenario("code"))


def by_hand(rows):
    relay, queue, interference = (
        FEATURES.read(rows, name) for name in ("relay", "queue", "interference")
    )
    cases = (relay == 0) & (interference == 0) & (queue < 3), interference == 1
    return np.eye(3)[np.select(cases, [FORWARD, CODE], DROP)]


def waits_after_a_nack(rows, state):
    nack = Features(load_scenario("convention")).read(rows, "nack")
    slots_since = np.where(nack, 0, state + 1)
    return np.eye(2)[(slots_since >= 5).astype(int)], slots_since


waits_after_a_nack.initial_state = np.zeros


def written(explanation):
    Path("rule.py").write_text(explanation.source)
    return runpy.run_path("rule.py")["policy"]


def test_a_rule_written_by_hand_is_found_again(found_by_hand):
    found = found_by_hand
    assert [(line.when, line.does) for line in found.branches] == [
        ("interference", "code"),
        ("relay 1, queue below 3", "forward"),
        ("otherwise", "drop"),
    ]
    assert sum(line.share for line in found.branches) == pytest.approx(1)
    assert (found.loss, found.agreement) == (0, 1)
    readings = np.ix_([0, 1], range(5), [0, 1])
    rows = FEATURES.rows(decoded=1, relay=readings[0], queue=readings[1], interference=readings[2])
    rows = rows.reshape(20, -1)
    assert written(found)(rows).tolist() == by_hand(rows).tolist()


@pytest.fixture(scope="module")
def found_by_hand():
    return explain(by_hand, "code", slots=SLOTS)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"buffer": 2}, "`queue` to run from 0 to 4, but here it runs from 0 to 2"),
        ({"buffer": 16}, "`queue`.*0 to 16"),
        ({"relays": 3}, "`relay`"),
        ({"field": "none"}, "with the columns"),
    ],
)
def test_a_rule_is_refused_where_it_would_not_act_as_printed(found_by_hand, changes, words):
    for rule in written(found_by_hand), found_by_hand.rule.policy:
        with pytest.raises(InputError, match=words):
            evaluate(rule, load_scenario("code", **changes))


def test_a_rule_plays_where_only_columns_that_it_does_not_read_differ(found_by_hand):
    faster = load_scenario("code", rate=1.5)
    by_file, by_function = (
        evaluate(p, faster, slots=100) for p in (written(found_by_hand), by_hand)
    )
    assert by_file == by_function


def test_a_rule_acts_as_printed_under_another_buffer_once_it_is_told(found_by_hand):
    larger = load_scenario("code", buffer=16)
    rows = Features(larger).rows(decoded=1, queue=range(17))
    with pytest.raises(ValueError, match="queue is no whole number"):
        written(found_by_hand)(rows)
    told = found_by_hand.source.replace("'queue': (0, 4)", "'queue': (0, 16)")
    rule = written(dataclasses.replace(found_by_hand, source=told))
    assert rule(rows).argmax(1).tolist() == [FORWARD] * 3 + [DROP] * 14
    assert evaluate(rule, larger, slots=100).throughput > 0.3


def test_a_rule_that_a_release_exported_still_plays():
    file = Path(__file__).parents[2] / "released/rule-e259920.txt"
    found = evaluate(runpy.run_path(str(file))["policy"], "forward", slots=SLOTS)
    assert found.throughput == pytest.approx(0.4062, abs=0.003)


def test_a_name_with_a_line_break_stays_in_the_files_comment():
    named = dataclasses.replace(baseline("forward-all", "forward"), name="a\rb\0\x1b\udce9")
    found = explain(named, "forward", leaves=1, slots=1000)
    assert written(found)(np.zeros((1, 8))).tolist() == [[0, 1]]
    assert all(line.isprintable() for line in str(found).split("\n"))


def test_a_rule_with_memory_says_what_it_keeps_and_its_file_plays_alike():
    found = explain(waits_after_a_nack, "convention", slots=SLOTS)
    assert list(found.keeps) == ["slots since nack"]
    assert "slots since nack: starts at 0" in str(found)
    assert found.agreement == 1
    played = evaluate(written(found), "convention", slots=SLOTS)
    assert played.throughput == pytest.approx(found.measured.throughput, abs=0.01)
    assert not played.centralised


def test_the_file_needs_only_numpy_and_every_measure_takes_it(mrsa, refused):
    command = "explain", "forward", "--leaves", 4, "--out", "rule.py", "--slots", SLOTS
    found = mrsa(*command)
    assert len(found["branches"]) <= found["leaves"] <= 4
    nodes = ast.walk(ast.parse(Path("rule.py").read_text()))
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert list(map(ast.unparse, imports)) == ["import numpy as np"]
    (row,) = mrsa("bench", "forward", "--policy", "rule.py:policy", "--slots", SLOTS)["results"]
    assert row["throughput"] == pytest.approx(found["rule_measured"]["throughput"], abs=0.002)
    agent = exact_throughput(mrsa_agents.load("forward"), "forward")
    assert 0.98 * agent < row["exact"] < 1.01 * agent
    assert "add --overwrite" in refused(*command)


def test_the_rule_of_the_conjectures_agent_is_the_conjectured_table():
    scenario = load_scenario("conjecture")
    found = explain("learned", "conjecture", slots=1_000_000)
    table = forwarding_table(written(found), scenario)
    rate = theory.table_value(table, scenario.load, scenario.erasure)[1].sum()
    conjectured = theory.conjectured_table(rate, 3, scenario.load, scenario.erasure)
    assert rate == pytest.approx(0.45, rel=0.01)
    assert table[np.argsort(-table.sum(axis=1))] == pytest.approx(conjectured, abs=0.005)


def test_a_baseline_says_its_limits_and_needs_no_tree(monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "sklearn" else find_spec(name)
    )
    found = explain("threshold", "forward", slots=SLOTS)
    limit = baseline("threshold", "forward").policy.queue_limit.min()
    assert not found.branches
    assert f"relay 2, no interference: forward while the queue is below {limit}" in str(found)
    assert explain("forward-all", "forward", slots=SLOTS).limits == ("always: forward",)
    with pytest.raises(ModuleNotFoundError, match="needs the extra 'explain'"):
        explain("learned", "forward")


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("sfp", "conjecture"),
        ("take-turns", "tiny-buffer"),
        ("time-share", "tiny-buffer"),
        ("hybrid:untuned", "accumulate"),
        ("rlc", "frame"),
        ("filter", "weather"),
        ("back-off", "convention"),
        ("best-placed", "leader"),
    ],
)
@pytest.mark.usefixtures("quick_tuning", "quick_budget")
def test_each_kind_of_baseline_has_words(name, scenario):
    lines = baseline(name, load_scenario(scenario, horizon=777)).describe()
    assert any("forward" in line or "code" in line for line in lines)


def test_a_centralised_policy_is_refused():
    with pytest.raises(InputError, match="is centralised"):
        explain(lambda rows: np.eye(2)[np.arange(len(rows)) % 2], "forward")


def test_the_pictures_axes_are_the_columns_that_the_policy_reads():
    scenario = load_scenario("forward")
    features, readings = Features(scenario), readings_of(scenario, memory=False)

    def on_its_turn(rows):
        takes = (features.read(rows, "turn") == 1) & (features.read(rows, "credit") > 0.5)
        return np.eye(2)[takes.astype(int)]

    along, across = axes_of(watch(on_its_turn, scenario, readings), readings)
    assert [levels.reading.name for levels in along] == ["credit"]
    assert across.words() == ["not its turn", "its turn"]


@pytest.mark.parametrize("is_count", [True, False])
def test_a_reading_that_is_mostly_zero_still_has_levels(is_count):
    values = np.concatenate([np.zeros(1000), np.arange(1, 101)])
    levels = Levels.of(Reading("acks", COUNTER, is_count=is_count), values, most=4)
    assert levels.lows.tolist() == ([0, 1, 25, 50] if is_count else [0, 25, 50, 75])
    assert np.unique(levels.taken).tolist() == [0, 1, 2, 3]
