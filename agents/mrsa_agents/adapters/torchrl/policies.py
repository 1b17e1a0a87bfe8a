"""The actors and Q-networks of TorchRL and BenchMARL, asked as our policies are."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import ProbabilisticTensorDictModule, TensorDictModuleBase, TensorDictSequential
from torchrl.modules import QValueModule

from mrsa_gym import Features, InputError, Scenario

Key = tuple[str, ...]


class TorchPolicy:
    """Such a model takes whole networks, and may have weights for each relay.

    So each row is seated at its own relay's place, in the first network where that is free.
    """

    def __init__(self, model: TensorDictModuleBase, scenario: Scenario) -> None:
        self._features, self._relays = Features(scenario), scenario.relays
        self._layers, self._head = _layers_and_head(model.eval())
        self._device = next(model.parameters(), torch.empty(0)).device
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
        except (RuntimeError, ValueError, AssertionError) as error:
            raise InputError(
                f"this model does not take observations of shape {rows.shape}; give the scenario "
                f"that it was trained on ({error})"
            ) from error

    def __call__(self, rows: np.ndarray) -> Any:
        return self._ask(rows, np.empty((len(rows), 0), np.float32))[0]

    @torch.no_grad()
    def _ask(self, rows: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        relay = self._features.read(rows, "relay")
        network = np.empty_like(relay)
        for k, count in enumerate(np.bincount(relay)):
            network[relay == k] = np.arange(count)
        grid, seats = (int(network.max()) + 1, self._relays), network * self._relays + relay

        def seated(array: np.ndarray, shape: tuple[int, ...]) -> torch.Tensor:
            cells = np.zeros((math.prod(grid), array.shape[1]), np.float32)
            cells[seats] = array
            return torch.as_tensor(cells.reshape(*grid, *shape), device=self._device)

        def unseated(tensor: torch.Tensor) -> np.ndarray:
            return tensor.reshape(math.prod(grid), -1).cpu().numpy().take(seats, axis=0)

        # A model whose keys have no group takes each relay as an environment.
        data = TensorDict({}, grid[:1] if len(self._observation) > 1 else grid, self._device)
        data[self._observation] = seated(rows, rows.shape[1:])
        data["is_init"] = torch.zeros(*data.shape, 1, dtype=torch.bool)
        for key, shape in self._memory.items():
            part, state = np.hsplit(state, [math.prod(shape)])
            data[key] = seated(part, shape)
        for layer in self._layers:
            data = layer(data)
        state = np.hstack([state, *(unseated(data["next", *key]) for key in self._memory)])
        if isinstance(self._head, QValueModule):
            values = unseated(data[self._head.action_value_key])
            return np.eye(values.shape[1])[values.argmax(axis=1)], state
        return unseated(self._head.get_dist(data).probs), state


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
