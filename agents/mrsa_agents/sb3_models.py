"""Stable-Baselines3 models, trained by anyone, as policies."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize

from mrsa_agents.agent import Agent
from mrsa_agents.encoding import Encoder
from mrsa_agents.networks import RelayActorCritic
from mrsa_agents.training_view import CRITIC_COLUMNS
from mrsa_gym import Features, InputError, load_scenario
from mrsa_gym.policies import Policy
from mrsa_gym.scenario.loading import ScenarioLike


class CentralisedModel:
    """A stock model. It reads all rows of a network at once, which no relay can."""

    centralised = True

    def __init__(
        self, policy: ActorCriticPolicy, shape: tuple[int, ...], normaliser: VecNormalize | None
    ) -> None:
        self._policy, self._shape, self._normaliser = policy, shape, normaliser

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """The rows of whole networks, relay after relay."""
        networks: Any = np.reshape(rows, (-1, *self._shape))
        if self._normaliser:
            networks = self._normaliser.normalize_obs(networks)
        observations, _ = self._policy.obs_to_tensor(networks)
        with torch.no_grad():
            relays = self._policy.get_distribution(observations).distribution
        table = torch.stack([relay.probs for relay in relays], dim=1)  # type: ignore[union-attr]
        return table.flatten(0, 1).cpu().numpy()


def from_sb3(model: BaseAlgorithm, scenario: ScenarioLike) -> Policy:
    """An `Agent` if the model uses `RelayActorCritic`; otherwise a policy marked as centralised."""
    scenario = load_scenario(scenario)
    network, shape = model.policy, model.observation_space.shape or ()
    encoder = Encoder.of(scenario)
    per_relay = isinstance(network, RelayActorCritic)
    columns = encoder.width + CRITIC_COLUMNS if per_relay else len(Features(scenario).names)
    actions = getattr(model.action_space, "nvec", np.empty(0)).tolist()
    if (
        np.prod(shape) != scenario.relays * columns
        or actions != [scenario.actions] * scenario.relays
    ):
        raise InputError(
            f"this model is for observations of shape {shape} and actions {model.action_space}; "
            "give the scenario that it was trained on, and train a stock policy on make_vec_env, "
            "not on training_env"
        )
    normaliser = model.get_vec_normalize_env()
    # A saved model keeps no normaliser, but its last observation from before and after one.
    raw, seen = model._last_original_obs, model._last_obs
    if normaliser is None and raw is not None and not np.array_equal(raw, seen):  # type: ignore[arg-type]
        raise InputError(
            "this model learned from normalised observations; load it with its VecNormalize as "
            "env, and pass it to mrsa_agents.from_sb3"
        )
    if isinstance(network, RelayActorCritic):
        if normaliser and normaliser.norm_obs:
            raise InputError("RelayActorCritic needs its rows as they are; set norm_obs=False")
        return Agent(encoder, network.actor_weights(), {"scenario": scenario.to_dict()})
    if not isinstance(network, ActorCriticPolicy):
        raise InputError(f"{type(model).__name__} gives no action probabilities; use PPO or A2C")
    return CentralisedModel(network, shape, normaliser)


def load_sb3(path: str | os.PathLike[str], scenario: ScenarioLike) -> Policy:
    """`from_sb3` for a saved PPO or A2C model. This unpickles: load only files that you trust."""
    file = Path(path) if Path(path).exists() else Path(f"{path}.zip")
    try:
        with zipfile.ZipFile(file) as archive:
            algorithm = PPO if b'"clip_range"' in archive.read("data") else A2C
        model = algorithm.load(file, device="cpu", force_reset=False)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, zipfile.BadZipFile) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"cannot load {path} as a saved PPO or A2C model: {cause}") from None
    return from_sb3(model, scenario)
