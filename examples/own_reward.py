"""A reward of your own: a penalty on delay, beneath the shaping."""

from gymnasium.vector import VectorWrapper
from stable_baselines3 import PPO

import mrsa_agents
import mrsa_baselines
import mrsa_gym


class Impatient(VectorWrapper):
    """Each packet costs 0.1 for every slot that it ends in a relay's buffer."""

    def step(self, actions):
        rows, rewards, terminated, truncated, info = self.env.step(actions)
        return rows, rewards - 0.1 * info["stored"], terminated, truncated, info


def train(steps=200_000):
    env = mrsa_agents.make_vec_env("forward", 128, per_relay=True, shaped=True, wrapper=Impatient)
    model = PPO("MlpPolicy", env, 0.003, n_steps=32, batch_size=2048, n_epochs=2, gamma=0.9, seed=0)
    return mrsa_agents.from_sb3(model.learn(steps), "forward")


if __name__ == "__main__":
    policies = {"sfp": mrsa_baselines.baseline("sfp", "forward"), "impatient": train()}
    for name, policy in policies.items():
        found = mrsa_gym.evaluate(policy, "forward", slots=200_000)
        print(f"{name}: {found.throughput:.3f} packets a slot, after {found.delay:.1f} slots")
