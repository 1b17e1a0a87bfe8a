"""What a sweep's plots show, read from the figures as they are saved."""

import csv
import errno
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from mrsa_baselines import theory
from mrsa_experiments import plotting
from mrsa_experiments.cli import main
from mrsa_experiments.sweeps import executors

QUICK = "--seeds", "none", "--jobs", 1, "--slots", 8000, "--out", "out"
CONTENDED = "sweep", "forward", "--downlink", "aloha", "--erasure", 0.45, "--load", 1.7, *QUICK
RATES = "sweep", "forward", "--grid", "rate=0.4,0.6", "--policy", "forward-all", *QUICK


@pytest.fixture
def drawn(monkeypatch):
    """Each figure by the name of its file. Other tests render them."""
    figures, waiting = {}, []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: waiting.append(figure))
    monkeypatch.setattr(
        plotting, "write_atomically", lambda path, _: figures.update({path.name: waiting.pop()})
    )
    return figures


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curves(axes):
    return [container.lines[0] for container in axes.containers]


def bounds(axes):
    return [line for line in axes.lines if line.get_linestyle() == "-"]


def test_a_contended_sweep_is_drawn_in_words_on_one_scale_under_its_ceiling(mrsa, drawn):
    grids = "--grid", "relays=1,2,5", "--grid", "downlink_erasure=0,0.6"
    rows = mrsa(*CONTENDED, *grids, "--policy", "sfp", "--policy", "forward-all")["rows"]
    assert not any("delay" in name for name in drawn)
    figure = drawn["throughput-relays.png"]
    lossless, lossy = figure.axes
    assert legend(figure) == ["sfp", "forward-all", "ceiling"]
    assert lossy.get_title() == "downlink erasure probability: 0.6"
    assert lossless.get_xlabel() == "number of relays"
    assert lossless.get_ylabel() == "throughput (packets per slot)"
    assert lossless.get_ylim() == lossy.get_ylim()
    assert lossless.get_ylim()[1] < 0.45
    (ceiling,) = bounds(lossless)
    assert ceiling.get_ydata() == pytest.approx([0.367, 0.395, 0.395], abs=5e-4)
    first, second = curves(lossless)
    assert first.get_marker() != second.get_marker()
    assert plotting.curve_style(0, 2)["linestyle"] != plotting.curve_style(1, 2)["linestyle"]
    assert first.is_dashed()
    assert second.is_dashed()
    (bars,) = lossless.containers[0].lines[2]
    assert bars.get_segments()[0][:, 1] == pytest.approx(
        [rows[0]["ci95_low"], rows[0]["ci95_high"]]
    )
    alone = next(row for row in rows if (row["relays"], row["downlink_erasure"]) == (1, 0.6))
    assert alone["capacity"] == pytest.approx(0.147, abs=5e-4)


def test_a_key_at_its_default_is_a_number_in_every_file_and_plot(mrsa, drawn):
    rows = mrsa(*CONTENDED, "--grid", "downlink_erasure=0,0.1,0.8", "--policy", "sfp")["rows"]
    with Path("out/sweep.csv").open() as file:
        cells = [float(row["downlink_erasure"]) for row in csv.DictReader(file)]
    assert cells == [row["downlink_erasure"] for row in rows] == [0, 0.1, 0.8]
    (curve,) = curves(drawn["throughput-downlink_erasure.pdf"].axes[0])
    assert list(curve.get_xdata()) == cells


def test_curves_of_a_loss_rate_share_a_logarithmic_panel_with_proposition_2(mrsa, drawn):
    grids = "--grid", "load=0.05,0.5,2", "--grid", "relays=1,4", "--curves", "relays"
    plenty = "--erasure", 0.1, "--rate", 4, "--split", "equal", "--policy", "forward-all"
    mrsa("sweep", "forward", *grids, *plenty, "--plot", "loss rate", *QUICK, "--slots", 100_000)
    assert set(drawn) == {"loss_rate-load.png", "loss_rate-load.pdf"}
    (axes,) = drawn["loss_rate-load.png"].axes
    assert axes.get_yscale() == "log"
    assert legend(axes.figure)[1:] == ["number of relays: 4", "uplink alone (Proposition 2)"]
    for relays, curve, bound in zip((1, 4), curves(axes), bounds(axes), strict=True):
        assert bound.get_ydata() == pytest.approx(theory.loss_rate(relays, bound.get_xdata(), 0.1))
        expected = theory.loss_rate(relays, np.array([0.05, 0.5, 2]), 0.1)
        assert curve.get_ydata() == pytest.approx(expected, rel=0.25)


