"""The networks of Stable-Baselines3 and sb3-contrib, asked as our policies are."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3.common.vec_env import VecNormalize

from mrsa_agents.adapters.modes import evaluating
from mrsa_agents.adapters.sb3.frames import Frames
from mrsa_agents.adapters.sb3.masks import Masks, allowed_actions


class StockPolicy:
    """A model that decides from the present slot alone.

    One for whole networks gets their rows relay after relay. It is centralised.
    """

    _masks: Masks | None = None  # A policy that an earlier release pickled has none of its own.

    def __init__(
        self, network: Any, frames: Frames, normaliser: VecNormalize | None, masks: Masks | None
    ) -> None:
        self.centralised = not isinstance(network.action_space, Discrete)
        self._network, self._frames, self._normaliser = network, frames, normaliser
        self._masks = masks
        # A normaliser of another shape than the model's stood beneath the frame stack.
        self._normalises_rows = bool(
            normaliser and normaliser.observation_space.shape != frames.shape
        )

    def __getstate__(self) -> dict[str, Any]:
        if self._normaliser:  # It drops these when pickled, and fails if they are gone already.
            vars(self._normaliser).setdefault("class_attributes", {})
            vars(self._normaliser).setdefault("returns", None)
        return vars(self)

    def __call__(self, rows: np.ndarray) -> Any:
        with evaluating(self._network):
            return self._table(self._inputs(self._newest(rows)), rows)

    def _newest(self, rows: np.ndarray) -> np.ndarray:
        """(n, 1, relays, features)"""
        frame: Any = np.asarray(rows, np.float32)
        if self._normaliser and self._normalises_rows:
            shape = self._normaliser.observation_space.shape or ()
            frame = self._normaliser.normalize_obs(frame.reshape(-1, *shape))
        return frame.reshape(-1, 1, *self._frames.sizes[1:])

    def _inputs(self, frames: np.ndarray) -> torch.Tensor:
        observations: Any = self._frames.observations(frames)
        if self._normaliser and not self._normalises_rows:
            observations = self._normaliser.normalize_obs(observations)
        return torch.tensor(observations, device=self._network.device)

    def _table(self, inputs: torch.Tensor, rows: np.ndarray) -> np.ndarray:
        if self._masks is not None:
            space = self._network.action_space
            actions = int(space.nvec[0] if self.centralised else space.n)
            allowed = allowed_actions(self._masks, rows, actions).reshape(len(inputs), -1)
            return _probabilities(self._network.get_distribution(inputs, allowed))
        if hasattr(self._network, "get_distribution"):
            return _probabilities(self._network.get_distribution(inputs))
        best = self._network._predict(inputs, deterministic=True)  # DQN, QR-DQN and ARS
        return np.eye(self._network.action_space.n)[best.cpu().numpy()]


class StockPolicyWithMemory(StockPolicy):
    """A model with a frame stack, an LSTM or both. Both start from zero, as in an episode."""

    def __init__(
        self, network: Any, frames: Frames, normaliser: VecNormalize | None, masks: Masks | None
    ) -> None:
        super().__init__(network, frames, normaliser, masks)
        depth, relays, features = frames.sizes
        self._lstm = getattr(network, "lstm_actor", None)
        self._stacked = (depth - 1) * relays * features
        self._cells = 2 * self._lstm.num_layers * self._lstm.hidden_size if self._lstm else 0

    def initial_state(self, relays: int) -> np.ndarray:
        return np.zeros((relays, self._stacked + self._cells), np.float32)

    def __call__(self, rows: np.ndarray, state: np.ndarray) -> Any:  # type: ignore[override]
        depth, relays, features = self._frames.sizes
        # The relays of a centralised model each hold a copy of their network's state.
        earlier, cells = np.hsplit(state[::relays], [self._stacked])
        earlier = earlier.reshape(len(cells), depth - 1, relays, features)
        frames = np.concatenate([earlier, self._newest(rows)], axis=1)
        with evaluating(self._network):
            inputs = self._inputs(frames)
            if self._lstm:
                table, cells = self._recur(inputs, cells)
            else:
                table = self._table(inputs, rows)
        state = np.hstack([frames[:, 1:].reshape(len(cells), self._stacked), cells])
        return table, state if relays == 1 else state.repeat(relays, axis=0)

    def _recur(self, inputs: torch.Tensor, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count, layers = len(cells), self._network.lstm_actor.num_layers
        both = inputs.new_tensor(cells).reshape(count, 2, layers, -1).permute(1, 2, 0, 3)
        starts = inputs.new_zeros(count)  # An evaluation is one episode.
        distribution, after = self._network.get_distribution(
            inputs, both.contiguous().unbind(), starts
        )
        cells = torch.stack(after).permute(2, 0, 1, 3).reshape(count, -1).cpu().numpy()
        return _probabilities(distribution), cells


def stock_policy(
    network: Any, frames: Frames, normaliser: VecNormalize | None, masks: Masks | None
) -> StockPolicy:
    if frames.sizes[0] > 1 or hasattr(network, "lstm_actor"):
        return StockPolicyWithMemory(network, frames, normaliser, masks)
    return StockPolicy(network, frames, normaliser, masks)


def _probabilities(distribution: Any) -> np.ndarray:
    # MaskablePPO has its own name for the list of a MultiDiscrete action.
    parts = getattr(distribution, "distributions", None) or distribution.distribution
    if not isinstance(parts, list):
        return parts.probs.cpu().numpy()
    return torch.stack([relay.probs for relay in parts], dim=1).flatten(0, 1).cpu().numpy()
