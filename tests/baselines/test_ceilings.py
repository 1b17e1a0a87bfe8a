import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow
from scipy.stats import binom
from test_time_sharing import FIVE, THREE, overlaps

from helpers import standard_error
from mrsa_baselines import baseline, bounds, ceiling, exact_throughput
from mrsa_baselines.ceilings.hindsight import _cheapest_cuts, hindsight
from mrsa_baselines.ceilings.lagrangian import lagrangian
from mrsa_baselines.rules.program import optimal_plan
from mrsa_gym import Scenario, evaluate, load_scenario
from mrsa_gym.scenario.split import relay_rates


@pytest.mark.parametrize(
    ("name", "value", "method", "tolerance"),
    [
        ("tiny-buffer", 0.3832, "shared past", 5e-4),
        ("forward", 0.4686, "shared past", 5e-4),
        ("equal-split", 0.4733, "shared past", 5e-4),
        ("code", 0.5433, "hindsight", 3e-3),
        ("code-tight", 0.5270, "hindsight", 3e-3),
        ("frame", 0.4886, "hindsight", 3e-3),
        ("conjecture", 0.436666, "without coding", 1e-6),
        ("weather", 0.294462, "told the regime", 1e-6),
    ],
)
def test_the_ceiling_is_the_independently_computed_one(name, value, method, tolerance):
    found = ceiling(name)
    assert (found.throughput, found.method) == (pytest.approx(value, abs=tolerance), method)
    assert found.throughput <= bounds(name).capacity


@pytest.mark.parametrize(
    ("scenario", "value"),
    [(FIVE, 0.6852), (FIVE.replace(buffer=2), 0.6529), (THREE, 0.6765), (Scenario(), 0.4735)],
)
def test_the_lagrangian_bound_is_the_independently_computed_one(scenario, value):
    packets = overlaps(scenario)
    plan = optimal_plan(packets, relay_rates(scenario))
    assert lagrangian(scenario, packets, plan) == (pytest.approx(value, abs=3e-4), "lagrangian")


def test_sixteen_uneven_relays_have_a_tight_ceiling():
    scenario = Scenario(relays=16, erasure=np.linspace(0.1, 0.6, 16), rate=1.2, split="equal")
    top, method = ceiling(scenario)
    found = evaluate(baseline("time-share", scenario), scenario, slots=200_000)
    assert method == "lagrangian"
    assert 0.96 * top < found.throughput < top


def test_a_slow_relays_grants_count_in_the_exact_value_and_in_the_ceiling():
    scenario, alone = Scenario(rate=0.3682), Scenario(relays=1, rate=0.367879441)
    policy = baseline("forward-all", scenario)
    first = exact_throughput(baseline("forward-all", alone), alone)
    both = exact_throughput(policy, scenario)
    # The second relay uses each of its grants, and about half of its packets are duplicates.
    assert 0.45 < (both - first) / relay_rates(scenario)[1] < 0.6
    assert both < ceiling(scenario).throughput < first + relay_rates(scenario)[1] + 1e-4


def test_hindsight_covers_the_rounding_of_grants_in_its_short_runs():
    scenario = Scenario(relays=10, rate=0.004, split="equal", field=2)
    assert hindsight(scenario).throughput == pytest.approx(0.004, rel=0.6)


def test_hindsight_is_looser_than_the_shared_past_on_forward():
    assert hindsight(load_scenario("forward")).throughput == pytest.approx(0.5097, abs=3e-3)


def planners_flow(heard, grants, buffer):
    """Source, sink, and then for each slot and relay a packet and the two ends of its buffer."""
    slots, relays = heard.shape
    packet, filled, held = 2 + np.arange(3 * heard.size).reshape(3, slots, relays)
    edges = []
    for slot, k in np.ndindex(slots, relays):
        if (first := heard[slot, k]) >= 0:
            edges += [(packet[slot, first], filled[slot, k], 1), (0, packet[slot, k], first == k)]
        later = filled[slot + 1, k] if slot + 1 < slots else 1
        edges += [(filled[slot, k], held[slot, k], buffer), (held[slot, k], 1, grants[slot, k])]
        edges.append((held[slot, k], later, buffer))
    tails, heads, capacities = np.array(edges, np.int32).T
    return maximum_flow(csr_array((capacities, (tails, heads)), (held.max() + 1,) * 2), 0, 1)


@pytest.mark.parametrize(("relays", "rate", "buffer"), [(1, 0.3, 1), (2, 0.5, 2), (4, 0.7, 3)])
def test_the_cheapest_cut_is_scipys_maximum_flow(relays, rate, buffer):
    scenario = Scenario(relays=relays, rate=rate, buffer=buffer)
    heard = np.ascontiguousarray(scenario.source.sample(relays).heard[:400])
    grants, room = scenario.schedule.grants(len(heard)), scenario.schedule.room(len(heard))
    cuts = np.zeros(len(heard))
    _cheapest_cuts(heard, np.minimum(grants, room), room, np.zeros(2**relays, np.int64), cuts)
    assert cuts[-1] == planners_flow(heard, grants, buffer).flow_value


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("quick_tuning", "rough_exact_values")
def test_no_policy_is_above_the_ceiling_of_a_random_small_scenario(seed):
    random = np.random.default_rng(seed)
    relays, in_frames = int(random.integers(1, 4)), seed % 4 == 3
    scenario = Scenario(
        relays=relays,
        erasure=random.uniform(0, 0.7, relays if seed % 3 else None),
        load=random.uniform(0.5, 2.5),
        rate=random.uniform(0.2, 1.2),
        split=random.dirichlet(np.full(relays, 3)),
        buffer=random.integers(1, 5),
        sensing=random.integers(3),
        downlink="frame" if in_frames else "stream",
        field=16 if seed % 2 else None,
        deadline=random.integers(6) if seed % 5 < 2 and not in_frames else None,
    )
    top = ceiling(scenario).throughput
    for name in "forward-all", "sfp", "time-share", "hybrid" if scenario.field else "take-turns":
        found = evaluate(baseline(name, scenario), scenario, slots=200_000)
        assert found.throughput < top + 4 * standard_error(found), name
    assert found.throughput > 0.8 * top


@pytest.mark.parametrize(("rate", "buffer"), [(0.37, 3), (0.2502, 1), (0.0003, 2)])
def test_for_one_relay_the_ceiling_is_what_forwarding_all_delivers(rate, buffer):
    scenario = Scenario(relays=1, rate=rate, buffer=buffer)
    best = exact_throughput(baseline("forward-all", scenario), scenario)
    assert -1e-5 < ceiling(scenario).throughput - best < 5e-5


def test_in_frames_one_relays_bound_is_what_its_grants_carry():
    scenario = Scenario(relays=1, rate=0.37, buffer=10, downlink="frame")
    decoded = binom(10, np.exp(-1))
    sent = [decoded.expect(lambda n, grants=grants: np.minimum(n, grants)) for grants in (3, 4)]
    packets = overlaps(scenario)
    plan = optimal_plan(packets, relay_rates(scenario))
    found = lagrangian(scenario, packets, plan).throughput
    assert found == pytest.approx(np.dot(sent, [0.03, 0.07]), 1e-4)
