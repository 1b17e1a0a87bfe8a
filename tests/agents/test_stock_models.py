"""What other libraries train, scored as their own `predict` would play it."""

import copy
import functools
import pickle
import sys
import zipfile
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker, TimeFeatureWrapper
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecExtractDictObs,
    VecFrameStack,
    VecNormalize,
)
from supersuit import (
    agent_indicator_v0,
    concat_vec_envs_v1,
    frame_stack_v1,
    pettingzoo_env_to_vec_env_v1,
)

import mrsa_agents
import mrsa_gym
from mrsa_agents import from_sb3, load_sb3
from mrsa_gym import InputError, load_scenario
from mrsa_gym.env import RelayEnv
from mrsa_gym.policies import answer, has_memory, initial_state, is_centralised
from mrsa_gym.vector_env import RelayVectorEnv

pytestmark = pytest.mark.filterwarnings("ignore:this model will act without action masks")

NETWORKS, SLOTS = 2, 12
ON_POLICY = {"n_steps": 8, "batch_size": 16, "n_epochs": 1}
OFF_POLICY = {"buffer_size": 200, "learning_starts": 8}
SMALL = {"net_arch": [16]}
SETTINGS = {
    PPO: ON_POLICY,
    MaskablePPO: ON_POLICY,
    RecurrentPPO: ON_POLICY
    | {"policy_kwargs": SMALL | {"lstm_hidden_size": 5, "n_lstm_layers": 2}},
    A2C: {},
    TRPO: {"n_steps": 8, "batch_size": 16, "n_critic_updates": 1, "cg_max_steps": 2},
    DQN: OFF_POLICY,
    QRDQN: OFF_POLICY | {"policy_kwargs": SMALL | {"n_quantiles": 4}},
    ARS: {"n_delta": 2, "zero_policy": False},
}


def relays(**changes):
    return mrsa_agents.make_vec_env("code", NETWORKS, per_relay=True, horizon=20, **changes)


def networks():
    return mrsa_agents.make_vec_env("code", NETWORKS, horizon=20)


def through_supersuit(wrap=lambda env: env):
    env = pettingzoo_env_to_vec_env_v1(wrap(mrsa_gym.parallel_env("code", horizon=20)))
    return concat_vec_envs_v1(env, NETWORKS, base_class="stable_baselines3")


def singles(wrap):
    return DummyVecEnv([lambda: wrap(gym.make("mrsa/Code-v0", horizon=20))] * NETWORKS)


def trained(algorithm, env):
    """With weights so large that every input matters. SuperSuit's envs take no seed."""
    torch.manual_seed(0)
    name = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(name, env, **{"policy_kwargs": dict(SMALL)} | SETTINGS[algorithm])
    model.learn(32, **{"use_masking": False} if algorithm is MaskablePPO else {})
    for name, weights in model.policy.named_parameters():
        torch.nn.init.normal_(weights, std=0.01 if "bias" in name else 0.6)
    return model


def saved(model):
    model.save("model.zip")
    if normaliser := model.get_vec_normalize_env():
        normaliser.save("model.pkl")
    return "model.zip"


@pytest.fixture
def plain_rows(monkeypatch):
    """The rows that the simulators gave since the last call, whatever wraps them."""
    given = []

    def recording(method):
        @functools.wraps(method)
        def record(self, *arguments, **options):
            result = method(self, *arguments, **options)
            given.append(result[0].reshape(-1, result[0].shape[-1]).copy())
            return result

        return record

    for face in RelayEnv, RelayVectorEnv:
        for name in "reset", "step":
            monkeypatch.setattr(face, name, recording(getattr(face, name)))

    def take():
        rows = np.concatenate(given)
        given.clear()
        return rows

    return take


def assert_plays_as_predict_does(model, plain_rows, centralised, remembers):
    env, policies = model.get_env(), [from_sb3(model, "code"), load_sb3(saved(model), "code")]
    assert is_centralised(policies[1], load_scenario("code")) == centralised
    assert [has_memory(policy) for policy in policies] == [remembers] * 2
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    plain_rows()
    observations, own_state, random = env.reset(), None, np.random.default_rng(0)
    states = [initial_state(policy, 2 * NETWORKS) for policy in policies]
    for _ in range(SLOTS):
        rows, before = plain_rows(), own_state
        actions, own_state = model.predict(observations, before, deterministic=True)
        likelihood = likelihood_of(model, observations, actions, before)
        for index, policy in enumerate(policies):
            table, states[index] = answer(policy, rows, states[index])
            assert np.array_equal(table.argmax(1), actions.ravel())
            assert table.max(1).reshape(env.num_envs, -1).prod(1) == pytest.approx(likelihood, 1e-4)
        observations = env.step(random.integers(3, size=actions.shape))[0]


