"""What the paper says in words, beside what is found here."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrsa_baselines import baseline, theory
from mrsa_experiments.paper.charts import Chart
from mrsa_experiments.paper.figures import CHANNEL, COLLECTED, ERASURE, RATES
from mrsa_gym import Scenario, evaluate


class Claim(NamedTuple):
    claim: str
    found: str
    criterion: str
    """What "holds" is taken to mean."""
    holds: bool


def check_claims(charts: list[Chart], slots: int) -> list[Claim]:
    *_, rlc, comparison = charts
    return [*_of_theory(), *_of_rlc(rlc, slots), *_of_comparison(comparison)]


def _of_theory() -> Iterator[Claim]:
    one, two, six = theory.peak_throughput([1, 2, 6], ERASURE)[0].tolist()
    yield Claim("One relay peaks at 1/e", f"{one:.4f}", "to 1e-6", abs(one - 1 / np.e) < 1e-6)
    added = two / one - 1
    yield Claim(
        "A second relay adds about 50%",
        f"{two:.4f}, {added:+.0%}",
        "45% to 55%",
        abs(added - 0.5) < 0.05,
    )
    yield Claim("Six relays reach about 0.9", f"{six:.4f}", "0.85 to 0.95", abs(six - 0.9) < 0.05)
    ratio = float(theory.loss_rate(4, 1e-6, ERASURE) / ERASURE**4)
    yield Claim(
        "The loss rate tends to ε^K at low load",
        f"{ratio:.5f} ε^4 at G = 1e-6",
        "to 0.1%",
        abs(ratio - 1) < 1e-3,
    )

    rates = np.linspace(RATES[0], RATES[-1], 400)
    conjectured = theory.conjectured_optimum(rates, 10, *CHANNEL)
    gap = np.abs(conjectured - theory.optimal_sfp(rates, 2, 10, *CHANNEL).throughput).max()
    yield Claim(
        "Conjecture 1 gives the best SFP",
        f"within {gap:.0e} of the proven optimum",
        "to 1e-9",
        bool(gap < 1e-9),
    )
    gains = conjectured / theory.interference_optimum(rates, *CHANNEL) - 1
    found = f"at most {gains.max():.1%}, at R = {rates[gains.argmax()]:.2f}"
    yield Claim("Q = 10 gains little over Q = 1", found, "under 2%", bool(gains.max() < 0.02))


def _of_rlc(chart: Chart, slots: int) -> Iterator[Claim]:
    short, medium = (chart.simulated(f"$m$ = {frame}")[RATES[-1]] for frame in (25, 80))
    nearly_all, within = 0.99 * COLLECTED, f"99% of S_ul = {COLLECTED:.3f}"
    yield Claim(
        "RLC with m = 25 stays below S_ul at R = 2 S_sa",
        f"{short:.3f}",
        f"under {within}",
        short < nearly_all,
    )
    yield Claim(
        "RLC with m = 80 reaches S_ul near R = 2 S_sa",
        f"{medium:.3f}",
        f"over {within}",
        medium > nearly_all,
    )
    long = chart.simulated("$m$ = 1000")
    knee = min((rate for rate, y in long.items() if y > 0.98 * COLLECTED), default=np.inf)
    found = f"98% of S_ul from R = {knee:g}, or {knee / COLLECTED:.2f} S_ul"
    yield Claim(
        "With m = 1000 the threshold is near S_ul", found, "within 15%", knee < 1.15 * COLLECTED
    )

    changes = []
    for rate, binary in chart.simulated("$m$ = 25").items():
        scenario = Scenario(downlink="frame", buffer=25, rate=rate, field=256)
        changes.append(
            evaluate(baseline("rlc", scenario), scenario, slots=slots).throughput / binary - 1
        )
    found = f"GF(256) against GF(2) at m = 25: {min(changes):+.0%} to {max(changes):+.0%}"
    yield Claim("The field order matters little", found, "under 5%", max(map(abs, changes)) < 0.05)


def _of_comparison(chart: Chart) -> Iterator[Claim]:
    def along_rates(series: str) -> np.ndarray:
        return np.array(list(chart.simulated(series).values()))

    unbounded, stream = theory.interference_optimum(RATES, *CHANNEL), along_rates("SFP, buffer 25")
    loss, in_frames = 1 - stream / unbounded, 1 - along_rates("SFP, frames of 25") / unbounded
    found = f"{loss.min():.1%} to {loss.max():.1%}; "
    found += f"in frames {in_frames.min():.0%} to {in_frames.max():.0%}"
    yield Claim(
        "With a buffer of 25 the SFP loses about 5%",
        found,
        "3% to 7%",
        bool(abs(loss.mean() - 0.05) < 0.02),
    )
    lead = stream / along_rates("RLC, frames of 25") - 1
    yield Claim(
        "There the SFP always beats RLC, in places by over 100%",
        f"by {lead.min():.0%} to {lead.max():.0%}",
        "as stated",
        bool(lead.min() > 0 and lead.max() > 1),
    )
    ahead = np.array(RATES)[along_rates("RLC, frames of 500") > along_rates("SFP, buffer 500")]
    yield Claim(
        "With buffers of 500, RLC wins only above S_ul",
        f"from R = {ahead.min():g}" if len(ahead) else "never",
        "as stated",
        bool(len(ahead) and ahead.min() > COLLECTED),
    )
