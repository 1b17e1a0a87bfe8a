"""Policies with memory or from torch, the check for centralised ones, and `Player`."""

import dataclasses
import functools
import sys
import types

import gymnasium as gym
import numpy as np
import pytest
import torch

import mrsa_agents
from mrsa_baselines import Entry, baseline
from mrsa_experiments.benchmark import benchmark
from mrsa_gym import Features, InputError, Player, evaluate, load_scenario
from mrsa_gym.policies import kernel_of

FEATURES = Features(load_scenario("forward"))
SLOTS = 20_000


def certain(forward):
    return np.column_stack([~forward, forward])


def on_its_turn(rows):
    return certain(FEATURES.read(rows, "turn") == 1)


class Recalls:
    """`on_its_turn` from memory alone, which is right only if it is shown every slot."""

    def initial_state(self, n):
        return np.full(n, -1)

    def __call__(self, rows, last_turn):
        turn = FEATURES.read(rows, "turn")
        return certain(np.where(last_turn < 0, turn, 1 - last_turn) == 1), turn


class Hides:
    """Each answer depends on the relay's own row and state, but that state is a neighbour's row."""

    def initial_state(self, n):
        return np.zeros((n, len(FEATURES.names)))

    def __call__(self, rows, state):
        return certain(state[:, 0] == 0), self.kept(rows)

    def kept(self, rows):
        return rows.reshape(-1, 2, rows.shape[1])[:, ::-1].reshape(rows.shape)


class KeepsItsOwn(Hides):
    def kept(self, rows):
        return rows


class Peeks(KeepsItsOwn):
    def __call__(self, rows, state):
        return super().__call__(rows, np.roll(state, 1, axis=0))


