import collections
import copy
import itertools

import galois
import gymnasium as gym
import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

from helpers import Script, random_scenario
from mrsa_gym import CODE, DROP, FATES, FORWARD, Features, Scenario
from mrsa_gym.env import RelayEnv
from mrsa_gym.inputs import limits
from mrsa_gym.inputs.values import prime_power
from mrsa_gym.kernel.fields import field_tables
from mrsa_gym.kernel.intrinsics import BLOCK
from mrsa_gym.kernel.state import COUNTERS, LOSSES
from mrsa_gym.scenario.split import rate_units
from mrsa_gym.vector_env import RelayVectorEnv
from slow_simulator import GRANT, SlowSimulator

WEATHER = {"uplink": "switching", "regimes": [[1, 0.05], [2, 0.7]], "dwell": 15}


@st.composite
def networks(draw, downlink, field, fails):
    relays = draw(st.integers(1, 4))
    weights = np.array(draw(st.lists(st.integers(0, 9), min_size=relays, max_size=relays)))
    settings = {
        "downlink": downlink,
        "field": field,
        "relays": relays,
        "rate": draw(st.sampled_from([0.8, 0.3682, 1, 1.7, 0]) | st.floats(0.1, 2)),
        "split": weights / weights.sum() if weights.any() else "equal",
        "buffer": draw(st.sampled_from([4, 1, 2, 3, 7])),
    }
    if downlink == "stream":
        settings["deadline"] = draw(st.sampled_from([9, 0, 1, 4] + ([] if field else [None])))
    settings["price"] = draw(st.floats(0, 2))
    settings["delay_cost"] = draw(st.sampled_from([0.07, 0]))
    if field:
        settings["spare_grants"] = draw(st.sampled_from(["combine", "rest"]))
    if downlink == "aloha":
        settings |= dict.fromkeys(["rate", "split", "buffer"])
    if fails:
        erasures = st.sampled_from([0.3, 0, 0.6, 1])
        settings["downlink_erasure"] = draw(st.lists(erasures, min_size=relays, max_size=relays))
        settings["feedback"] = draw(st.sampled_from(["ack", "none"]))
        settings["anonymous"] = draw(st.booleans())
    weathers = [{}, WEATHER]
    if fails:
        weathers.append(WEATHER | {"regimes": [[1, 0.05], [2, 0.7, 1], [1, 0.3, [0.5] * relays]]})
    return settings | draw(st.sampled_from(weathers))


def traffic_of(env, slots):
    """The packets and the regime of each slot."""
    simulator, heard, regimes = env._simulator, [], []
    for _ in range(slots):
        heard.append(simulator.block.heard[simulator.state.envs["cursor"][0], 0].copy())
        regimes.append(int(env.state()[-1]) if "regime" in env.state_names else 0)
        env.step([DROP] * env.scenario.relays)
    return np.array(heard), regimes


def assert_state_agrees(env, slow):
    state = dict(zip(env.state_names, env.state(), strict=True))
    queued = {packet for relay in slow.relays for packet in relay.queue}
    for k, relay in enumerate(slow.relays):
        assert state[f"pool_new_{k}"] == len((relay.coded & slow.pending) - queued)
    assert state["stranded"] <= len(slow.pending - slow.held())


def agree_step_by_step(settings, slots):
    """On scripted traffic, unless the settings name an uplink."""
    random = np.random.default_rng(1)
    relays = settings.get("relays", 2)
    packets = random.choice([-1, 7, 2**40], (slots + 1, relays), p=[0.4, 0.45, 0.15])
    regimes = [0] * slots
    scenario = Scenario(**{"uplink": Script(packets), "split": "equal"} | settings)
    env, features = RelayEnv(scenario), Features(scenario)
    traced = RelayEnv(scenario, trace=True)  # Each of the two is compiled apart.
    env.reset(seed=3)
    traced.reset(seed=3)
    if "uplink" in settings:
        packets, regimes = traffic_of(copy.deepcopy(env), slots + 1)
    key = int(env._simulator.state.envs["key"][0])
    slow = SlowSimulator(scenario, rate_units(scenario).tolist(), key)
    seen, grants = collections.Counter(), scenario.schedule.grants(slots)
    for slot in range(slots):
        actions = random.choice(
            scenario.actions, relays, p=[0.1, 0.25, 0.65] if scenario.field else [0.2, 0.8]
        )
        rows, reward, _, _, info = env.step(actions)
        expected_reward, count = slow.step(packets[slot].tolist(), actions, regimes[slot])
        assert (reward, info) == (expected_reward, {name: count[name] for name in COUNTERS}), slot
        seen += count
        assert traced.step(actions)[1::3] == (reward, info)
        records = [
            (number, born, ended, FATES[fate], heard_by, sender)
            for _, number, born, ended, fate, heard_by, sender in traced.ended_packets().tolist()
        ]
        assert sorted(records) == sorted(slow.ended), slot

        expected = {
            "decoded": packets[slot + 1] >= 0,
            "turn": (np.arange(relays) == (slot + 1) % relays) & (not scenario.anonymous),
            "relay": np.zeros(relays) if scenario.anonymous else np.arange(relays),
            "queue": [len(relay.queue) for relay in slow.relays],
        }
        if scenario.field:
            expected["pool"] = [len(relay.pool + relay.cells) for relay in slow.relays]
            expected["uncovered"] = [relay.uncovered for relay in slow.relays]
            expected["fresh"] = [relay.fresh for relay in slow.relays]
        if scenario.accumulates:
            expected["fresh"] = np.minimum(expected["fresh"], 2 * scenario.buffer)
            expected["mixed"] = [min(len(r.coded), 4 * scenario.buffer) for r in slow.relays]
        if scenario.field:
            assert_state_agrees(env, slow)
        for reply in ("ack", "nack") if scenario.has_feedback else ():
            expected[reply] = [relay.reply == reply for relay in slow.relays]
        for name, readings in expected.items():
            np.testing.assert_array_equal(features.read(rows, name), readings, name)
        if scenario.has_buffers:
            assert grants[slot].tolist() == [slow.grants(relay, slot) for relay in slow.relays]
            due = [slow.grants(relay, slot + 1) > 0 for relay in slow.relays]
            if scenario.in_frames:  # It counts down to the frame's end, even if that brings none.
                due = (slot + 2) % scenario.buffer == 0
            np.testing.assert_array_equal(features.read(rows, "next_grant") == 0, due)
    return seen