def likelihood_of(model, observations, actions, state):
    if isinstance(model, DQN | QRDQN | ARS):
        return 1
    memory = []
    if isinstance(model, RecurrentPPO):
        state = state or np.zeros((2, 2, len(actions), 5), np.float32)
        memory = [tuple(map(torch.tensor, state)), torch.zeros(len(actions))]
    found = model.policy.get_distribution(torch.tensor(observations), *memory)
    return (found[0] if memory else found).log_prob(torch.tensor(actions)).exp().detach().numpy()


@pytest.mark.parametrize("algorithm", SETTINGS)
def test_each_algorithm_learns_a_decentralised_policy(algorithm, plain_rows):
    model = trained(algorithm, relays(shaped=True))
    assert_plays_as_predict_does(model, plain_rows, False, algorithm is RecurrentPPO)


@pytest.mark.parametrize("algorithm", [A2C, TRPO, MaskablePPO, RecurrentPPO])
def test_on_whole_networks_it_is_centralised(algorithm, plain_rows):
    model = trained(algorithm, networks())
    assert_plays_as_predict_does(model, plain_rows, True, algorithm is RecurrentPPO)


def stack(env):
    return VecFrameStack(env, 3)


WRAPPED = {  # The algorithm, its env, whether it is centralised, and whether it remembers.
    "stack": (DQN, lambda: stack(relays()), False, True),
    "normalised": (DQN, lambda: VecNormalize(relays()), False, False),
    "normalised stack": (PPO, lambda: VecNormalize(stack(relays())), False, True),
    "stack of normalised": (RecurrentPPO, lambda: stack(VecNormalize(relays())), False, True),
    "rewards normalised": (PPO, lambda: VecNormalize(relays(), norm_obs=False), False, False),
    "networks, stack": (RecurrentPPO, lambda: stack(VecNormalize(networks())), True, True),
    "networks, first axis": (PPO, lambda: VecFrameStack(networks(), 2, "first"), True, True),
    "networks, flat": (PPO, lambda: singles(gym.wrappers.FlattenObservation), True, False),
    "networks, gymnasium": (
        PPO,
        lambda: singles(lambda e: gym.wrappers.FrameStackObservation(e, 2, padding_type="zero")),
        True,
        True,
    ),
    "networks, supersuit": (PPO, lambda: singles(frame_stack_v1), True, True),
    "supersuit, ppo": (PPO, through_supersuit, False, False),
    "supersuit, dqn": (DQN, through_supersuit, False, False),
    "supersuit, normalised": (PPO, lambda: VecNormalize(through_supersuit()), False, False),
    "supersuit, stack": (PPO, lambda: through_supersuit(frame_stack_v1), False, True),
}


@pytest.mark.filterwarnings("ignore:The `render_mode` attribute")
@pytest.mark.parametrize("case", WRAPPED)
def test_stacks_and_normalisers_are_applied_as_in_training(case, plain_rows):
    algorithm, env, *expected = WRAPPED[case]
    assert_plays_as_predict_does(trained(algorithm, env()), plain_rows, *expected)


def test_dqn_and_recurrent_ppo_stand_in_the_benchmark_as_decentralised(mrsa):
    for algorithm in DQN, RecurrentPPO:
        trained(algorithm, relays()).save(algorithm.__name__)
    names = "--policy", "sb3:DQN", "--policy", "sb3:RecurrentPPO.zip"
    rows = mrsa("bench", "code", *names, "--slots", 100)["results"]
    assert [(row["centralised"], row["throughput"] > 0) for row in rows] == [(False, True)] * 2


