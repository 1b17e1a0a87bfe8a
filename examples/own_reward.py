"""A reward of your own: a penalty on delay, beneath the shaping."""

from gymnasium.vector import VectorWrapper
from stable_baselines3 import PPO

import mrsa_agents
import mrsa_gym


class Impatient(VectorWrapper):
    """Each packet costs 0.3 for every slot that it ends in a relay's buffer."""

    def step(self, actions):
        rows, rewards, terminated, truncated, info = self.env.step(actions)
        return rows, rewards - 0.3 * info["stored"], terminated, truncated, info


def train(wrapper=Impatient, steps=200_000):
    env = mrsa_agents.make_vec_env("forward", 128, per_relay=True, shaped=True, wrapper=wrapper)
    model = PPO("MlpPolicy", env, 0.003, n_steps=32, batch_size=2048, gamma=0.9, seed=0)
    return mrsa_agents.from_sb3(model.learn(steps), "forward")


if __name__ == "__main__":
    for name, wrapper in ("plain", None), ("impatient", Impatient):
        found = mrsa_gym.evaluate(train(wrapper), "forward", slots=200_000)
        print(f"{name}: {found.throughput:.3f} packets a slot, after {found.delay:.1f} slots")
