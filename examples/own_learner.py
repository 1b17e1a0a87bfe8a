"""A learner in ten lines. From the shell, in this folder: mrsa score own_learner:learn"""

from stable_baselines3 import A2C

import mrsa_agents


def learn(scenario, seed, slots):
    env = mrsa_agents.make_vec_env(scenario, 100, per_relay=True, shaped=True)
    model = A2C("MlpPolicy", env, 0.003, n_steps=10, ent_coef=0.01, seed=1000 * seed)
    return mrsa_agents.from_sb3(model.learn(slots * scenario.relays), scenario)
