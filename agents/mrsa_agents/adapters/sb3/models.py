"""Stable-Baselines3 models, trained by anyone, as policies."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize

from mrsa_agents.adapters.sb3.files import saved_network, saved_normaliser
from mrsa_agents.adapters.sb3.frames import WRAPPED, Frames
from mrsa_agents.adapters.sb3.masks import Masks, check_masks
from mrsa_agents.adapters.sb3.policies import stock_policy
from mrsa_agents.agent import Agent
from mrsa_agents.encoding import Encoder
from mrsa_agents.training.networks import RelayActorCritic
from mrsa_agents.training.view import CRITIC_COLUMNS
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.features import DECODED
from mrsa_gym.policies import Policy
from mrsa_gym.scenario.loading import ScenarioLike


def from_sb3(
    model: BaseAlgorithm | BasePolicy, scenario: ScenarioLike, *, masks: Masks | None = None
) -> Policy:
    """A model of Stable-Baselines3 or sb3-contrib as a policy, with its env's `VecNormalize`.

    The policy is decentralised if the model learned for each relay, and has memory if it is
    recurrent or its frames were stacked. A value-based one is greedy. `RelayActorCritic` gives an
    `Agent`.

    Args:
        model: A model, or only its network `model.policy`. A network shows nothing of its env, so
            it gets plain rows; after a `VecNormalize`, give the model.
        scenario: The one that it was trained on, in any form that `load_scenario` takes.
        masks: For `MaskablePPO`, a function from plain rows of shape (n, features) to the actions
            that each allows, as Booleans of shape (n, actions).
    """
    if isinstance(model, BasePolicy):
        trace = _Trace({}, lambda: None, "give from_sb3 the whole model")
        return _policy(model, trace, load_scenario(scenario), masks)
    if not isinstance(model, BaseAlgorithm):
        raise InputError(
            f"from_sb3 takes a model or its policy, not {model!r}; for a file, use load_sb3"
        )
    remedy = "load it with its VecNormalize as env"
    trace = _Trace(vars(model), lambda: _around(model.get_env()), remedy)
    return _policy(model.policy, trace, load_scenario(scenario), masks)


def load_sb3(
    path: str | os.PathLike[str], scenario: ScenarioLike, *, masks: Masks | None = None
) -> Policy:
    """`from_sb3` for the model saved at `path`. This unpickles: load only files that you trust.

    `scenario` and `masks` are as there. A model that needs a `VecNormalize` finds it beside
    itself: `model.pkl` for `model.zip`, or the file that `CheckpointCallback` wrote with it.
    """
    file = Path(path)
    if not file.is_file() and file.suffix != ".zip":
        file = Path(f"{path}.zip")
    network, attributes = saved_network(file)
    beside = file.with_name(f"{file.name.removesuffix('.zip')}.pkl")
    remedy = f"save its VecNormalize beside it, with env.save({str(beside)!r})"
    trace = _Trace(attributes, lambda: saved_normaliser(beside), remedy)
    return _policy(network, trace, load_scenario(scenario), masks)


class _Trace(NamedTuple):
    """What a model keeps of its training env: no wrappers, but the last observation it saw."""

    attributes: Mapping[str, Any]
    find_normaliser: Callable[[], VecNormalize | None]
    remedy: str

    def normaliser(self, untouched: Callable[[np.ndarray], bool]) -> VecNormalize | None:
        """The one that the model learned with, if any. It is an error if that is not at hand."""
        seen = self.attributes.get("_last_obs")
        if seen is not None and untouched(seen):
            return None
        found = self.find_normaliser()
        if found and found.norm_obs and not isinstance(found.observation_space, Box):
            raise InputError(WRAPPED)
        # A new VecNormalize has seen nothing, and so it cannot stand in for the lost one.
        if found and found.norm_obs and found.obs_rms.count >= 1:  # type: ignore[attr-defined]
            return found
        if seen is not None:
            raise InputError(
                f"this model learned from normalised or otherwise changed rows; {self.remedy}. "
                "After any other wrapper, write a policy that changes the rows likewise"
            )
        # PPO sets this only under a VecNormalize, but DQN always does.
        may_have_had_one = self.attributes.get("_last_original_obs") is not None
        if may_have_had_one and (found is None or found.norm_obs):
            raise InputError(
                "this model was given a new env, and no longer shows whether it learned from "
                f"normalised rows; {self.remedy}, or use load_sb3 on the file from its training"
            )
        return None


def _policy(network: BasePolicy, trace: _Trace, scenario: Scenario, masks: Masks | None) -> Policy:
    check_masks(masks, network, trace.attributes)
    if isinstance(network, RelayActorCritic):
        return _agent(network, trace, scenario)
    frames = Frames.of(network.observation_space, network.action_space, scenario)
    normaliser = trace.normaliser(lambda seen: frames.hold_rows(seen, scenario))
    if normaliser:
        beneath = Frames.of(normaliser.observation_space, network.action_space, scenario)
        if beneath != frames and beneath.sizes[0] > 1:
            raise InputError(
                f"a VecNormalize for shape {beneath.shape} does not belong to this model, which "
                f"takes {frames.shape}; {trace.remedy}"
            )
        changed = not beneath.hold_rows(np.asarray(normaliser.get_original_obs()), scenario)
    else:
        space = network.observation_space
        bounds = np.stack([space.low, space.high])  # type: ignore[attr-defined]
        changed = trace.attributes.get("_last_obs") is None and not frames.hold_rows(
            bounds, scenario
        )
    if changed:
        raise InputError(WRAPPED)
    return stock_policy(network, frames, normaliser, masks)


def _agent(network: RelayActorCritic, trace: _Trace, scenario: Scenario) -> Agent:
    encoder, shape = Encoder.of(scenario), network.observation_space.shape
    actions = MultiDiscrete([scenario.actions] * scenario.relays)
    if (
        shape != (scenario.relays, encoder.width + CRITIC_COLUMNS)
        or network.action_space != actions
    ):
        raise InputError(
            f"this model is for observations of shape {shape} and actions {network.action_space}; "
            "give the scenario that it was trained on, and train RelayActorCritic on training_env, "
            "with no wrapper that changes the rows"
        )
    remedy = "RelayActorCritic needs its rows as they are, so train with norm_obs=False"
    # Its column `decoded` is -1 or 1.
    if trace._replace(remedy=remedy).normaliser(lambda x: bool((abs(x[..., DECODED]) == 1).all())):
        raise InputError(remedy)
    return Agent(encoder, network.actor_weights(), {"scenario": scenario.to_dict()})


def _around(env: VecEnv | None) -> VecNormalize | None:
    found = []
    while isinstance(env, VecEnvWrapper):
        if isinstance(env, VecNormalize):
            found.append(env)
        env = env.venv
    if sum(each.norm_obs for each in found) > 1:
        raise InputError("this model's rows were normalised twice; train with one VecNormalize")
    return max(found, key=lambda each: each.norm_obs, default=None)
