"""A policy of your own, beside the paper's. From the shell, in this folder:

mrsa bench forward --policy sfp --policy own_policy:policy
"""

import numpy as np

import mrsa_gym
from mrsa_experiments.benchmark import benchmark

features = mrsa_gym.Features(mrsa_gym.load_scenario("forward"))


def policy(rows: np.ndarray) -> np.ndarray:
    """The second relay takes a likely duplicate only into an empty queue."""
    first_relay = features.read(rows, "relay") == 0
    likely_new = features.read(rows, "interference") == 1
    forward = first_relay | likely_new | (features.read(rows, "queue") == 0)
    return np.column_stack([~forward, forward])  # the probabilities of DROP and FORWARD


if __name__ == "__main__":
    for row in benchmark("forward", ["sfp"], own={"mine": policy}, slots=400_000)["results"]:
        print(f"{row['policy']}: {row['throughput']:.4f} simulated, {row['exact']:.4f} exact")
