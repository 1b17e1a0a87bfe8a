import dataclasses
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import stats

from mrsa_experiments.escaping import for_markdown, printable
from mrsa_experiments.scoring import TASKS, Card, aggregates, curves, folder, table
from mrsa_experiments.scoring.card import REFERENCES, references, references_on
from mrsa_experiments.scoring.records import Point, ScoredRun
from mrsa_experiments.scoring.tasks import BUDGET, SETS
from mrsa_gym import InputError, storage


def card_of(matrix, name="mine"):
    runs = (
        ScoredRun(
            task, seed, ends.zero + float(score) * (ends.one - ends.zero), slots_stepped=BUDGET
        )
        for (task, ends), column in zip(TASKS.items(), np.transpose(matrix), strict=False)
        for seed, score in enumerate(column)
    )
    return Card(name, BUDGET, tuple(runs))


def test_the_figures_agree_with_scipys():
    matrix = np.random.default_rng(1).normal(np.linspace(-1, 1, 7), 0.3, (5, 7))
    card = card_of(matrix)
    assert card.matrix == pytest.approx(matrix)
    assert card.departures == []
    assert card.iqm == pytest.approx(stats.trim_mean(matrix, 0.25, axis=None))

    def iqm(*tasks, axis):
        return stats.trim_mean(np.concatenate(tasks, axis), 0.25, axis)

    theirs = stats.bootstrap(matrix.T, iqm, n_resamples=50_000, method="percentile", random_state=2)
    error = theirs.standard_error / 20  # Three standard errors of the two percentiles' difference.
    assert card.iqm_ci95 == pytest.approx(tuple(theirs.confidence_interval), abs=error)
    student = stats.ttest_1samp(matrix[:, 1], 0).confidence_interval()
    assert card.mean("memory").ci95 == pytest.approx(tuple(student))


def test_the_bootstrap_draws_within_each_task():
    assert card_of([[0, 1, 5]] * 4).iqm_ci95 == pytest.approx((1.5, 1.5))
    # Two seeds of two tasks can be drawn in 16 ways, so the interval runs from end to end.
    draws = itertools.product([0, 1], [0, 1], [4, 7], [4, 7])
    means = [sum(sorted(draw)[1:3]) / 2 for draw in draws]
    assert card_of([[0, 4], [1, 7]]).iqm_ci95 == pytest.approx((min(means), max(means)))


def test_references_are_shown_on_the_cards_own_tasks(mrsa, monkeypatch):
    monkeypatch.setattr("mrsa_experiments.scoring.card.REFERENCES", Path.cwd())
    mine = card_of([[0.5, 0.501]] * 5)
    assert references(mine) == []
    assert "| mine * | 0.50 [0.50, 0.50] | 0.50 roles | 0.50 ± 0.00 |" in str(mine)
    for name, row in ("early", [1, 1, 0, 0, 0, 0, 0]), ("late", [0, -30, 1, 1, 1, 1, 1]):
        storage.write_json(Path(f"{name}.json"), "score", card_of([row] * 5, name))
    assert [(card.name, round(card.iqm)) for card in references(mine)] == [
        ("early", 1),
        ("late", -15),
    ]
    assert [card["name"] for card in mrsa("score", "--out", "out")["cards"]] == ["late", "early"]
    assert {path.name for path in Path("out").iterdir()} == {"card.md", "card.png"}


def test_a_card_of_another_version_is_refused():
    storage.write_json(Path("card.json"), "score", card_of([[1]]).to_dict() | {"version": 0})
    with pytest.raises(InputError, match="version 0"):
        Card.read("card.json")


def test_a_failed_run_leaves_a_gap_and_no_overall_score():
    card = Card("mine", BUDGET, (*card_of([[1], [1]]).runs, ScoredRun("roles", 2, error="no luck")))
    assert math.isnan(card.matrix[2, 0])
    assert (card.iqm, card.iqm_ci95) == (None, None)
    assert "| mine * | - | - | 1.00 ± 0.00 (1 failed) |" in str(card)
    assert "Failed on roles (seed 2): no luck" in str(card)