class Recurrent(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.cell = torch.nn.GRUCell(len(FEATURES.names), 2)

    def initial_state(self, n):
        return torch.zeros(n, 2)

    def forward(self, rows, state):
        state = self.cell(rows, state)
        return state.softmax(1), state


def test_a_policy_with_memory_is_shown_every_slot():
    recalled, seen = (evaluate(p, "forward", slots=SLOTS) for p in (Recalls(), on_its_turn))
    assert recalled == seen
    assert not recalled.centralised


@pytest.mark.parametrize(("kind", "marked"), [(Hides, True), (Peeks, True), (KeepsItsOwn, False)])
def test_another_relays_row_in_the_state_is_centralised(kind, marked, mrsa, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", types.SimpleNamespace(policy=kind()))
    (named,) = mrsa("bench", "forward", "--policy", "mine:policy", "--slots", 100)["results"]
    (own,) = benchmark("forward", [], own={"mine": kind()}, slots=100)["results"]
    direct = evaluate(kind(), "forward", slots=100)
    assert named["centralised"] == own["centralised"] == direct.centralised == marked
    assert named["throughput"] == own["throughput"] == direct.throughput


def drop_all(self, rows):
    return certain(np.zeros(len(rows), bool))


def subclassed(policy, **members):
    fields = {field.name: getattr(policy, field.name) for field in dataclasses.fields(policy)}
    return type("Ablated", (type(policy),), members)(**fields)


def overridden(policy):
    return subclassed(
        policy, __call__=functools.wraps(type(policy).__call__)(lambda *a: drop_all(*a))
    )


def wrapped(policy):
    members = {"__call__": drop_all, "__getattr__": lambda _, name: getattr(policy, name)}
    return type("Wrapper", (), members)()


def patched(policy):
    function = functools.partial(drop_all, None)
    function.kernel = policy.kernel
    return function


@pytest.mark.parametrize("change", [overridden, wrapped, patched])
def test_a_policy_is_scored_by_what_its_call_does_and_not_by_its_kernel(change):
    entry = baseline("sfp", "forward")
    own = {"agent": change(mrsa_agents.load("forward")), "sfp": change(entry.policy)}
    own |= {"entry": change(entry), "inside": dataclasses.replace(entry, policy=own["sfp"])}
    for row in benchmark("forward", [], own, slots=100)["results"]:
        assert (row["throughput"], row["exact"], row["kind"]) == (0, 0, "own"), row["policy"]
    assert evaluate(own["inside"], "forward", slots=100).throughput == 0


def test_a_kernel_serves_until_the_call_is_patched(monkeypatch):
    agent, scenario = mrsa_agents.load("forward"), load_scenario("forward")
    forms = agent, subclassed(agent), Entry.of("mine", agent, scenario)
    assert all(map(kernel_of, (*forms, baseline("sfp", scenario))))
    forms[1].__call__ = functools.partial(drop_all, None)
    with pytest.warns(UserWarning, match="set on an instance"):
        assert evaluate(forms[1], scenario, slots=100) == evaluate(agent, scenario, slots=100)
    monkeypatch.setattr(mrsa_agents.Agent, "__call__", drop_all)
    assert not any(map(kernel_of, forms))


@pytest.mark.usefixtures("short_warm_up")
def test_a_torch_network_is_a_policy():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(len(FEATURES.names), 2), torch.nn.Softmax(1))
    forms = {
        "module": network,
        "with gradient": lambda rows: network(torch.tensor(rows)),
        "numpy": lambda rows: network(torch.tensor(rows)).detach().numpy(),
    }
    rows = benchmark("forward", [], own=forms, slots=100)["results"]
    assert len({(row["throughput"], row["exact"], row["centralised"]) for row in rows}) == 1
    assert rows[0]["exact"] > 0.2


@pytest.mark.usefixtures("short_warm_up")
def test_a_torch_network_may_keep_its_state_in_a_tensor():
    torch.manual_seed(0)
    network = Recurrent()
    found = evaluate(network, "forward", slots=100)
    assert found.throughput > 0.1
    assert not found.centralised
    player = Player(network)
    player(np.ones((3, 2, 8)))
    player.reset([True, False, False])
    assert player._state.any(1).tolist() == [False] * 2 + [True] * 4


@pytest.mark.parametrize(
    ("start", "reply", "words"),
    [
        (np.zeros, lambda rows, state: on_its_turn(rows), r"\(probabilities, state\)"),
        (np.zeros, lambda rows, state: (on_its_turn(rows), (state, 0)), r"state\[1\] is 0"),
        (lambda n: {"h": np.zeros(n), "c": np.zeros(1)}, None, r"state\['c'\] has shape \(1,\)"),
        (lambda n: None, None, "initial_state.*state is None"),
        (np.zeros, lambda rows, state: (state, state), "probabilities of shape"),
        (lambda n: np.zeros((1, n)), None, "initial_state.*first axis of n"),
    ],
)
def test_a_mistake_in_a_policy_with_memory_is_named(start, reply, words):
    members = {"initial_state": staticmethod(start), "__call__": staticmethod(reply)}
    with pytest.raises(InputError, match=words):
        evaluate(type("Policy", (), members)(), "forward", slots=100)


def test_a_player_draws_with_the_probabilities_and_by_its_seed():
    odds, count = np.array([0.2, 0.5, 0.3]), 40_000
    rows = np.zeros((count // 2, 2, 11))
    first, same, other = (Player(lambda r: np.tile(odds, (len(r), 1)), s) for s in (1, 1, 2))
    actions = first(rows)
    assert actions.shape == rows.shape[:2]
    assert np.bincount(actions.ravel()) / count == pytest.approx(odds, abs=4 * 0.5 / count**0.5)
    assert np.array_equal(actions, same(rows))
    for unrelated in first(rows), other(rows), actions[:, ::-1]:
        assert np.mean(unrelated == actions) == pytest.approx(odds @ odds, abs=0.015)


def test_a_player_keeps_memory_and_forgets_the_episodes_that_ended():
    envs = gym.make_vec("mrsa/Forward-v0", 3, autoreset_mode="Disabled")
    player, (rows, _) = Player(Recalls()), envs.reset(seed=0)
    for slot in range(9):
        actions = player(rows)
        assert np.array_equal(actions, FEATURES.read(rows, "turn"))
        rows = envs.step(actions)[0]
        if slot == 4:  # After an odd number of slots, a stale memory would be wrong.
            rows = envs.reset(options={"reset_mask": (ended := np.array([False, True, False]))})[0]
            player.reset(ended)
    assert np.array_equal(player(np.zeros_like(rows)), FEATURES.read(rows, "turn"))
    with pytest.raises(InputError, match="remembers 6 relays"):
        player(rows[0])
    with pytest.raises(InputError, match="mask of 4"):
        player.reset([True] * 4)
    player.reset()
    assert player(rows[0, 0]) == FEATURES.read(rows[0, 0], "turn")


def test_a_player_refuses_logits():
    with pytest.raises(InputError, match="sum to 1"):
        Player(lambda rows: [[-1.0, 3.0]])(np.zeros(8))