@pytest.mark.parametrize("algorithm", [PPO, DQN, ARS])
def test_a_model_is_never_scored_without_the_normaliser_that_it_needs(algorithm):
    model = trained(algorithm, VecNormalize(relays()))
    model.save("model.zip")
    with pytest.raises(InputError, match=r"normalised.*env.save\('model.pkl'\)"):
        load_sb3("model.zip", "code")
    for wrong in VecNormalize(relays()), VecNormalize(relays(), norm_obs=False):
        wrong.save("model.pkl")
        with pytest.raises(InputError, match="normalised"):
            load_sb3("model.zip", "code")
    for env in None, relays(), VecNormalize(relays()):
        with pytest.raises(InputError, match="normalised"):
            from_sb3(algorithm.load("model.zip", env), "code")
    rows = relays().reset()
    again = from_sb3(algorithm.load("model.zip", model.get_env()), "code")
    assert np.array_equal(again(rows), from_sb3(model, "code")(rows))


def test_a_policy_with_a_normaliser_is_copied_and_pickled_again_and_again():
    model, rows = trained(PPO, VecNormalize(relays())), relays().reset()
    for policy in load_sb3(saved(model), "code"), from_sb3(model, "code"):
        expected = policy(rows)
        for again in [copy.deepcopy, lambda each: pickle.loads(cloudpickle.dumps(each))] * 2:
            policy = again(policy)
            assert np.array_equal(policy(rows), expected)


@pytest.mark.parametrize("algorithm", [PPO, DQN, RecurrentPPO])
def test_a_model_in_training_answers_as_in_evaluation_and_stays_in_training(algorithm):
    model, rows = trained(algorithm, relays()), relays().reset()
    policy = from_sb3(model, "code")
    model.policy.set_training_mode(True)
    before, seen = [part.training for part in model.policy.modules()], []
    for layer in model.policy.modules():
        layer.register_forward_hook(lambda part, *_: seen.append(part.training))
    answer(policy, rows, initial_state(policy, len(rows)))
    assert set(seen) == {False}
    assert [part.training for part in model.policy.modules()] == before


def test_a_model_for_dicts_is_told_of_its_wrapper():
    with pytest.raises(InputError, match="are a Dict; a wrapper"):
        from_sb3(PPO("MultiInputPolicy", singles(in_a_dict)), "code")


def test_a_checkpoints_normaliser_is_found():
    model = PPO("MlpPolicy", VecNormalize(relays()), **ON_POLICY)
    model.learn(32, CheckpointCallback(8, ".", "run_2", save_vecnormalize=True))
    model.set_parameters("run_2_32_steps.zip")
    rows = relays().reset()
    assert np.array_equal(load_sb3("run_2_32_steps", "code")(rows), from_sb3(model, "code")(rows))


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN])
def test_a_model_whose_rewards_alone_were_normalised_needs_no_second_file(algorithm):
    model, rows = trained(algorithm, VecNormalize(relays(), norm_obs=False)), relays().reset()
    model.save("model.zip")
    Path("model.pkl").write_text("someone else's, and never opened")
    assert np.array_equal(load_sb3("model.zip", "code")(rows), from_sb3(model, "code")(rows))


@pytest.mark.parametrize("norm_obs", [False, True])
def test_our_actor_takes_normalised_rewards_only(norm_obs):
    env = VecNormalize(mrsa_agents.training_env("code", 4), norm_obs=norm_obs)
    A2C(mrsa_agents.RelayActorCritic, env).learn(40).save("model.zip")
    if norm_obs:
        with pytest.raises(InputError, match="norm_obs=False"):
            load_sb3("model.zip", "code")
    else:
        assert isinstance(load_sb3("model.zip", "code"), mrsa_agents.Agent)


def rescaled(env):
    return gym.wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))


def with_time(env):
    return TimeFeatureWrapper(gym.wrappers.FlattenObservation(env))


def in_a_dict(env):
    space = gym.spaces.Dict({"rows": env.observation_space})
    return gym.wrappers.TransformObservation(env, lambda rows: {"rows": rows}, space)


def flat_stack(env):
    return gym.wrappers.FlattenObservation(frame_stack_v1(env, 2))


