"""PPO and RecurrentPPO from Stable-Baselines3. From the shell, in this folder:

mrsa score sb3_references:ppo
mrsa score sb3_references:recurrent_ppo_on_hard_tasks --tasks hard
mrsa score sb3_references:recurrent_ppo_on_unseen_tasks --tasks unseen

docs/score.md says how each learning rate was chosen.
"""

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO

import mrsa_agents
from mrsa_experiments.scoring import add_to_curve

RELAYS, ROLLOUT = 800, 48  # relays side by side, and their slots between updates
POINTS = 4  # of the learning curve


def ppo(scenario, seed, slots, lr=0.03):
    return learn(PPO, "MlpPolicy", scenario, seed, slots, lr, net_arch=[32, 32])


def recurrent_ppo(scenario, seed, slots, lr=0.03):
    network = {"lstm_hidden_size": 16, "net_arch": [32], "enable_critic_lstm": False}
    return learn(RecurrentPPO, "MlpLstmPolicy", scenario, seed, slots, lr, **network)


def recurrent_ppo_on_hard_tasks(scenario, seed, slots):
    return recurrent_ppo(scenario, seed, slots, lr=0.01)


def recurrent_ppo_on_unseen_tasks(scenario, seed, slots):
    return recurrent_ppo(scenario, seed, slots, lr=0.003)


def learn(algorithm, policy, scenario, seed, slots, lr, **network):
    torch.set_num_threads(1)
    envs = min(RELAYS // scenario.relays, slots // ROLLOUT)
    env = mrsa_agents.make_vec_env(scenario, envs, per_relay=True, shaped=True, counters=False)
    model = algorithm(
        policy,
        env,
        learning_rate=lambda left: lr * left,
        n_steps=ROLLOUT,
        batch_size=env.num_envs * ROLLOUT // 12,
        n_epochs=1,
        gamma=discount(scenario),
        gae_lambda=0.8,
        ent_coef=0.01,
        policy_kwargs={"activation_fn": torch.nn.ReLU, **network},
        seed=seed * RELAYS,  # Network i gets this + i, and two runs should share no traffic.
        device="cpu",
    )
    rollouts = slots // (envs * ROLLOUT)
    pauses = {rollouts * point // POINTS * ROLLOUT * env.num_envs for point in range(1, POINTS)}

    def add_points(*_):
        if model.num_timesteps - env.num_envs in pauses:  # An update has just ended.
            add_to_curve(mrsa_agents.from_sb3(model, scenario))
        return True

    model.learn(rollouts * ROLLOUT * env.num_envs, add_points)  # in steps of one relay
    return mrsa_agents.from_sb3(model, scenario)


def discount(scenario):
    """An action outlasts its slot only in a buffer, or in the feedback that a relay remembers."""
    if scenario.has_buffers:
        return 0.98
    return 0.9 if scenario.has_feedback else 0
