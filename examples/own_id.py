"""Your own scenario under a new id. In worker processes, name it as "own_id:lab/Harbour-v0"."""

import gymnasium as gym

import mrsa_gym

mrsa_gym.register("lab/Harbour-v0", "code", relays=3, erasure=[0.1, 0.3, 0.5], rate=0.8)

if __name__ == "__main__":
    envs = gym.make_vec("lab/Harbour-v0", num_envs=256)
    envs.reset(seed=0)
    rewards = [envs.step(envs.action_space.sample())[1].mean() for _ in range(500)]
    print(f"{sum(rewards) / len(rewards):.3f} packets a slot with random actions")
