"""The six figures. Each takes the number of slots to simulate for a point."""

from collections.abc import Iterable

import numpy as np

from mrsa_baselines import baseline, theory
from mrsa_experiments.benchmark.records import Estimate
from mrsa_experiments.paper.charts import Chart, Point, Series
from mrsa_experiments.plotting import BOUND, COLOURS, RATE, THROUGHPUT, style
from mrsa_gym import Scenario, evaluate
from mrsa_gym.seeds import Purpose, first_seed

LOAD, ERASURE = CHANNEL = 1 / 0.7, 0.3
SINGLE = float(theory.aloha_throughput(*CHANNEL))
COLLECTED = float(theory.uplink_throughput(2, *CHANNEL))
RATES = (0.38, 0.41, 0.45, 0.5, 0.545, 0.57, 0.6, 0.65, 0.7, round(2 * SINGLE, 4))

_FINE_RATES = np.linspace(SINGLE, 2 * SINGLE, 120)
_STANDARD = "2 relays, ε = 0.3, $G$ = 1/(1 − ε)"
_LOAD_AXIS = "load $G$ (packets per slot)"
_BATCHES = 20


def throughput_against_load(slots: int) -> Chart:
    loads = np.linspace(0, 6, 181)
    series = [
        Series(
            f"$K$ = {relays}",
            (loads, theory.uplink_throughput(relays, loads, ERASURE)),
            [_uplink_point(load, relays, load, ERASURE, slots) for load in np.arange(0.5, 6, 0.5)],
        )
        for relays in (1, 2, 3, 4, 6)
    ]
    axes = {"xlabel": _LOAD_AXIS, "ylabel": f"uplink {THROUGHPUT}", "xlim": (0, 6), "ylim": (0, 1)}
    return Chart("1-uplink-throughput", "Uplink throughput, ε = 0.3", series, axes)


def peak_against_relays(slots: int) -> Chart:
    relays, series = np.arange(1, 17), []
    for erasure in 0, 0.1, 0.3, 0.5, 0.7:
        peaks, loads = theory.peak_throughput(relays, erasure)
        points = [
            _uplink_point(k, k, loads[k - 1], erasure, slots) for k in (1, 2, 4, 6, 8, 12, 16)
        ]
        series.append(Series(f"ε = {erasure}", (relays, peaks), points))
    axes = {"xlabel": "relays $K$", "ylabel": f"peak {THROUGHPUT}", "ylim": (0, None)}
    return Chart("2-peak-throughput", "Peak uplink throughput", series, axes)


def loss_against_load(slots: int) -> Chart:
    loads, series = np.geomspace(0.01, 3, 120), []
    for order, relays in enumerate((1, 2, 4)):
        for erasure, look in (0.1, {}), (0.5, {"linestyle": "--", "markerfacecolor": "white"}):
            points = [
                _uplink_point(load, relays, load, erasure, 2 * slots, loss=True)
                for load in (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2)
            ]
            line = loads, theory.loss_rate(relays, loads, erasure)
            series.append(
                Series(f"$K$ = {relays}, ε = {erasure}", line, points, style(order) | look)
            )
    axes = {"xlabel": _LOAD_AXIS, "ylabel": "loss rate", "xscale": "log", "yscale": "log"}
    return Chart("3-loss-rate", "Packet loss rate of the uplink", series, axes)


def sfps_against_rate(slots: int) -> Chart:
    levels: tuple[tuple[str, int, dict[str, str]], ...] = (
        ("agnostic", 0, {}),
        ("interference-aware", 1, {}),
        ("$Q$ = 10", 10, {"linestyle": "--"}),
    )
    series = [
        Series(
            name,
            (_FINE_RATES, theory.conjectured_optimum(_FINE_RATES, sensing, *CHANNEL)),
            _points("sfp", RATES, slots, downlink="average", sensing=sensing),
            look | ({"markerfacecolor": "none"} if sensing > 1 else {}),
        )
        for name, sensing, look in levels
    ]
    return _against_rate("4-forwarding-policies", "SFPs with unbounded buffers", series)


def rlc_against_rate(slots: int) -> Chart:
    rates, series = _FINE_RATES[::3], []
    for frame in 25, 80, 1000:
        line = None
        if frame < 1000:
            sent = frame * np.column_stack([np.full(len(rates), SINGLE), rates - SINGLE])
            line = rates, theory.rlc_throughput(frame, sent, 2, *CHANNEL)
        series.append(Series(f"$m$ = {frame}", line, _rlc_points(frame, slots)))
    return _against_rate("5-finite-rlc", "RLC over GF(2) in frames of $m$ slots", series)


def sfp_against_rlc(slots: int) -> Chart:
    unbounded = _FINE_RATES, theory.interference_optimum(_FINE_RATES, *CHANNEL)
    sfp, rlc = {"color": COLOURS[0]}, {"color": COLOURS[1]}
    small, large = {"marker": "o", "markerfacecolor": "white"}, {"marker": "s"}
    framed = _points("sfp", RATES, slots, downlink="frame", buffer=25)
    series = [
        Series("SFP, unbounded", unbounded, look=sfp),
        Series("SFP, buffer 25", None, _points("sfp", RATES, slots, buffer=25), sfp | small),
        Series("SFP, buffer 500", None, _points("sfp", RATES, slots, buffer=500), sfp | large),
        Series("SFP, frames of 25", None, framed, {"color": COLOURS[2], "marker": "^"}),
        Series("RLC, frames of 25", None, _rlc_points(25, slots), rlc | small),
        Series("RLC, frames of 500", None, _rlc_points(500, slots), rlc | large),
    ]
    return _against_rate("6-sfp-against-rlc", "Interference-aware SFP against RLC", series)


FIGURES = (
    throughput_against_load,
    peak_against_relays,
    loss_against_load,
    sfps_against_rate,
    rlc_against_rate,
    sfp_against_rlc,
)


def _against_rate(name: str, title: str, series: list[Series]) -> Chart:
    line = _FINE_RATES, theory.capacity(_FINE_RATES, 2, *CHANNEL)
    ceiling = Series("capacity", line, look=BOUND | {"linestyle": "-."})
    return Chart(
        name, f"{title}\n{_STANDARD}", [*series, ceiling], {"xlabel": RATE, "ylabel": THROUGHPUT}
    )


def _rlc_points(frame: int, slots: int) -> list[Point]:
    return _points(
        "rlc", RATES, slots if frame < 500 else slots // 4, downlink="frame", buffer=frame, field=2
    )


def _points(policy: str, rates: Iterable[float], slots: int, **settings: object) -> list[Point]:
    points = []
    for rate in rates:
        entry = baseline(policy, Scenario(rate=rate, **settings))
        measured = evaluate(entry, entry.scenario, slots=max(slots, 1))
        points.append(Point(rate, measured.throughput, *measured.ci95))
    return points


def _uplink_point(
    x: float, relays: int, load: float, erasure: float, slots: int, loss: bool = False
) -> Point:
    """Straight from the simulator's uplink, since the loss rate needs the number of senders."""
    uplink = Scenario(relays=relays, load=load, erasure=erasure).source
    random, samples = np.random.default_rng(first_seed(Purpose.EVALUATION, 0)), []
    for _ in range(_BATCHES):
        packets, _, senders = uplink.draw(random, -(-slots // _BATCHES), relays)
        collected = np.count_nonzero(packets == np.arange(relays))
        samples.append(
            1 - collected / max(np.asarray(senders).sum(), 1) if loss else collected / len(packets)
        )
    mean, interval = Estimate.of(samples)
    return Point(float(x), mean, *interval or (mean, mean))
