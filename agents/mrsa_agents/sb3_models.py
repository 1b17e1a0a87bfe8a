"""Stable-Baselines3 models, trained by anyone, as policies."""

import os
import zipfile
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy

from mrsa_agents.agent import Agent
from mrsa_agents.encoding import Encoder
from mrsa_agents.networks import RelayActorCritic
from mrsa_agents.training_view import CRITIC_COLUMNS
from mrsa_gym import Features, InputError, load_scenario
from mrsa_gym.loading import ScenarioLike
from mrsa_gym.policies import Policy


class CentralisedModel:
    """A stock model. It reads all rows of a network at once, which no relay can."""

    centralised = True

    def __init__(self, policy: ActorCriticPolicy, shape: tuple[int, ...]) -> None:
        self._policy, self._shape = policy, shape

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """The rows of whole networks, relay after relay."""
        observations, _ = self._policy.obs_to_tensor(np.reshape(rows, (-1, *self._shape)))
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
            "give the scenario that it was trained on"
        )
    if isinstance(network, RelayActorCritic):
        return Agent(encoder, network.actor_weights(), {"scenario": scenario.to_dict()})
    if not isinstance(network, ActorCriticPolicy):
        raise InputError(f"{type(model).__name__} gives no action probabilities; use PPO or A2C")
    return CentralisedModel(network, shape)


def load_sb3(path: str | os.PathLike[str], scenario: ScenarioLike) -> Policy:
    """`from_sb3` for a saved PPO or A2C model. This unpickles: load only files that you trust."""
    file = Path(path) if Path(path).exists() else Path(f"{path}.zip")
    try:
        with zipfile.ZipFile(file) as archive:
            algorithm = PPO if b'"clip_range"' in archive.read("data") else A2C
        model = algorithm.load(file, device="cpu")
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, zipfile.BadZipFile) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"cannot load {path} as a saved PPO or A2C model: {cause}") from None
    return from_sb3(model, scenario)