def agree_on_drawn_networks(strategy, examples, slots):
    seen = collections.Counter()

    @hypothesis.settings(max_examples=examples, derandomize=True, database=None, deadline=None)
    @hypothesis.given(strategy)
    def agree(settings):
        seen.update(agree_step_by_step(settings, slots))

    agree()
    return seen


@pytest.mark.parametrize(
    ("downlink", "field"),
    [*itertools.product(["stream", "frame"], [None, 2, 3, 16, 256]), ("average", None)],
)
def test_the_kernel_agrees_with_the_slow_simulator(downlink, field):
    examples, slots = (6, 50) if field else (20, 100)
    seen = agree_on_drawn_networks(networks(downlink, field, fails=False), examples, slots)
    assert all(seen[name] for name in ("delivered", "dropped", "duplicate"))
    assert seen["expired"] or downlink == "average"


@pytest.mark.parametrize(
    ("downlink", "field"),
    [
        *itertools.product(["stream", "frame", "average", "aloha"], [None]),
        ("stream", 256),
        ("frame", 2),
    ],
)
def test_it_agrees_on_downlinks_that_lose_collide_and_acknowledge(downlink, field):
    examples, slots = (12, 50) if field else (25, 60)
    seen = agree_on_drawn_networks(networks(downlink, field, fails=True), examples, slots)
    assert all(seen[name] for name in ("delivered", "erased", "lost_in_transit"))
    assert bool(seen["collided"]) == (downlink == "aloha")


@pytest.mark.parametrize("field", [2, 256])
@pytest.mark.parametrize("deadline", ["none", 7])
def test_accumulators_agree_on_real_bytes(field, deadline):
    coder = {"coder": "accumulator", "field": field, "deadline": deadline}
    seen = agree_step_by_step(coder | {"rate": 0.8, "buffer": 3}, slots=70)
    assert all(seen[name] for name in ("delivered", "overflowed", "duplicate"))
    assert bool(seen["expired"]) == (deadline == 7)
    lossy = networks("stream", field, fails=True).map(lambda settings: settings | coder)
    assert agree_on_drawn_networks(lossy, examples=5, slots=40)["erased"]


@pytest.mark.parametrize("field", [2, 3, 256])
@pytest.mark.parametrize(("rate", "split"), [(0.8, "equal"), (0.5, [0.92, 0.08])])
def test_accumulators_agree_where_their_bounds_bind(monkeypatch, field, rate, split):
    monkeypatch.setattr(limits, "HEADER", -5)  # With a buffer of 2, that leaves headers of 3.
    settings = {"coder": "accumulator", "field": field, "deadline": "none", "buffer": 2}
    seen = agree_step_by_step(settings | {"rate": rate, "split": split}, slots=120)
    assert seen["given_up"] > 5


@pytest.mark.parametrize("field", [2, 3, 256])
def test_wide_equations_agree_with_the_slow_simulator(field):
    settings = {"downlink": "frame", "rate": 0.85, "buffer": 130, "field": field}
    assert agree_step_by_step(settings, slots=135)["delivered"]


def test_a_copy_of_a_sink_with_several_blocks_of_columns_goes_on_alike():
    envs = RelayVectorEnv(3, Scenario(field=256, rate=0.3, split="equal", buffer=99, deadline=400))
    envs.reset(seed=0)
    for _ in range(300):
        envs.step(np.full((3, 2), CODE))
    assert envs._simulator.state.envs["columns"].min() > BLOCK
    twin = copy.deepcopy(envs)
    np.testing.assert_array_equal(*(each._simulator.parts.coding.matrix for each in (envs, twin)))
    for _ in range(300):
        rewards = (each.step(np.full((3, 2), FORWARD))[1] for each in (envs, twin))
        np.testing.assert_array_equal(*rewards)