def like_a_reference(random, cards):
    matrix = max(references(), key=lambda card: card.iqm).matrix
    return random.normal(matrix.mean(axis=0), matrix.std(axis=0, ddof=1), (cards, 5, 7))


def with_collapses(random, cards):
    collapsed = random.random((cards, 5, 7)) < 0.15
    scores = random.normal(np.linspace(0.3, 1, 7), 0.1, (cards, 5, 7))
    return np.where(collapsed, scores - 5, scores)


def learned_or_not(random, cards):
    return random.normal(random.random((cards, 5, 7)) < 0.7, 0.05)


@pytest.mark.parametrize("draw", [like_a_reference, with_collapses, learned_or_not])
def test_with_five_seeds_the_interval_holds_the_truth_more_often_than_rliables(draw):
    random = np.random.default_rng(0)
    truth = stats.trim_mean(draw(random, 20_000), 0.25, axis=None)
    ours, rliables = [], []
    for matrix in draw(random, 600):
        resampled = aggregates.resampled_means(matrix, 200)
        low, high = aggregates.student_interval(matrix, resampled)
        ours.append(low <= truth <= high)
        low, high = aggregates.percentile_interval(resampled)
        rliables.append(low <= truth <= high)
    assert np.mean(rliables) < 0.93 <= np.mean(ours) < 0.99


def test_on_one_task_without_trimming_the_interval_is_students():
    scores = [0.1, 0.2, 0.6]
    student = stats.ttest_1samp(scores, 0).confidence_interval()
    assert card_of(np.c_[scores]).iqm_interval == pytest.approx(tuple(student), abs=0.01)


def test_cards_are_compared_on_the_tasks_that_they_share(mrsa, refused):
    random = np.random.default_rng(0)
    ours, theirs = random.integers(4, size=(5, 3)) - [0, 9, 0], random.integers(4, size=(3, 2))
    for place, matrix in ("a", ours), ("b", theirs):
        Path(place).mkdir()
        storage.write_json(Path(place, "card.json"), "score", card_of(matrix))
    found = mrsa("score", "--compare", "a", "b/card.json", "--out", "out")
    chance = stats.mannwhitneyu(ours[:, :2], theirs).statistic.mean() / (5 * 3)
    assert found["improvement"] == {
        "mine (a)": {"mine (b/card.json)": pytest.approx(chance)},
        "mine (b/card.json)": {"mine (a)": pytest.approx(1 - chance)},
    }
    assert found["cards"][0]["worst_task"] == "memory"
    low, high = found["improvement_ci95"]["mine (a)"]["mine (b/card.json)"]
    assert low < chance < high
    page = Path("out/card.md").read_text()
    assert f"| {ours[:, 1].mean():.2f} memory |" in page
    assert f"| mine (a) | - | {chance:.2f} [{low:.2f}, {high:.2f}] |" in page
    assert "would be lost" in refused("score", "--compare", "a", "b", "--out", "a")


def test_a_card_without_the_later_fields_opens():
    stored = storage.to_json(card_of([[1]]))
    stored["runs"] = [dict(itertools.islice(run.items(), 8)) for run in stored["runs"]]
    kept = {key: stored[key] for key in ("name", "version", "budget", "runs")}
    storage.write_json(Path("card.json"), "score", kept)
    card = Card.read("card.json")
    assert (card.iqm, card.shaped, card.curves("roles")) == (pytest.approx(1), None, [])
    assert "| not recorded |" in str(card)


def test_the_curves_are_stored_and_drawn_as_score_against_slots(monkeypatch):
    zero, one = TASKS["roles"].zero, TASKS["roles"].one
    points = [(0, zero), (100, one)], [(50, zero), (100, zero)]
    runs = [
        run._replace(curve=tuple(Point(slots, reward, 0) for slots, reward in curve))
        for run, curve in zip(card_of([[1], [0]]).runs, points, strict=True)
    ]
    card = dataclasses.replace(card_of([[1]]), runs=tuple(runs))
    monkeypatch.setattr("mrsa_experiments.scoring.card.REFERENCES", Path("none"))
    folder.write_card(Path(), card)
    assert Card.read(".") == card
    slots, scores = curves.mean_curve(card.curves("roles"))
    assert (slots.tolist(), scores.tolist()) == ([50, 100], pytest.approx([0.25, 0.5]))
    for name in "card.png", "curves.png":
        assert Path(name).read_bytes().startswith(b"\x89PNG")


