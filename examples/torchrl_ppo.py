"""TorchRL's PPO on the PettingZoo API, with the plain reward. All relays share one network."""

import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

import mrsa_gym
from mrsa_experiments.benchmark import benchmark

ROWS, PROBS, VALUE = (("relay", name) for name in ("observation", "probs", "state_value"))


def train(updates: int = 40, slots: int = 1000) -> nn.Module:
    torch.manual_seed(0)
    relays = mrsa_gym.parallel_env("code", horizon=slots)
    env = PettingZooWrapper(relays, categorical_actions=True, seed=0)
    features = len(relays.feature_names)
    policy = nn.Sequential(MLP(features, 3, num_cells=[32]), nn.Softmax(-1))
    actor = ProbabilisticActor(
        TensorDictModule(policy, [ROWS], [PROBS]),
        in_keys={"probs": PROBS},
        out_keys=[env.action_key],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    loss = ClipPPOLoss(actor, TensorDictModule(MLP(features, 1, num_cells=[32]), [ROWS], [VALUE]))
    flags = {name: ("relay", name) for name in ("done", "terminated")}
    loss.set_keys(reward=env.reward_key, action=env.action_key, value=VALUE, **flags)
    loss.make_value_estimator(gamma=0.9, lmbda=0.8)
    optimiser = torch.optim.Adam(loss.parameters(), 0.01)

    for _ in range(updates):
        with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
            episode = loss.value_estimator(env.rollout(slots, actor))
        for _ in range(8):
            terms = loss(episode)
            optimiser.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimiser.step()
    return policy


if __name__ == "__main__":
    for row in benchmark("code", ["sfp"], own={"mine": train()})["results"]:
        print(f"{row['policy']}: {row['throughput']:.4f} packets a slot")
