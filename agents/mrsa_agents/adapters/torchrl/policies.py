"""The actors and Q-networks of TorchRL and BenchMARL, asked as our policies are."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import ProbabilisticTensorDictModule, TensorDictModuleBase, TensorDictSequential
from torchrl.envs import ExplorationType, set_exploration_type
from torchrl.modules import QValueModule

from mrsa_agents.adapters.modes import evaluating
from mrsa_gym import Features, InputError, Scenario
from mrsa_gym.errors import printable

Key = tuple[str, ...]


class TorchPolicy:
    """Such a model takes whole networks, and may have weights for each relay.

    So each row is seated at its own relay's place, in the first network where that is free.
    Nameless relays take any place, so all places must answer alike.
    """

    _precision = torch.float32  # A policy that an earlier release pickled has none of its own.

    def __init__(self, model: TensorDictModuleBase, scenario: Scenario) -> None:
        self._features, self._relays = Features(scenario), scenario.relays
        self._is_anonymous = scenario.anonymous
        self._layers, self._head = _layers_and_head(model)
        weights = next(model.parameters(), torch.empty(0))
        self._device, self._precision = weights.device, weights.dtype
        self._memory = dict(_memory_shapes(model))
        inputs = {_key(key) for key in TensorDictSequential(*self._layers, self._head).in_keys}
        inputs -= {*self._memory, ("is_init",)}
        if [key[-1] for key in inputs] != ["observation"]:
            raise InputError(
                "a relay knows only its 'observation' and the memory that a primer declares, but "
                f"this model reads {sorted(inputs)}"
            )
        (self._observation,) = inputs
        self._cells = sum(map(math.prod, self._memory.values()))
        rows = self._features.rows(relay=np.arange(self._relays))
        try:
            self._ask(rows, np.zeros((len(rows), self._cells), np.float32))
        except (RuntimeError, ValueError, AssertionError, IndexError) as error:
            raise InputError(
                f"this model does not take observations of shape {rows.shape}; give the scenario "
                "that it was trained on, or if a transform changed its rows, put that into the "
                f"model ({printable(str(error))})"
            ) from error
        if self._is_anonymous and self._tells_places_apart():
            raise InputError(
                "these relays are nameless, and this model answers by a relay's place; "
                "train one set of weights for all of them, as with share_policy_params=True"
            )

    def __call__(self, rows: np.ndarray) -> Any:
        return self._ask(rows, np.empty((len(rows), 0), np.float32))[0]

    def _tells_places_apart(self) -> bool:
        row = np.random.default_rng(0).random(len(self._features.names), np.float32)
        rows = np.tile(row, (self._relays, 1))
        outputs, state = self._outputs(rows, np.zeros((len(rows), self._cells), np.float32))
        both = np.hstack([outputs, state])
        return not np.allclose(both, both[0], rtol=1e-4, atol=1e-6)

    def _seats(self, rows: np.ndarray) -> np.ndarray:
        """(n,) each row's place in a flat array of whole networks."""
        if self._is_anonymous:
            return np.arange(len(rows))
        relay = self._features.read(rows, "relay")
        network = np.empty_like(relay)
        for k, count in enumerate(np.bincount(relay)):
            network[relay == k] = np.arange(count)
        return network * self._relays + relay

    def _ask(self, rows: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outputs, state = self._outputs(rows, state)
        if isinstance(self._head, QValueModule):
            return np.eye(outputs.shape[1])[outputs.argmax(axis=1)], state
        return outputs, state

    def _outputs(self, rows: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities or the Q-values, and the next state."""
        seats = self._seats(rows)
        grid = int(seats.max()) // self._relays + 1, self._relays

        def seated(array: np.ndarray, shape: tuple[int, ...]) -> torch.Tensor:
            cells = np.zeros((math.prod(grid), array.shape[1]), np.float32)
            cells[seats] = array
            return torch.from_numpy(cells.reshape(*grid, *shape)).to(self._device, self._precision)

        def unseated(tensor: torch.Tensor) -> np.ndarray:
            return tensor.reshape(math.prod(grid), -1).cpu().numpy().take(seats, axis=0)

        # A model whose keys have no group takes each relay as an environment.
        data = TensorDict({}, grid[:1] if len(self._observation) > 1 else grid, self._device)
        data[self._observation] = seated(rows, rows.shape[1:])
        data["is_init"] = torch.zeros(*data.shape, 1, dtype=torch.bool)
        for key, shape in self._memory.items():
            part, state = np.hsplit(state, [math.prod(shape)])
            data[key] = seated(part, shape)
        # In newer releases of TorchRL, a noisy layer follows the exploration type instead.
        with (
            evaluating(*self._layers, self._head),
            set_exploration_type(ExplorationType.DETERMINISTIC),
        ):
            for layer in self._layers:
                data = layer(data)
            if isinstance(self._head, QValueModule):
                outputs = data[self._head.action_value_key]
            else:
                outputs = self._head.get_dist(data).probs
        state = np.hstack([state, *(unseated(data["next", *key]) for key in self._memory)])
        return unseated(outputs), state


class TorchPolicyWithMemory(TorchPolicy):
    """Its memory starts from zero, as in an episode."""

    def initial_state(self, relays: int) -> np.ndarray:
        return np.zeros((relays, self._cells), np.float32)

    def __call__(self, rows: np.ndarray, state: np.ndarray) -> Any:  # type: ignore[override]
        return self._ask(rows, state)


def policy_of(model: TensorDictModuleBase, scenario: Scenario) -> TorchPolicy:
    if not isinstance(model, TensorDictModuleBase):
        raise InputError(
            "from_torchrl takes a TensorDictModule, such as BenchMARL's experiment.policy, "
            f"not {type(model).__name__}"
        )
    return (TorchPolicyWithMemory if any(_memory_shapes(model)) else TorchPolicy)(model, scenario)


def _layers_and_head(model: TensorDictModuleBase) -> tuple[list[Any], Any]:
    """The head is the module that chooses an action. Whatever follows it only explores."""
    layers: list[Any] = []
    waiting = [model]
    while waiting:
        layer = waiting.pop(0)
        if isinstance(layer, ProbabilisticTensorDictModule | QValueModule):
            return layers, layer
        if isinstance(layer, TensorDictSequential):
            waiting[:0] = layer.values() if isinstance(layer.module, torch.nn.ModuleDict) else layer
        else:
            layers.append(layer)
    raise InputError(
        "this model chooses no action; make it a ProbabilisticActor, or end it in a QValueModule"
    )


def _memory_shapes(model: TensorDictModuleBase) -> Iterator[tuple[Key, tuple[int, ...]]]:
    """The key of each recurrent state, and its shape for one relay."""
    part: Any
    for part in model.modules():
        for key in map(_key, getattr(part, "rnn_keys", ())):  # BenchMARL's Gru and Lstm
            if key != ("is_init",):
                yield key, (part.n_layers, part.hidden_size)
        if hasattr(part, "make_tensordict_primer"):
            for name, spec in part.make_tensordict_primer().primers.items(True, True):
                in_group = len(_key(name)) > 1
                yield _key(name), tuple(spec.shape[in_group:])


def _key(key: str | Key) -> Key:
    return (key,) if isinstance(key, str) else key
