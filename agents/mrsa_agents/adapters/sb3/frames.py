"""How the rows of the last slots lie in the observation of a Stable-Baselines3 model."""

import dataclasses
import math

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from mrsa_gym import Features, InputError, Scenario

WRAPPED = (
    "a wrapper other than a frame stack or VecNormalize changed this model's rows, so write a "
    "policy that changes them likewise"
)


@dataclasses.dataclass(frozen=True)
class Frames:
    """Between observations and arrays of shape (n, depth, relays, features), oldest slot first.

    A file does not name its wrappers, but those of Stable-Baselines3, SuperSuit and Gymnasium all
    put the oldest slot first, and the shape tells on which axis.
    """

    shape: tuple[int, ...]
    sizes: tuple[int, int, int]
    """Slots, relays (1 in a model for each relay) and features."""
    order: tuple[int, int, int]
    """In which those three follow each other in an observation."""

    @classmethod
    def of(cls, observations: Space, actions: Space, scenario: Scenario) -> "Frames":
        relays, features = scenario.relays, len(Features(scenario).names)
        together = MultiDiscrete([scenario.actions] * relays)
        seen = 1 if isinstance(actions, Discrete) else relays
        shape = observations.shape if isinstance(observations, Box) else ()
        depth = max(1, math.prod(shape) // (seen * features))
        orders = {
            (seen, features, depth): (1, 2, 0),  # SuperSuit, on whole networks
            (seen, depth * features): (1, 0, 2),  # VecFrameStack
            (depth * seen, features): (0, 1, 2),  # the same with channels_order="first"
            (depth, seen, features): (0, 1, 2),  # Gymnasium
            (depth * seen * features,): (0, 1, 2),  # one relay's rows, or flattened ones
        }
        if not isinstance(observations, Box):
            raise InputError(
                f"this model's observations are a {type(observations).__name__}; {WRAPPED}"
            )
        if actions not in (Discrete(scenario.actions), together):
            raise InputError(
                f"this model is for the actions {actions}, but here each of {relays} relays has "
                f"{scenario.actions}; give the scenario that it was trained on"
            )
        if shape not in orders:
            raise InputError(
                f"this model is for observations of shape {shape}, but here each of {relays} "
                f"relays has {features} columns. Either {WRAPPED}; or give the scenario that it "
                "was trained on, and train a stock policy on make_vec_env, not on training_env"
            )
        return cls(shape, (depth, seen, features), orders[shape])

    def observations(self, frames: np.ndarray) -> np.ndarray:
        return frames.transpose(0, *(axis + 1 for axis in self.order)).reshape(-1, *self.shape)

    def hold_rows(self, observations: np.ndarray, scenario: Scenario) -> bool:
        """Whether these can be untouched rows, each stacked on earlier ones of the same relay."""
        ordered = np.reshape(observations, (-1, *(self.sizes[axis] for axis in self.order)))
        frames = ordered.transpose(0, *np.argsort(self.order) + 1)
        column = dict(zip(Features(scenario).names, np.moveaxis(frames, -1, 0), strict=True))
        padding = ~frames.any(axis=-1)
        return bool(
            ((frames >= 0) & (frames <= 1)).all()
            and np.isin([column["decoded"], column["turn"]], (0, 1)).all()
            and (padding | (column["relay"] == column["relay"][:, -1:])).all()
        )
