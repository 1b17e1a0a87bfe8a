"""What TorchRL and BenchMARL keep of the vector environment's speed, where they are installed."""

import dataclasses
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import gymnasium

import mrsa_agents
import mrsa_gym
from mrsa_experiments.speed.races import SLOW_ROUNDS, Result
from mrsa_experiments.speed.timing import Work, speeds, stepping

_ENVS, _PARALLEL_ENVS, _ROLLOUT = 256, 10, 20


def collecting(seconds: float) -> Iterator[Result]:
    if not find_spec("torchrl"):
        return
    import torch

    torch.set_num_threads(1)
    bare = stepping(gymnasium.make_vec("mrsa/Code-v0", _ENVS))
    measured = speeds([_torchrl_steps(), bare], seconds)
    yield Result(f"torchrl_env, {_ENVS} environments", "the bare vector env", "steps/s", *measured)
    if find_spec("benchmarl") and find_spec("pettingzoo"):
        with tempfile.TemporaryDirectory() as folder:
            batched = _mappo(mrsa_agents.benchmarl_task("code"), _ENVS, folder)
            one_by_one = _mappo(_pettingzoo_task(), _PARALLEL_ENVS, folder)
            measured = speeds([batched, one_by_one], seconds, SLOW_ROUNDS)
        work = f"BenchMARL's MAPPO collecting on {_ENVS} environments"
        yield Result(work, f"the same on {_PARALLEL_ENVS} of parallel_env", "steps/s", *measured)


def _torchrl_steps() -> Work:
    env = mrsa_agents.torchrl_env("code", _ENVS, seed=0)
    env.reset()
    actions = [env.full_action_spec.rand() for _ in range(_ROLLOUT)]

    def work() -> float:
        for action in actions:
            if env.step(action.copy())["next", "done"].any():
                env.reset()
        return _ROLLOUT * _ENVS

    return Work(work)


def _mappo(task: Any, envs: int, folder: str) -> Work:
    """Batches from the experiment's own collector, with BenchMARL's default network."""
    from benchmarl.algorithms import MappoConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import MlpConfig

    config = dataclasses.replace(
        ExperimentConfig.get_from_yaml(),
        on_policy_n_envs_per_worker=envs,
        on_policy_collected_frames_per_batch=envs * _ROLLOUT,
        max_n_frames=envs * _ROLLOUT * 10**9,
        evaluation=False,
        loggers=[],
        create_json=False,
        save_folder=folder,
    )
    experiment = Experiment(task, MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml(), 0, config)
    batches = iter(experiment.collector)
    return Work(lambda: next(batches).numel())


def _pettingzoo_task() -> Any:
    """BenchMARL's own PettingZoo task, around our parallel env."""
    from benchmarl.environments.pettingzoo.common import PettingZooClass

    # The class knows by a task's name that it has discrete actions and a state.
    task = PettingZooClass("SIMPLE_SPREAD", {"max_cycles": mrsa_gym.load_scenario("code").horizon})
    task.get_env_fun = _pettingzoo_env_fun
    return task


def _pettingzoo_env_fun(seed: int, **_: Any) -> Any:
    from torchrl.envs import PettingZooWrapper

    return lambda: PettingZooWrapper(
        mrsa_gym.parallel_env("code"), categorical_actions=True, return_state=True, seed=seed
    )
