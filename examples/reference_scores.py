"""The reference scores: stock algorithms for each relay, with the shaped reward.

It needs sb3-contrib, and about half an hour of one core. The models stay in runs/reference/, and
those found there are not trained again.
"""

from pathlib import Path

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO

import mrsa_agents
import mrsa_gym
from mrsa_experiments.benchmark import benchmark

SCENARIOS, SEEDS = ("forward", "code", "weather"), (0, 1, 2)
RELAYS = 256  # side by side, in all networks together
STEPS = {PPO: 4_000_000, DQN: 2_000_000, RecurrentPPO: 3_000_000}  # each is one relay's slot
SETTINGS = {
    PPO: {
        "learning_rate": lambda left: 0.003 * left,
        "gamma": 0.99,
        "gae_lambda": 0.8,
        "ent_coef": 0.01,
        "n_steps": 64,
        "batch_size": 2048,
        "n_epochs": 2,
    },
    DQN: {
        "learning_rate": lambda left: 0.002 * left,
        "gamma": 0.98,
        "buffer_size": 200_000,
        "learning_starts": 20_000,
        "batch_size": 512,
        "train_freq": 1,
        "target_update_interval": 5000,
        "exploration_fraction": 0.3,
        "exploration_final_eps": 0.02,
    },
    RecurrentPPO: {
        "learning_rate": lambda left: 0.005 * left,
        "gamma": 0.98,
        "gae_lambda": 0.8,
        "ent_coef": 0.02,
        "n_steps": 32,
        "batch_size": 1024,
        "n_epochs": 1,
        "policy_kwargs": {"lstm_hidden_size": 32, "net_arch": [32]},
    },
}


def trained(algorithm: type, name: str, seed: int) -> str:
    """The model's name for `mrsa bench --policy`."""
    file = Path("runs/reference", f"{name}-{algorithm.__name__}-{seed}.zip")
    if not file.exists():
        scenario = mrsa_gym.load_scenario(name)
        env = mrsa_agents.make_vec_env(name, RELAYS // scenario.relays, per_relay=True, shaped=True)
        # In an average downlink, no action has any effect on a later slot.
        settings = SETTINGS[algorithm] | ({"gamma": 0} if scenario.has_budget else {})
        policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
        # Network i gets seed + i, so seeds that are close would share most of their traffic.
        model = algorithm(policy, env, seed=1000 * seed, device="cpu", **settings)
        file.parent.mkdir(parents=True, exist_ok=True)
        model.learn(STEPS[algorithm]).save(file)
    return f"sb3:{file}"


def scores(name: str, slots: int = 4_000_000) -> list[dict]:
    models = [trained(algorithm, name, seed) for algorithm in STEPS for seed in SEEDS]
    return benchmark(name, ["sfp", "learned", *models], slots=slots)["results"]


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name in SCENARIOS:
        for row in scores(name):
            throughput, spread = row["throughput"], row["ci95"][1] - row["throughput"]
            print(
                f"{name:8}{row['policy']:48}{throughput:.4f} ± {spread:.4f} at a rate of "
                f"{row['rate_used']:.4f}{', over the budget' if row['overspends'] else ''}"
            )
