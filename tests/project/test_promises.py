"""What a release offered stays. Run this file to print the list for a new release."""

import argparse
import dataclasses
import importlib
import inspect
import json
import pickle
import pkgutil
import zlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from mrsa_experiments.cli import COMMANDS
from mrsa_gym import Scenario
from mrsa_gym.scenario import KEYS

RELEASED = Path(__file__).parents[1] / "released"
PACKAGES = (
    "mrsa_gym",
    "mrsa_gym.logs",
    "mrsa_gym.wrappers",
    "mrsa_baselines",
    "mrsa_baselines.theory",
    "mrsa_agents",
    "mrsa_experiments",
    "mrsa_experiments.benchmark",
    "mrsa_experiments.explaining",
    "mrsa_experiments.scoring",
)
PATHS = (
    "mrsa_gym.env:RelayEnv",
    "mrsa_gym.vector_env:RelayVectorEnv",
    "mrsa_gym.parallel:RelayParallelEnv",
    "mrsa_gym.epymarl:RelayTupleEnv",
    "mrsa_gym.scenario:Scenario",
    "mrsa_gym.seeds:Purpose",
    "mrsa_baselines.payloads:Decoder",
    "mrsa_baselines.payloads:encode",
    "mrsa_agents.networks:RelayActorCritic",
    "mrsa_experiments.cli:main",
)


def parameters(thing):
    """Those that go by position come first, and the others after a star."""
    if not (callable(thing) and (inspect.isroutine(thing) or inspect.isclass(thing))):
        return []
    try:
        listed = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    by_name = [f"*{each.name}" for each in listed if each.kind is each.KEYWORD_ONLY]
    return [each.name for each in listed if each.kind is each.POSITIONAL_OR_KEYWORD] + by_name


def members(cls):
    ours = (vars(base) for base in cls.__mro__ if base.__module__.startswith("mrsa_"))
    fields = cls.__dataclass_fields__ if dataclasses.is_dataclass(cls) else ()
    return sorted({name for names in (*ours, fields) for name in names if name[0] != "_"})


def trajectory(env_id):
    envs, digest = gym.make_vec(env_id, 4, horizon=90), 0
    envs.reset(seed=11)
    for actions in np.random.RandomState(0).randint(6, size=(400, *envs.action_space.shape)):
        rows, rewards, *_ = envs.step(actions % envs.scenario.actions)
        for array in rows, rewards, envs.state():
            digest = zlib.crc32(array.astype(float).round(5).tobytes(), digest)
    return [str(digest)]


def offered():
    found = {"keys": [f"*{key}" for key in KEYS]}
    exported = [f"{p}:{name}" for p in PACKAGES for name in importlib.import_module(p).__all__]
    for path in *exported, *PATHS:
        thing = pkgutil.resolve_name(path)
        found[path] = parameters(thing)
        for name in members(thing) if inspect.isclass(thing) else ():
            found[f"{path}.{name}"] = parameters(getattr(thing, name, None))
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"mrsa_experiments.commands.{command}").add_arguments(parser)
        found[f"mrsa {command}"] = [f"*{flag}" for flag in parser._option_string_actions]
    return found | {name: trajectory(name) for name in gym.registry if name.startswith("mrsa/")}


@pytest.mark.parametrize("listing", [*RELEASED.glob("interface-*.txt")], ids=lambda path: path.stem)
def test_each_released_name_argument_flag_and_trajectory_is_kept(listing):
    now = offered()
    for line in listing.read_text().splitlines():
        name, promised = json.loads(line)
        by_place = [each for each in promised if not each.startswith("*")]
        assert now[name][: len(by_place)] == by_place, name
        assert {each.lstrip("*") for each in promised} <= {each.lstrip("*") for each in now[name]}


def test_make_still_adds_gymnasiums_usual_wrappers():
    env = gym.make("mrsa/Code-v0")
    assert (env.has_reset, env.env.env) == (False, env.unwrapped)


def test_a_scenario_pickled_without_later_keys_opens():
    scenario = Scenario(rate=0.6)
    for key in list(KEYS)[list(KEYS).index("uplink") + 1 :]:
        del vars(scenario)[key]
    assert pickle.loads(pickle.dumps(scenario)) == Scenario(rate=0.6)


if __name__ == "__main__":
    print(*map(json.dumps, offered().items()), sep="\n")
