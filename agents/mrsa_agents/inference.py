"""The actor's network in compiled code, one relay at a time. Its twin in torch is `Actor`."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from mrsa_agents.encoding import Layout, encode, remember
from mrsa_gym.features import DECODED
from mrsa_gym.kernel.intrinsics import LANES, stack_floats, weighted_sum
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.kernel.random import random_fraction

_WIDEST = 2**17  # inputs and units together, which lie on the stack


class Network(NamedTuple):
    """Each matrix is cut into (blocks, inputs, LANES), and padded with zeros."""

    first: np.ndarray
    second: np.ndarray
    last: np.ndarray  # of the inputs, and then of the second layer
    biases: np.ndarray  # (3, units)

    @classmethod
    def of(cls, weights: dict[str, np.ndarray], inputs: int) -> "Network":
        """Raises ValueError for weights that the compiled code could not read safely."""
        units, actions = len(weights["first.bias"]), len(weights["head.bias"])
        shapes = {"first": (units, inputs), "second": (units, units), "head": (actions, units)}
        shapes["direct"] = actions, inputs
        fitting = all(weights[f"{name}.weight"].shape == shape for name, shape in shapes.items())
        if not (fitting and actions in (2, 3) and units > 0 and inputs + units < _WIDEST):
            raise ValueError("the weights do not fit together")
        inputs, wide = inputs + inputs % 2, -(-units // LANES) * LANES
        biases = np.zeros((3, wide), np.float32)
        biases[:2, :units] = weights["first.bias"], weights["second.bias"]
        biases[2, :actions] = weights["head.bias"]
        direct, head = (
            _blocks(weights["direct.weight"], inputs),
            _blocks(weights["head.weight"], wide),
        )
        return cls(
            _blocks(weights["first.weight"], inputs),
            _blocks(weights["second.weight"], wide),
            np.concatenate([direct, head], axis=1),
            biases,
        )


def _blocks(matrix: np.ndarray, inputs: int) -> np.ndarray:
    padded = np.zeros((-(-len(matrix) // LANES) * LANES, inputs), np.float32)
    padded[: len(matrix), : matrix.shape[1]] = matrix
    return padded.reshape(-1, LANES, inputs).transpose(0, 2, 1).copy()


@compiled
def decide(
    parameters: tuple[Layout, Network],
    rows: np.ndarray,
    memory: np.ndarray,
    asked: np.ndarray,
    table: np.ndarray,
) -> None:
    layout, network = parameters
    scratch = stack_floats(_scratch_size(network))
    scratch[network.first.shape[1] - 1] = 0  # It may be padding.
    for i in indices(0, len(rows)):
        remember(layout, rows[i], memory[i])
    for i in indices(0, len(asked)):
        encode(layout, rows[np.uint64(asked[i])], memory[np.uint64(asked[i])], scratch)
        _respond(network, scratch, table[i])


@compiled
def explore(
    network: Network,
    observations: np.ndarray,
    draws: tuple[np.uint64, int],
    chances: np.ndarray,
    actions: np.ndarray,
    likelihoods: np.ndarray,
) -> None:
    """Draw `actions` for encoded observations. `likelihoods` gets each network's joint chance."""
    (key, inputs), scratch = draws, stack_floats(_scratch_size(network))
    scratch[network.first.shape[1] - 1] = 0
    for env in range(len(actions)):
        likelihoods[env] = 1
        for k in range(actions.shape[1]):
            chosen = 0
            if observations[env, k, DECODED] > 0:
                for i in indices(0, inputs):
                    scratch[i] = observations[env, k, i]
                _respond(network, scratch, chances)
                left = random_fraction(key, env * actions.shape[1] + k)
                for action in indices(0, len(chances) - 1):
                    left -= chances[action]
                    chosen += left >= 0
                likelihoods[env] *= chances[chosen]
            actions[env, k] = chosen


@inlined
def _scratch_size(network: Network) -> int:
    return network.last.shape[1] + network.biases.shape[1]


@inlined
def _respond(network: Network, scratch: np.ndarray, chances: np.ndarray) -> None:
    """`scratch` holds the inputs, and has room for the second layer and then the first."""
    second, first = scratch[network.first.shape[1] :], scratch[network.last.shape[1] :]
    _layer(network.first, network.biases[0], scratch, first)
    _layer(network.second, network.biases[1], first, second)
    logits = first
    weighted_sum(network.last[0], scratch, logits)
    largest, total = -np.inf, 0.0
    for action in indices(0, len(chances)):
        logits[action] += network.biases[2, action]
        largest = max(largest, logits[action])
    for action in indices(0, len(chances)):
        chances[action] = math.exp(np.float32(logits[action] - largest))
        total += chances[action]
    for action in indices(0, len(chances)):
        chances[action] /= total


@inlined
def _layer(blocks: np.ndarray, biases: np.ndarray, inputs: np.ndarray, out: np.ndarray) -> None:
    for block in range(len(blocks)):
        weighted_sum(blocks[block], inputs, out[block * LANES :])
    for unit in indices(0, len(biases)):
        out[unit] = _tanh(out[unit] + biases[unit])


def _tanh_as_fraction() -> tuple[Any, Any]:
    """Lambert's x / (1 + x² / (3 + x² / (5 + ...))), as coefficients of x², the highest first."""
    top, bottom, square = Polynomial([1]), Polynomial([21]), Polynomial([0, 1])
    for odd in range(19, 0, -2):
        top, bottom = bottom, odd * bottom + square * top
    return tuple(np.float32(top.coef[::-1])), tuple(np.float32(bottom.coef[::-1]))  # type: ignore[arg-type]


_TOP, _BOTTOM = _tanh_as_fraction()
_FLAT = np.float32(7.6)  # There the fraction reaches 1.


@inlined
def _tanh(x: np.float32) -> np.float32:
    """Within 1e-6. Unlike the library's, it runs on whole vector registers."""
    x = min(max(x, -_FLAT), _FLAT)
    top, bottom, square = _TOP[0], _BOTTOM[0], x * x
    for power in range(1, len(_TOP)):
        top, bottom = top * square + _TOP[power], bottom * square + _BOTTOM[power]
    return x * top / bottom