def test_a_point_without_losses_shows_the_upper_end_of_its_interval(mrsa, drawn):
    alone = "--relays", 1, "--grid", "rate=0.2,1", "--policy", "forward-all"
    _, lossless = mrsa("sweep", "forward", *alone, "--plot", "relay_loss_rate", *QUICK)["rows"]
    (axes,) = drawn["relay_loss_rate-rate.png"].axes
    (arrow,) = (line for line in axes.lines if "downarrow" in str(line.get_marker()))
    assert lossless["relay_loss_rate"] == 0
    assert arrow.get_xydata().tolist() == [[1, lossless["relay_loss_rate_ci95_high"]]]
    assert any("no loss seen" in entry for entry in legend(axes.figure))


def test_drawing_again_runs_no_cell(mrsa, drawn, monkeypatch):
    rows = mrsa(*RATES)["rows"]
    monkeypatch.setattr(executors, "run_cell", None)
    assert mrsa(*RATES, "--plot", "reward,of ceiling", "--plot", "delay-p95")["rows"] == rows
    for figure in "reward", "share_of_ceiling", "delay_p95":
        (curve,) = curves(drawn[f"{figure}-rate.png"].axes[0])
        assert list(curve.get_ydata()) == [row[figure] for row in rows]


def test_a_plot_that_would_show_nothing_is_explained(drawn, capsys):
    words = *CONTENDED, "--grid", "relays=1,2", "--policy", "sfp", "--plot", "delay"
    assert main(list(map(str, words))) == 0
    assert "No packet waits without buffers" in capsys.readouterr().out
    assert not drawn


def test_the_table_names_a_starving_split_and_a_policy_beyond_the_ceiling(drawn, capsys):
    lossy = "--downlink-erasure", 0.3, "--feedback", "ack", "--grid", "rate=10"
    policies = "--policy", "sfp", "--policy", "best-relay"
    assert main(list(map(str, ("sweep", "forward", *lossy, *policies, *QUICK)))) == 0
    printed = capsys.readouterr().out
    assert "At rate 10: This split starves relay 1" in printed
    assert "--split equal" in printed
    assert "changes the settings: best-relay." in printed


@pytest.mark.filterwarnings("always")
def test_cells_of_a_release_without_the_intervals_are_kept_and_said_to_lack_them(
    mrsa, drawn, monkeypatch, capsys
):
    mrsa(*RATES)
    for path in Path("out/cells").iterdir():
        stored = json.loads(path.read_text())
        (row,) = stored["results"]
        for name in [key for key in row if key.endswith("_ci95") or "relay_loss" in key]:
            del row[name]
        path.write_text(json.dumps(stored))
    monkeypatch.setattr(executors, "run_cell", None)
    assert main([*map(str, RATES), "--target", "loss_rate=0.9"]) == 0
    out, err = capsys.readouterr()
    assert "earlier release: of the 2 used, 2 lack the intervals of the loss rate" in err
    assert "none. The mean meets it at rate 0.4, but that cell has no interval" in out


def test_a_policys_name_stays_text(capsys):
    name = "_a$\\x$\x1b[2J.py:policy"
    code = "import numpy as np\ndef policy(rows): return np.eye(2)[np.ones(len(rows), int)]\n"
    Path(name.partition(":")[0]).write_text(code)
    words = *CONTENDED, "--grid", "relays=1", "--policy", name, "--target", "throughput=0.1"
    assert main([*map(str, words), "--plot", "throughput"]) == 0
    out, err = capsys.readouterr()
    assert "\x1b" not in out + err
    assert out.count(r"_a$\x$\x1b[2J.py") == 2
    assert Path("out/throughput-relays.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", ["sweep.csv", "throughput-rate.pdf"])
def test_a_full_disk_names_the_file(refused, monkeypatch, name):
    def sync(_):
        if Path(f"out/.{name}.partial").exists():
            raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr("os.fsync", sync)
    assert f"out/{name}: No space left" in refused(*RATES)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("sweep --plot los_rate", "did you mean 'loss_rate'"),
        ("sweep --grid rate=1,2 --curves buffer", "a key of the grid (rate)"),
        ("sweep --grid rate=1,2 --curves rate", "a second --grid"),
        ("sweep any-forward --grid buffer=2,4", "is a family"),
        ("sweep --grid load=1,0.5..3", "give load one value"),
        ("backhaul --load 0.5..3 --rates 1", "give load one value"),
        ("split --erasure 0.1..0.5", "give erasure one value"),
        ("theory any-contended", "is a family"),
    ],
)
def test_a_mistake_is_refused_before_any_cell_runs(refused, words, named):
    assert named in refused(*words.split())
    assert not Path("results").exists()
