"""IPPO, MAPPO, VDN and QMIX from BenchMARL. From the shell, in this folder:

mrsa score benchmarl_references:mappo

Each learning rate is the best of 0.003, 0.01 and 0.03 on `coding`, for seed 100 on tuning traffic.
"""

import dataclasses
import tempfile
import warnings

import torch
from benchmarl.algorithms import IppoConfig, MappoConfig, QmixConfig, VdnConfig
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.modules import EGreedyModule

import mrsa_agents

ENVS, BATCH = 1000, 20_000  # networks side by side, and slots between updates
PPO = {"entropy_coef": 0.01, "lmbda": 0.8}


def ippo(scenario, seed, slots, lr=0.03):
    return learn(dataclasses.replace(IppoConfig.get_from_yaml(), **PPO), scenario, seed, slots, lr)


def mappo(scenario, seed, slots, lr=0.03):
    return learn(dataclasses.replace(MappoConfig.get_from_yaml(), **PPO), scenario, seed, slots, lr)


def vdn(scenario, seed, slots, lr=0.01):
    return learn(VdnConfig.get_from_yaml(), scenario, seed, slots, lr)


def qmix(scenario, seed, slots, lr=0.003):
    return learn(QmixConfig.get_from_yaml(), scenario, seed, slots, lr)


class Anneal(Callback):
    """Lowers the learning rate in a line towards zero, and epsilon once for each batch."""

    def on_setup(self):
        # TorchRL would lower epsilon in a Python loop over all slots, for half of the run's time.
        explorer = self.experiment.group_policies["relays"][-1]
        if isinstance(explorer, EGreedyModule):
            explorer.step = lambda slots: EGreedyModule.step(explorer, 1)

    def on_batch_collected(self, batch):
        config = self.experiment.config
        left = 1 - self.experiment.n_iters_performed / config.max_n_iters
        for optimiser in self.experiment.optimizers["relays"].values():
            optimiser.param_groups[0]["lr"] = config.lr * left


def learn(algorithm, scenario, seed, slots, lr):
    torch.set_num_threads(1)
    batch = min(BATCH, slots)
    envs = min(ENVS, batch)
    batch -= batch % envs
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No episode terminated")
        config = dataclasses.replace(
            ExperimentConfig.get_from_yaml(),
            lr=lr,
            # In an average downlink no action outlasts its slot, but TorchRL's GAE needs gamma > 0.
            gamma=0.01 if scenario.has_budget else 0.98,
            max_n_frames=None,
            max_n_iters=slots // batch,
            on_policy_n_envs_per_worker=envs,
            on_policy_collected_frames_per_batch=batch,
            on_policy_minibatch_size=1250,
            on_policy_n_minibatch_iters=1,
            off_policy_n_envs_per_worker=envs,
            off_policy_collected_frames_per_batch=batch,
            off_policy_train_batch_size=600,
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
        experiment = Experiment(task, algorithm, model, seed, config, callbacks=[Anneal()])
        experiment.run()
    return mrsa_agents.from_torchrl(experiment.policy, scenario)
