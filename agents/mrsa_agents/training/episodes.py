"""Training for relays that must sort out who sends, from their feedback alone."""

import numpy as np
from gymnasium.vector import VectorEnv

from mrsa_agents.encoding import Encoder
from mrsa_agents.training.view import TrainingView
from mrsa_gym.features import DECODED

EPISODE = 1024  # slots


class EpisodicView(TrainingView):
    """By turns, the relays of a network lose their memory, and some may then sit an episode out.

    Without fresh starts, the relays would learn to keep an agreement, and forget how to reach one.
    The learner is not told of them, and the simulator runs on.

    While all relays act alike, feedback says almost nothing about the others, so there is hardly a
    gradient towards heeding it. With an unknown number absent, it tells how busy the downlink is.

    Attributes:
        thinned_share: The chance that an episode which starts now draws how many relays take part.
    """

    def __init__(self, env: VectorEnv, encoder: Encoder, seed: int) -> None:
        super().__init__(env, encoder, shaped=False)
        self.thinned_share = 0.0
        self._random = np.random.default_rng(seed)
        self._first_slots = np.arange(self.num_envs) * EPISODE // self.num_envs
        self._absent = np.zeros((self.num_envs, self.scenario.relays), bool)

    def _next_rows(self, rows: np.ndarray) -> np.ndarray:
        for env in np.flatnonzero(self._first_slots == self._steps % EPISODE):
            self._memory[env] = 0
            self._absent[env] = self._draw_absent()
        rows[self._absent, DECODED] = 0  # So they decide nothing, and send nothing.
        return rows

    def _draw_absent(self) -> np.ndarray:
        """(relays,) in a thinned episode, any number from one to all is as likely to be left."""
        relays = self.scenario.relays
        if self._random.random() >= self.thinned_share:
            return np.zeros(relays, bool)
        return self._random.permutation(relays) > self._random.integers(relays)
