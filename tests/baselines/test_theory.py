"""The closed forms against independent values, against each other, and at their edges."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from helpers import CHANNEL
from mrsa_baselines import theory
from mrsa_gym import InputError

UPLINK = [  # relays, load, erasure, throughput, loss rate
    (1, *CHANNEL, 0.367879, 0.742484),
    (2, *CHANNEL, 0.544987, 0.618509),
    (4, *CHANNEL, 0.731915, 0.48766),
    (6, 2, 0.3, 0.901108, 0.549446),
    (2, 1, 0.1, 0.430848, 0.569152),
    (3, 2.5, 0.5, 0.821914, 0.671234),
    (16, 3, 0.4, 1.589234, 0.470255),
]
OPTIMA = [  # relays, rate, and the throughput at sensing 0, 1 and 10
    (2, 0.3, 0.3, 0.3, 0.3),
    (2, 0.4, 0.383343, 0.394234, 0.397166),
    (2, 0.45, 0.407415, 0.43526, 0.436666),
    (2, 0.545, 0.45315, 0.487759, 0.487759),
    (2, 0.65, 0.5037, 0.519259, 0.519259),
    (3, 0.65, 0.5037, 0.567604, 0.567604),
    (4, 0.73, 0.542214, 0.619297, 0.620855),
    (4, 0.9, 0.593374, 0.676211, 0.676211),
]
LOADS, ERASURES = np.meshgrid([0, 1e-9, 0.2, 1.5, 7, 1000], [0, 1e-9, 0.3, 0.9, 0.999, 1])


def test_uplink_values():
    relays, load, erasure, throughput, loss = np.transpose(UPLINK)
    assert theory.uplink_throughput(relays, load, erasure) == pytest.approx(throughput, abs=1e-6)
    assert theory.loss_rate(relays, load, erasure) == pytest.approx(loss, abs=1e-6)


@pytest.mark.parametrize("row", OPTIMA)
def test_optimal_sfp_values(row):
    relays, rate, *expected = row
    found = [theory.optimal_sfp(rate, relays, q, *CHANNEL).throughput for q in (0, 1, 10)]
    assert found == pytest.approx(expected, abs=1e-6)


def test_rlc_approximation_values():
    found = theory.rlc_throughput(25, [[9, 2], [9, 5], [9, 9]], 2, *CHANNEL)
    assert found == pytest.approx([0.182989, 0.288735, 0.468077], abs=1e-6)


@pytest.mark.parametrize("relays", [1, 2, 5, 9])
def test_uplink_agrees_with_the_papers_alternating_sums(relays):
    def terms(count):
        return [
            (-1) ** k
            * math.comb(count, k)
            * (1 - ERASURES) ** k
            * np.exp(-LOADS * (1 - ERASURES**k))
            for k in range(count + 1)
        ]

    throughput = -LOADS * sum(terms(relays)[1:])
    assert theory.loss_rate(relays, LOADS, ERASURES) == pytest.approx(sum(terms(relays)), abs=1e-9)
    assert theory.uplink_throughput(relays, LOADS, ERASURES) == pytest.approx(throughput, abs=1e-9)
    omega = -LOADS * sum(terms(relays - 1)[1:])
    assert theory.rate_bound(1, relays, LOADS, ERASURES) == pytest.approx(
        throughput - omega, abs=1e-9
    )


def test_edges_of_the_uplink():
    assert theory.uplink_throughput(7, 1.5, 0) == pytest.approx(theory.aloha_throughput(1.5, 0))
    assert theory.uplink_throughput(7, [0, 3], [0.3, 1]).tolist() == [0, 0]
    assert theory.loss_rate(3, [0, 2], [0.5, 1]) == pytest.approx([0.125, 1])
    many = theory.uplink_throughput([100, 10**4, 10**9], 2, 0.5)
    assert (np.diff(many) > 0).all()
    assert many[-1] == pytest.approx(2)
    assert np.array(theory.peak_throughput(4, [0, 1])) == pytest.approx(
        np.array([[1 / np.e, 0], [1, 0]]), abs=1e-6
    )


@pytest.mark.parametrize(("relays", "erasure"), [(2, 0.3), (6, 0.3), (16, 0.05), (200, 0.9)])
def test_no_load_beats_the_peak(relays, erasure):
    peak, _ = theory.peak_throughput(relays, erasure)
    highest = theory.uplink_throughput(
        relays, np.linspace(0, 15 / (1 - erasure), 5000), erasure
    ).max()
    assert highest - 1e-12 <= peak <= highest + 1e-5


def test_rates_suffice_exactly_when_every_subset_meets_its_bound():
    rates = np.random.default_rng(0).uniform(0.05, 0.35, (300, 3))
    subsets = [list(s) for size in (1, 2, 3) for s in itertools.combinations(range(3), size)]
    met = [rates[:, s].sum(1) >= theory.rate_bound(len(s), 3, *CHANNEL) for s in subsets]
    found = theory.rates_suffice(rates, *CHANNEL)
    assert 0.1 < found.mean() < 0.9
    np.testing.assert_array_equal(found, np.all(met, axis=0))


@pytest.mark.parametrize("rate", [0, 0.2, 0.38, 0.45, 0.6, 0.73, 5])
def test_two_relay_formulas_agree_with_the_general_optimum(rate):
    def general(sensing):
        optimum = theory.optimal_sfp(rate, 2, sensing, LOADS, ERASURES)
        return pytest.approx(optimum.throughput, abs=1e-9)

    assert theory.agnostic_optimum(rate, LOADS, ERASURES) == general(0)
    assert theory.interference_optimum(rate, LOADS, ERASURES) == general(1)
    for sensing in 0, 1, 2, 10:
        assert theory.conjectured_optimum(rate, sensing, LOADS, ERASURES) == general(sensing)
    table = theory.optimal_sfp(rate, 2, 3, *CHANNEL).table
    assert theory.conjectured_table(rate, 3, *CHANNEL) == pytest.approx(table, abs=1e-9)


def test_each_rate_region_ends_where_relay_2_has_a_whole_class():
    regions = theory.rate_regions(3, *CHANNEL)
    assert regions[0] == pytest.approx(2 * theory.aloha_throughput(*CHANNEL))
    second_rows = theory.optimal_sfp(regions, 2, 3, *CHANNEL).table[:, 1]
    assert second_rows == pytest.approx(np.triu(np.ones((4, 4))), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_an_optimiser_does_not_beat_the_optimum(seed):
    random = np.random.default_rng(seed)
    shape = relays, classes = random.integers(2, 5), random.integers(1, 5)
    channel = random.uniform(0.5, 4), random.uniform(0.1, 0.8)
    rate = random.uniform(0.5, relays) * theory.aloha_throughput(*channel)
    optimum = theory.optimal_sfp(rate, relays, classes - 1, *channel)
    own_value = theory.table_value(optimum.table, *channel)
    assert (own_value.throughput, own_value.rates.sum()) == pytest.approx(
        (optimum.throughput, rate)
    )

    def value(flat):
        return theory.table_value(flat.reshape(shape).clip(0, 1), *channel)

    def search():
        found = optimize.minimize(
            lambda flat: -value(flat).throughput,
            random.random(relays * classes),
            bounds=[(0, 1)] * (relays * classes),
            constraints={"type": "ineq", "fun": lambda flat: rate - value(flat).rates.sum()},
            options={"ftol": 1e-10},
        )
        return -found.fun

    assert optimum.throughput - 1e-4 < max(search() for _ in range(3)) < optimum.throughput + 1e-8


def test_rank_distribution_counts_all_small_matrices():
    def rank(rows):
        span = {0}
        for row in rows:
            span |= {row ^ vector for vector in span}
        return len(span).bit_length() - 1

    ranks = [rank(rows) for rows in itertools.product(range(2**4), repeat=3)]
    assert theory.rank_distribution(3, 4, 2) == pytest.approx(np.bincount(ranks) / len(ranks))


def test_the_chain_collects_what_the_uplink_formulas_say():
    distribution = theory.collected_distribution(12, 2.5, 0.5)
    first, second, both = (np.indices(distribution.shape) * distribution).sum((1, 2, 3)) / 12
    assert distribution.sum() == pytest.approx(1)
    assert first + both == pytest.approx(theory.aloha_throughput(2.5, 0.5))
    assert first + second + both == pytest.approx(theory.uplink_throughput(2, 2.5, 0.5))


def test_rlc_at_its_edges():
    everything = theory.uplink_throughput(2, *CHANNEL)
    assert theory.rlc_throughput(10, [[0, 0], [500, 500]], 2, *CHANNEL) == pytest.approx(
        [0, everything]
    )
    assert theory.rlc_throughput(10, [4, 4], 2, [0, 1], [0.3, 1]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((2, -1, 0.3), "load"),
        ((2, 1, [0.1, 1.5]), "erasure"),
        ((2.5, 1, 0), "relays"),
        ((2, np.nan, 0), "load"),
    ],
)
def test_a_wrong_argument_is_named(arguments, named):
    with pytest.raises(InputError, match=named):
        theory.uplink_throughput(*arguments)
