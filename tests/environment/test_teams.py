import gymnasium as gym
import numpy as np
import pytest

import mrsa_agents
from mrsa_baselines import NoExactValue, baseline, exact_throughput
from mrsa_gym import FATES, Features, InputError, Player, evaluate, load_scenario, trace
from mrsa_gym.wrappers import PerRelay

SLOTS = 100_000


def always(action):
    return lambda rows: np.eye(2)[np.full(len(rows), action)]


class EveryOther:
    """Forwards every second packet."""

    def initial_state(self, relays):
        return np.zeros(relays)

    def __call__(self, rows, count):
        count = count + rows[:, 0]
        return np.eye(2)[(count % 2).astype(int)], count


class ByPlace:
    """Takes its place in the batch for a name, and forwards if that is relay 0's."""

    def initial_state(self, rows):
        return np.arange(rows) % 8

    def __call__(self, rows, place):
        return np.eye(2)[(place == 0).astype(int)], place


@pytest.mark.parametrize("name", ["code", "convention", "weather"])
def test_a_team_of_equal_members_is_that_policy_alone(name):
    relays = load_scenario(name).relays
    for policy in mrsa_agents.load(name), baseline("sfp", name), EveryOther():
        alone, team = (evaluate(each, name, slots=20_000) for each in (policy, [policy] * relays))
        assert team.throughput == alone.throughput
        assert not team.centralised


def test_each_member_acts_for_its_own_relay_and_sees_no_other():
    features, seen = Features(load_scenario("forward")), set()

    def second(rows):
        seen.update(features.read(rows, "relay").tolist())
        return always(1)(rows)

    packets = trace([always(0), second], "forward", slots=2000)
    assert set(packets["sender"][packets["fate"] == FATES.index("delivered")]) == {1}
    seen.clear()  # The check of its privacy shows it all rows.
    Player([always(0), second])(gym.make("mrsa/Forward-v0").reset(seed=0)[0])
    assert seen == {1}


def test_nameless_members_keep_their_relays_and_learn_no_place():
    one_sender = evaluate([always(1)] + [always(0)] * 7, "convention", slots=SLOTS)
    assert one_sender.throughput == pytest.approx(1 / np.e, rel=0.02)
    assert one_sender.collided == 0
    assert evaluate([ByPlace()] * 8, "convention", slots=SLOTS).collided > 0.05


def test_one_centralised_member_marks_the_team_and_gets_whole_networks():
    def avoids_duplicates(rows):
        other_has_none = rows.reshape(-1, 2, rows.shape[-1])[:, ::-1, 0].ravel() == 0
        return np.eye(2)[other_has_none.astype(int)]

    avoids_duplicates.centralised = True
    found = evaluate([always(1), avoids_duplicates], "forward", slots=SLOTS)
    assert found.centralised
    assert found.duplicate == 0

    def peeks(rows):
        return np.eye(2)[(rows[:, 0].cumsum() % 2).astype(int)]

    assert evaluate([always(1), peeks], "forward", slots=1000).centralised


@pytest.mark.parametrize("per_relay", [False, True])
def test_a_player_keeps_and_resets_each_members_memory(per_relay):
    env = gym.make_vec("mrsa/Forward-v0", 3)
    rows = np.ones_like((PerRelay(env) if per_relay else env).reset(seed=0)[0])
    player = Player([always(0), EveryOther()])
    assert player(rows).reshape(3, 2).tolist() == [[0, 1]] * 3
    player.reset(np.repeat([True, False, False], 2 if per_relay else 1))
    assert player(rows).reshape(3, 2).tolist() == [[0, 1], [0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("team", "cause"),
    [
        ([always(1)], "each of the 2 relays, not 1"),
        ([], "empty"),
        ([always(1), "sfp"], "that of relay 1 is 'sfp'"),
        ([always(1), baseline("rlc", "code")], "relay 1 changes the scenario's buffer"),
    ],
)
def test_a_wrong_team_is_refused(team, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(team, "code")


def test_a_player_refuses_rows_of_another_number_of_relays():
    with pytest.raises(InputError, match="each of the 4 relays, not 2"):
        Player([always(0), always(1)])(np.ones((3, 4, 8)))


def test_a_team_has_no_exact_value():
    with pytest.raises(NoExactValue, match="team"):
        exact_throughput([always(1), always(0)], "forward")
