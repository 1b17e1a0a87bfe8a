"""`make test-torchrl` runs these on a newer TorchRL too."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule, TensorDictSequential
from torch.distributions import Categorical
from torchrl.envs import ExplorationType, check_env_specs, set_exploration_type
from torchrl.modules import (
    EGreedyModule,
    GRUModule,
    LSTMModule,
    MultiAgentMLP,
    NoisyLinear,
    ProbabilisticActor,
    QValueModule,
)

from mrsa_agents import from_torchrl, torchrl_env
from mrsa_gym import InputError, load_scenario
from mrsa_gym.policies import is_centralised
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.wrappers import ShapedReward

ROWS, ACTION, OUT = (("relays", name) for name in ("observation", "action", "out"))
SCENARIO = load_scenario("four-relays")


@pytest.fixture
def rows():
    """(slots, relays, features)"""
    torch.manual_seed(0)
    return torchrl_env(SCENARIO, 1, seed=0).rollout(12)[ROWS][0]


def network(shared=True, centralised=False, reads=ROWS):
    mlp = MultiAgentMLP(11, 3, 4, centralized=centralised, share_params=shared, num_cells=[8])
    return TensorDictModule(mlp, [reads], [OUT])


def actor(module, logits=OUT, action=ACTION):
    return ProbabilisticActor(module, {"logits": logits}, [action], distribution_class=Categorical)


def test_the_env_keeps_to_its_specs():
    check_env_specs(torchrl_env("weather", 3, shaped=True))


@pytest.mark.parametrize("shaped", [False, True])
def test_the_env_steps_as_the_vector_env_across_episodes(shaped):
    env = torchrl_env("code", 3, shaped=shaped, seed=5, horizon=12)
    steps = env.rollout(30, break_when_any_done=False)
    plain = gym.make_vec("mrsa/Code-v0", 3, horizon=12, autoreset_mode="Disabled")
    peer = ShapedReward(plain) if shaped else plain
    rows, _ = peer.reset(seed=first_seed(Purpose.TRAINING, 5))
    for step in steps.unbind(1):
        assert np.array_equal(step[ROWS], rows)
        rows, rewards, _, ended, info = peer.step(step[ACTION].numpy())
        after = step["next"]
        assert np.array_equal(after[ROWS], rows)
        assert np.array_equal(after["relays", "reward"], np.tile(rewards[:, None, None], (2, 1)))
        assert np.allclose(
            after["state"], np.hstack([rows.reshape(3, -1), np.log1p(plain.state())])
        )
        assert np.array_equal(after["info", "delivered"].ravel(), info["delivered"])
        assert after["done"].ravel().tolist() == after["truncated"].ravel().tolist() == list(ended)
        if ended.any():
            rows, _ = peer.reset()
    assert steps["next", "done"].sum() == 6
    assert not steps["next", "terminated"].any()


def test_a_partial_reset_leaves_the_other_networks_running():
    env = torchrl_env("code", 2, shaped=True, seed=0, horizon=10)
    last = env.rollout(6)[:, -1]["next"].exclude(("relays", "reward"))
    start = env.reset(last.clone().set("_reset", torch.tensor([[True], [False]])))
    assert torch.equal(start["state"][1], last["state"][1])
    rest = env.rollout(10, auto_reset=False, tensordict=start)
    assert rest["next", "done"][..., 0].tolist() == [[False] * 4, [False] * 3 + [True]]


def test_reset_takes_a_seed_and_keys_of_the_scenario():
    changed, made = torchrl_env("code", 50), torchrl_env("code", 50, seed=2, erasure=0.7)
    assert torch.equal(changed.reset(seed=2, erasure=0.7)["state"], made.reset()["state"])
    assert changed.scenario == made.scenario


@pytest.mark.filterwarnings("ignore:the 2 gateways")
def test_a_purpose_confines_a_log(tmp_path):
    rows = "".join(f"{packet},{'a' if packet < 700 else 'b'}\n" for packet in range(1000))
    (log := tmp_path / "log.csv").write_text("packet,gateway\n" + rows)

    def decoded(**purpose):
        return torchrl_env("forward", 1, log=log, **purpose).reset()[ROWS][0, :, 0].tolist()

    assert (decoded(), decoded(purpose="evaluation")) == ([1, 0], [0, 1])
    with pytest.raises(InputError, match="purpose must be"):
        decoded(purpose="eval")


def test_neighbouring_seeds_share_no_traffic():
    def decoded(seed):
        env = torchrl_env("code", 4)
        env.set_seed(seed)
        return {tuple(one.ravel().tolist()) for one in env.rollout(30)[ROWS][..., 0]}

    assert decoded(0) == decoded(0)
    assert len(decoded(0) | decoded(1)) == 8


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("greedy", [True, False])
def test_any_rows_get_their_own_relays_answer(rows, shared, greedy):
    module = network(shared)
    values = module(TensorDict({ROWS: rows}, [12]))[OUT].detach().flatten(0, 1)
    model, expected = actor(module), values.softmax(1)
    if greedy:
        spec = torchrl_env(SCENARIO, 1).full_action_spec_unbatched[ACTION]
        head = QValueModule(None, OUT, out_keys=[ACTION, OUT, ("relays", "best")], spec=spec)
        model = TensorDictSequential(module, head, EGreedyModule(spec, action_key=ACTION))
        expected = torch.eye(3)[values.argmax(1)]
    policy, some = from_torchrl(model, SCENARIO), torch.randperm(48)[:17]
    assert np.allclose(policy(rows.flatten(0, 1)[some].numpy()), expected[some], atol=1e-6)
    assert not is_centralised(policy, SCENARIO)


def test_a_noisy_network_answers_without_its_noise_and_keeps_exploring(rows):
    layers = torch.nn.Sequential(NoisyLinear(11, 3, std_init=1), torch.nn.Dropout().eval())
    model = actor(TensorDictModule(layers, [ROWS], [OUT]))
    before, seen = [part.training for part in model.modules()], rows.flatten(0, 1)
    with set_exploration_type(ExplorationType.RANDOM):  # as in a collector
        table = from_torchrl(model, SCENARIO)(seen.numpy())
        assert [part.training for part in model.modules()] == before
        assert not np.allclose(table, layers(seen).detach().softmax(1), atol=1e-3)
    assert np.allclose(table, layers.eval()(seen).detach().softmax(1), atol=1e-6)


def test_a_model_in_double_precision_answers_alike(rows):
    model, seen = actor(network()), rows.flatten(0, 1).numpy()
    single = from_torchrl(model, SCENARIO)(seen)
    assert np.allclose(from_torchrl(model.double(), SCENARIO)(seen), single, atol=1e-6)


def test_an_actor_that_reads_all_rows_is_marked_and_gets_whole_networks(rows):
    module = network(centralised=True)
    policy = from_torchrl(actor(module), SCENARIO)
    expected = module(TensorDict({ROWS: rows}, [12]))[OUT].detach().flatten(0, 1).softmax(1)
    assert np.allclose(policy(rows.flatten(0, 1).numpy()), expected, atol=1e-6)
    assert is_centralised(policy, SCENARIO)


@pytest.mark.parametrize("kind", [GRUModule, LSTMModule])
def test_a_recurrent_actor_for_one_relay_keeps_its_memory(rows, kind):
    recurrent = kind(11, 3, num_layers=2, in_key="observation", out_key="out")
    policy = from_torchrl(actor(recurrent, "out", "action"), SCENARIO)
    cells = recurrent.gru if kind is GRUModule else recurrent.lstm
    expected = cells(rows.transpose(0, 1))[0].detach().softmax(2)
    state = policy.initial_state(4)
    for slot, seen in enumerate(rows.numpy()):
        table, state = policy(seen, state)
        assert np.allclose(table, expected[:, slot], atol=1e-6)


@pytest.mark.parametrize(
    ("make", "scenario", "words"),
    [
        (lambda: torch.nn.Linear(11, 3), SCENARIO, "experiment.policy, not Linear"),
        (network, SCENARIO, "chooses no action"),
        (lambda: actor(network(reads="state")), SCENARIO, "reads.*'state'"),
        (lambda: actor(network()), "code", r"shape \(2, 11\); give the scenario"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(make, scenario, words):
    with pytest.raises(InputError, match=words):
        from_torchrl(make(), scenario)


def test_a_curriculum_holds_from_the_next_reset():
    env = torchrl_env("code", 64)
    env.erasure = 1
    assert not env.reset()[ROWS][..., 0].any()
    assert env.reset(erasure=0.1)[ROWS][..., 0].any()


def test_nameless_relays_must_share_their_weights(rows):
    nameless = SCENARIO.replace(anonymous=True)
    with pytest.raises(InputError, match="answers by a relay's place"):
        from_torchrl(actor(network(shared=False)), nameless)
    model = actor(network())
    policy, seen = from_torchrl(model, nameless), rows.flatten(0, 1)[:7].numpy()
    assert not is_centralised(policy, nameless)
    np.testing.assert_allclose(policy(seen), from_torchrl(model, SCENARIO)(seen), atol=1e-6)


def test_each_network_may_have_its_own_parameters():
    env = torchrl_env([{"load": 0}, {"load": "1..2"}], 2, seed=0)
    decoded = env.rollout(50)["relays", "observation"][..., 0].sum((1, 2))
    assert decoded[0] == 0 < decoded[1]
