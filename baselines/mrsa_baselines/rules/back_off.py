"""A rule for a contended downlink with feedback: relays give way until one of them is left."""

import dataclasses

import numpy as np

from mrsa_baselines.rules import words
from mrsa_gym import DROP, FORWARD, Scenario
from mrsa_gym.kernel.jit import compiled, indices
from mrsa_gym.policies import Kernel, plays_kernel


@dataclasses.dataclass(frozen=True)
class BackOff:
    """A relay forwards all its packets while it has any standing, and otherwise only now and then.

    Each `ack` adds 1 to its standing, and each `nack` takes off a penalty. So a relay that has been
    sending alone outlasts one that wakes. The standing is the relay's whole memory.
    """

    features: tuple[str, ...]
    waking: float
    """The chance of forwarding a packet without standing."""
    penalty: float
    most_standing: float

    def describe(self, scenario: Scenario) -> list[str]:
        return [
            f"Each relay keeps a standing from 0 to {self.most_standing:g}, which starts at 1.",
            f"An ack adds 1 to it, and a nack takes off {self.penalty:g}.",
            "standing above 0: forward",
            f"otherwise: {words.forwarding(self.waking)}",
        ]

    def initial_state(self, relays: int) -> np.ndarray:
        return np.ones((relays, 1), np.float32)

    @plays_kernel
    def __call__(self, rows: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.kernel.remember(rows, state)

    @property
    def kernel(self) -> Kernel:
        columns = self.features.index("ack"), self.features.index("nack")
        settings = float(self.waking), float(self.penalty), float(self.most_standing)
        return Kernel(decide, (columns, settings), self.features, actions=2, memory_size=1)


@compiled
def decide(
    parameters: tuple[tuple[int, int], tuple[float, float, float]],
    rows: np.ndarray,
    standing: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    (ack, nack), (waking, penalty, most_standing) = parameters
    for i in indices(0, len(rows)):
        change = rows[i, ack] - penalty * rows[i, nack]
        standing[i, 0] = min(max(standing[i, 0] + change, 0), most_standing)
    for i in indices(0, len(asked)):
        out[i, FORWARD] = 1 if standing[np.uint64(asked[i]), 0] > 0 else waking
        out[i, DROP] = 1 - out[i, FORWARD]