def test_only_a_scores_own_files_make_way():
    theirs = "cells/sweep.json", "policies/mine.py", "notes.txt"
    for name in *theirs, "policies/roles-0.py", "card.json":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("{}")
    storage.write_json(Path("cells/4f4a39326bdee897.json"), "scored run", {})
    with folder.opened(Path(), {}, [], {}):
        assert all(Path(name).exists() for name in theirs)
        moved = {path.name for path in Path("earlier/1").rglob("*.*")}
        assert moved == {"card.json", "roles-0.py", "4f4a39326bdee897.json"}


@pytest.mark.parametrize(("lead", "tasks"), [(0, 1), (0, 7), (1, 3), (3, 7)])
def test_the_interval_of_an_improvement_holds_the_truth(lead, tasks):
    random, truth = np.random.default_rng(0), stats.norm.cdf(lead / 2**0.5)
    ends = [
        card_of(ours + lead).improvement_interval(card_of(theirs))
        for ours, theirs in random.normal(size=(300, 2, 5, tasks))
    ]
    assert np.mean([low <= truth <= high for low, high in ends]) >= 0.95
    assert np.diff(ends).mean() < 1.96 / (5 * tasks) ** 0.5


def test_a_reference_brings_no_remark_or_star_to_a_users_card(monkeypatch):
    monkeypatch.setattr("mrsa_experiments.scoring.card.REFERENCES", Path.cwd())
    theirs = dataclasses.replace(card_of([[1] * 7] * 5, "theirs"), resumed=3)
    storage.write_json(Path("theirs.json"), "score", theirs)
    page = str(card_of([[0.5]] * 5))
    assert (page.count("theirs"), page.count("| theirs |"), page.count("| mine * |")) == (1, 1, 1)
    assert "earlier start" in str(Card.read("theirs.json"))


def test_a_name_and_an_error_stay_text(capsys):
    text = "a|b<i>\x1b[2J\n"
    card = Card(text, BUDGET, (ScoredRun("roles", 0, error=text),))
    table.print_cards([card])
    assert capsys.readouterr().out.count(printable(text)) == 3
    assert str(card).count(for_markdown(text)) == 3


def test_curves_differ_in_colour_mark_low_scores_and_keep_their_legend_whole(monkeypatch):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    curve = Point(0, -9, 0), Point(100, TASKS["roles"].one, 0)
    runs = (ScoredRun("roles", 0, curve[-1].reward, curve=curve),)
    cards = [Card(f"an algorithm with a rather long name, number {n}", 1, runs) for n in range(15)]
    for count in 12, 15:
        curves.draw_curves(Path("curves.png"), cards[:count], cards[0])
        figure, (legend,) = drawn[-1], drawn[-1].legends
        assert len({to_hex(line.get_color()) for line in legend.get_lines()[:-1]}) == count
        assert legend.get_texts()[-1].get_text() == "a score below −1.5"
        assert sum(line.get_marker() == "v" for line in figure.axes[0].lines) == count + 1
        figure.draw_without_rendering()
        assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())


def test_each_set_has_both_searches_and_the_unseen_one_has_stock_ppo_too():
    names = {
        key: {card.name for card in references_on([*each.tasks])} for key, each in SETS.items()
    }
    assert all({"mrsa train", "counter search", "linear search"} < each for each in names.values())
    assert {"PPO", "RecurrentPPO"} < names["unseen"]


@pytest.mark.parametrize("file", sorted(REFERENCES.glob("*.json")), ids=lambda file: file.stem)
def test_a_shipped_reference_follows_the_protocol_and_stays_under_the_ceiling(file):
    card = Card.read(file)
    assert card.departures == []
    for run in card.runs:
        assert run.reward < card.task(run.task).ceiling + 4 * run.standard_error
