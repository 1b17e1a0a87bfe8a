"""IPPO, MAPPO, VDN and QMIX from BenchMARL. From the shell, in this folder:

mrsa score benchmarl_references:mappo

docs/score.md says how each learning rate was chosen.
"""

import dataclasses
import math
import tempfile
import warnings

import torch
from benchmarl.algorithms import IppoConfig, MappoConfig, QmixConfig, VdnConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.modules import EGreedyModule, MultiAgentMLP

import mrsa_agents
from mrsa_experiments.scoring import add_to_curve
from mrsa_gym import DROP

# BenchMARL counts a network's slots. These count a relay's, so that many relays get more updates.
BATCH, PPO_MINIBATCH, Q_MINIBATCH = 40_000, 3200, 1200
ROLLOUT = 20  # slots of each network between updates
POINTS = 4  # of the learning curve
QUIET_START = 6  # the first logit of dropping
MIXER_SHARE = 0.01  # of the learning rate


def ippo(scenario, seed, slots, lr=0.01):
    """`lr` is for two relays. More of them get more updates, and so smaller ones."""
    algorithm = dataclasses.replace(IppoConfig.get_from_yaml(), lmbda=0.5, entropy_coef=0.015)
    return learn(algorithm, scenario, seed, slots, lr * math.sqrt(2 / scenario.relays))


def mappo(scenario, seed, slots, lr=0.01):
    algorithm = dataclasses.replace(MappoConfig.get_from_yaml(), lmbda=0.8, entropy_coef=0.02)
    return learn(algorithm, scenario, seed, slots, lr * 2 / scenario.relays)


def vdn(scenario, seed, slots, lr=0.01):
    return learn(VdnConfig.get_from_yaml(), scenario, seed, slots, lr)


def qmix(scenario, seed, slots, lr=0.01):
    return learn(QmixConfig.get_from_yaml(), scenario, seed, slots, lr)


def learn(algorithm, scenario, seed, slots, lr):
    torch.set_num_threads(1)
    envs = min(BATCH // scenario.relays, slots) // ROLLOUT
    batch = envs * ROLLOUT
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No episode terminated")
        config = dataclasses.replace(
            ExperimentConfig.get_from_yaml(),
            lr=lr,
            # Without buffers no action outlasts its slot, but TorchRL's GAE needs gamma > 0.
            gamma=0.98 if scenario.has_buffers else 0.01,
            max_n_frames=None,
            max_n_iters=slots // batch,
            on_policy_n_envs_per_worker=envs,
            on_policy_collected_frames_per_batch=batch,
            on_policy_minibatch_size=PPO_MINIBATCH // scenario.relays,
            on_policy_n_minibatch_iters=1,
            off_policy_n_envs_per_worker=envs,
            off_policy_collected_frames_per_batch=batch,
            off_policy_train_batch_size=Q_MINIBATCH // scenario.relays,
            off_policy_n_optimizer_steps=14,
            off_policy_memory_size=100_000,
            exploration_anneal_frames=1 + slots // batch // 3,
            polyak_tau=0.1,
            evaluation=False,
            loggers=[],
            create_json=False,
            save_folder=folder,
        )
        task = mrsa_agents.benchmarl_task(scenario, shaped=True)
        model = MlpConfig([32, 32], torch.nn.Linear, torch.nn.ReLU)
        experiment = Experiment(
            task, algorithm, model, seed, config, callbacks=[Supervise(scenario)]
        )
        experiment.run()
    return mrsa_agents.from_torchrl(experiment.policy, scenario)


class Supervise(Callback):
    """Prepares the networks, centres the reward, lowers rate and entropy, and adds to the curve."""

    def __init__(self, scenario):
        super().__init__()
        self.scenario = scenario

    def on_setup(self):
        experiment = self.experiment
        policy = experiment.group_policies["relays"]
        if experiment.on_policy:
            start_quietly(policy)
        else:
            # TorchRL would lower epsilon in a Python loop over all slots, for half of the time.
            policy[-1].step = lambda slots: EGreedyModule.step(policy[-1], 1)
        if isinstance(experiment.algorithm_config, IppoConfig):  # MAPPO does worse with it.
            steady(policy, self.scenario.relays)
        if isinstance(experiment.algorithm_config, QmixConfig):
            experiment.optimizers["relays"]["loss"] = with_slow_mixer(experiment.losses["relays"])

    def on_batch_collected(self, batch):
        rewards = batch["next", "relays", "reward"]
        rewards -= rewards.mean()
        config = self.experiment.config
        left = 1 - self.experiment.n_iters_performed / config.max_n_iters
        for optimiser in self.experiment.optimizers["relays"].values():
            for group in optimiser.param_groups:
                group["lr"] = config.lr * left * group.get("share", 1)
        if self.experiment.on_policy:
            entropy = self.experiment.algorithm_config.entropy_coef * left**2
            self.experiment.losses["relays"].entropy_coeff.fill_(entropy)

    def on_train_end(self, training_td, group):
        batches = self.experiment.config.max_n_iters
        pauses = [batches * point // POINTS for point in range(1, POINTS)]
        if self.experiment.n_iters_performed + 1 in pauses:
            add_to_curve(mrsa_agents.from_torchrl(self.experiment.policy, self.scenario))


@torch.no_grad()
def start_quietly(actor):
    """Orthogonal weights, as is usual for PPO, and relays that drop nearly every packet.

    From even odds, a crowd must first learn to drop more, and then learns to drop on its turn.
    """
    for weights in actor.parameters():
        if weights.ndim == 2:
            torch.nn.init.orthogonal_(weights, 2**0.5)
        else:
            weights.zero_()
    *_, last_weights, last_bias = actor.parameters()
    last_weights *= 0.01
    last_bias[DROP] = QUIET_START


@torch.no_grad()
def steady(actor, relays):
    """Leave less to chance in whether a crowd learns to forward on its turn, or to drop."""
    first_weights, *_, last_bias = actor.parameters()
    first_weights.abs_()  # As all relays learn to forward more, the one whose turn it is leads.
    last_bias[DROP] = math.log(relays**3)  # Two relays that start more quietly overshoot.
    (network,) = (part for part in actor.modules() if isinstance(part, MultiAgentMLP))
    network.register_forward_hook(mask_idle_relays)


def mask_idle_relays(network, inputs, logits):
    """A relay without a packet has no choice, so its gradient would be pure noise."""
    (rows,) = inputs
    return logits * rows[..., :1]  # The first column is `decoded`.


def with_slow_mixer(loss):
    """At the relays' own rate, the mixer keeps them from learning when to drop a packet."""
    relays = {"params": list(loss.local_value_network_params.parameters())}
    mixer = {"params": list(loss.mixer_network_params.parameters()), "share": MIXER_SHARE}
    return torch.optim.Adam([relays, mixer], eps=1e-6)
