"""Asking a network that its owner may still be training."""

import contextlib
from collections.abc import Iterator

import torch


@contextlib.contextmanager
def evaluating(*networks: torch.nn.Module) -> Iterator[None]:
    """Without gradients, noise, dropout or batch statistics. Then each part is as it was."""
    modes = [(part, part.training) for network in networks for part in network.modules()]
    if any(was_training for _, was_training in modes):
        for network in networks:
            network.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for part, was_training in modes:  # Parents come first, and `train` sets their parts too.
            if part.training != was_training:
                part.train(was_training)