@pytest.mark.filterwarnings("ignore:The `render_mode` attribute")
@pytest.mark.parametrize(
    ("env", "words"),
    [
        (lambda: mrsa_agents.make_vec_env("forward", 2, per_relay=True), "trained on"),
        (lambda: mrsa_agents.training_env("code", 2), "not on training_env"),
        (lambda: through_supersuit(agent_indicator_v0), "11 columns. Either a wrapper"),
        (lambda: singles(with_time), "11 columns. Either a wrapper"),
        (lambda: VecNormalize(singles(with_time)), "11 columns. Either a wrapper"),
        (lambda: VecExtractDictObs(VecNormalize(singles(in_a_dict)), "rows"), "^a wrapper"),
        (lambda: singles(gym.wrappers.NormalizeObservation), "write a policy"),
        (lambda: singles(flat_stack), "write a policy"),
        (lambda: VecNormalize(singles(rescaled)), "write a policy"),
        (lambda: VecNormalize(VecNormalize(relays())), "twice"),
        (lambda: stack(VecNormalize(stack(relays()))), "does not belong"),
    ],
)
def test_what_cannot_be_scored_is_told_what_to_do(env, words):
    with pytest.raises(InputError, match=words):
        from_sb3(trained(PPO, env()), "code")


def test_masks_are_not_left_out_silently():
    env = ActionMasker(gym.make("mrsa/Code-v0"), lambda env: np.array([0, 1, 1] * 2, bool))
    with pytest.raises(InputError, match="action masks"):
        from_sb3(model := MaskablePPO("MlpPolicy", env), "code")
    with pytest.warns(UserWarning, match="without action masks"):
        load_sb3(saved(model), "code")
    with pytest.warns(UserWarning, match="without action masks"):
        from_sb3(model.policy, "code")


def masks(rows):
    """The first relay may not drop, and a relay with a packet may not code."""
    features = mrsa_gym.Features(load_scenario("code"))
    relay, decoded = features.read(rows, "relay"), features.read(rows, "decoded")
    return np.column_stack([relay > 0, np.ones(len(rows), bool), decoded == 0])


class Masked(gym.vector.VectorWrapper):
    def reset(self, **options):
        self.rows, info = self.env.reset(**options)
        return self.rows, info

    def step(self, actions):
        self.rows, *rest = self.env.step(actions)
        return self.rows, *rest

    def action_masks(self):
        return np.array([masks(rows) for rows in self.rows])


@pytest.mark.parametrize("per_relay", [False, True])
def test_a_model_acts_with_the_masks_that_it_learned_with(per_relay):
    env = mrsa_agents.make_vec_env("code", NETWORKS, per_relay, wrapper=Masked)
    model = MaskablePPO("MlpPolicy", env, policy_kwargs=dict(SMALL), seed=0, **ON_POLICY).learn(16)
    observations = env.reset()
    rows, allowed = observations.reshape(2 * NETWORKS, -1), env.env_method("action_masks")
    best, _ = model.predict(observations, deterministic=True, action_masks=np.array(allowed))
    for policy in from_sb3(model, "code", masks=masks), load_sb3(saved(model), "code", masks=masks):
        assert np.array_equal(policy(rows) > 0, masks(rows))
        assert np.array_equal(policy(rows).argmax(1), best.ravel())
    with pytest.raises(InputError, match=r"shape \(rows, actions\) = \(4, 3\), not \(4, 2\)"):
        from_sb3(model, "code", masks=lambda rows: masks(rows)[:, :2])(rows)


@pytest.mark.parametrize("algorithm", [A2C, DQN])
def test_a_models_network_alone_is_the_same_policy(algorithm):
    model, rows = trained(algorithm, relays()), relays().reset()
    assert np.array_equal(from_sb3(model.policy, "code")(rows), from_sb3(model, "code")(rows))
    with pytest.raises(InputError, match="takes no masks"):
        from_sb3(model.policy, "code", masks=masks)


def test_a_file_that_cannot_be_read_is_explained(refused, monkeypatch):
    saved(trained(QRDQN, VecNormalize(relays())))
    Path("model.pkl").write_text("damaged")
    zipfile.ZipFile("empty.zip", "w").close()
    for name, words in [
        ("model", "cannot load model.pkl as a saved VecNormalize"),
        ("model.pkl", "cannot load model.pkl as a saved Stable-Baselines3 model"),
        ("empty.zip", "model.save"),
        ("absent", "No such file"),
    ]:
        assert words in refused("bench", "code", "--policy", f"sb3:{name}")
    monkeypatch.setitem(sys.modules, "sb3_contrib.qrdqn.policies", None)
    assert "pip install sb3-contrib" in refused("bench", "code", "--policy", "sb3:model")