def test_a_known_duplicate():
    script = Script([[0, 0], [-1, -1], [0, 1], [-1, -1]])
    env = RelayEnv(uplink=script, rate=1, split="equal")  # Each sends in slots 1, 3, ...
    env.reset(seed=0)
    steps = [env.step([FORWARD, FORWARD]) for _ in range(4)]
    assert [step[1] for step in steps] == [0, 1, 0, 2]
    assert [step[4]["duplicate"] for step in steps] == [0, 1, 0, 0]
    assert [step[4]["delay"] for step in steps] == [0, 1, 0, 2]


def test_a_forwarded_packet_unlocks_a_combination():
    script = Script([[0, 0], [-1, 0], [-1, -1], [-1, -1]])
    env = RelayEnv(uplink=script, rate=0.75, split=[1 / 3, 2 / 3], field=256, buffer=2, deadline=9)
    env.reset(seed=0)
    env.step([FORWARD, CODE])
    *_, info = env.step([DROP, CODE])
    assert (info["sent"], info["delivered"], info["pending"]) == (1, 0, 2)
    env.step([DROP, DROP])
    assert env.step([DROP, DROP])[1] == 2


@pytest.mark.parametrize("seed", range(60))
def test_random_scenarios_account_for_every_packet_and_keep_their_limits(seed):
    random = np.random.default_rng(seed)
    scenario = random_scenario(random, beyond_the_paper=seed % 2)
    env, features = RelayVectorEnv(3, scenario, render_mode="ansi"), Features(scenario)
    env.reset(seed=seed)
    total, slots = collections.defaultdict(int), 0
    weights = random.dirichlet(np.ones(scenario.actions))
    for _ in range(250):
        actions = random.choice(scenario.actions, (3, scenario.relays), p=weights)
        if slots == scenario.episode_slots:
            total, slots = collections.defaultdict(int), -1
        rows, _, _, truncated, info = env.step(actions)
        slots += 1
        for name in COUNTERS:
            total[name] += info[name].astype(int)

        assert rows in env.observation_space
        assert (truncated == (slots == scenario.episode_slots)).all()
        gone = sum(total[name] for name in ("delivered", *LOSSES))
        np.testing.assert_array_equal(total["collected"], gone + info["pending"])
        wasted = total["duplicate"] + total["erased"] + total["collided"]
        assert (total["delivered"] <= total["sent"] - wasted).all()
        held = features.read(rows, "queue") + (features.read(rows, "pool") if scenario.field else 0)
        assert (held <= scenario.buffer).all()
        if scenario.has_buffers:
            due = slots - slots % (scenario.period)
            grants = (due * rate_units(scenario) // GRANT).sum()
            np.testing.assert_array_equal(total["sent"] + total["idle_grants"], grants)
    assert (env.state() >= 0).all()
    assert len(env.render()) == 3


@pytest.mark.parametrize("relay", range(3))
def test_each_relay_sends_exactly_its_own_grants(relay):
    env = RelayEnv(uplink=Script([[0, 1, 2]]), relays=3, rate=0.7, split=[0.5, 0.3, 0.2])
    env.reset(seed=0)
    sent = [env.step(np.arange(3) == relay)[4]["sent"] for _ in range(1000)]
    rate = [350, 210, 140][relay]
    assert list(itertools.accumulate(sent)) == [slot * rate // 1000 for slot in range(1, 1001)]


def test_a_duplicate_is_known_however_old_it_is():
    script = Script([[0, 0]] + [[0, -1]] * 9999)
    env = RelayEnv(uplink=script, rate=1.0002, split=[1 / 1.0002, 0.0002 / 1.0002], horizon=6000)
    env.reset(seed=0)
    duplicates = [env.step([FORWARD, FORWARD])[4]["duplicate"] for _ in range(5001)]
    assert np.flatnonzero(duplicates).tolist() == [4999]


@pytest.mark.parametrize("order", [q for q in range(2, 257) if prime_power(q)])
def test_field_tables_are_those_of_galois(order):
    # galois would compile code for the prime subfield too.
    prime_field = galois.GF(prime_power(order)[0], compile="python-calculate")
    field = galois.GF(order, compile="python-calculate")
    try:
        tables, random = field_tables(order), np.random.default_rng(order)
        a, b = random.integers(1, order, (2, 300))
        np.testing.assert_array_equal(tables.add[a, b], field(a) + field(b))
        np.testing.assert_array_equal(tables.multiply[a, b], field(a) * field(b))
        assert (field(tables.minus_inverse[a]) * field(a) == -field(1)).all()
    finally:
        for each in prime_field, field:
            if each.order in (2, 3, 16, 256):  # galois keeps one class for each field.
                each.compile("auto")


def test_traffic_does_not_depend_on_actions_or_downlink():
    def decoded(env_id, action):
        env = gym.make(env_id)
        env.reset(seed=5)
        return [env.step([action, action])[0][:, 0].tolist() for _ in range(200)]

    assert decoded("mrsa/Forward-v0", DROP) == decoded("mrsa/Code-v0", CODE)
