"""A policy as it is asked in a simulator: which rows it is shown, and what it remembers."""

import warnings

import numpy as np

from mrsa_gym.features import DECODED
from mrsa_gym.policies.calls import Policy, answer, initial_state, state_of
from mrsa_gym.policies.kernels import kernel_of
from mrsa_gym.policies.padding import Padded


class Seat:
    """A plain, decentralised policy is shown only the rows of relays that decoded a packet."""

    def __init__(self, policy: Policy, relays: int, centralised: bool) -> None:
        """`relays` counts those of all networks."""
        self.policy, self.state = policy, initial_state(policy, relays)
        self._centralised = centralised
        self._order = np.arange(relays)
        self._padded = Padded(policy, most=relays)

    def hide_names(self, dealt: np.ndarray, shuffled: np.ndarray) -> None:
        """Nameless relays must not learn a name from their place in an array.

        So each is `dealt` its initial state at random from those of all networks, and their rows
        are shown in the order `shuffled`.
        """
        if getattr(self.policy, "centralised", False):
            return
        self.state = state_of(self.policy, self.state, len(dealt), dealt)
        if not kernel_of(self.policy):  # Our own kernels read no row's place.
            self._order = shuffled
        if self._centralised:
            warnings.warn(
                "this policy's answer depends on chance, on a row's place or on other rows, and "
                "nameless relays come in a random order; if it needs whole networks, set its "
                "`centralised` to True",
                stacklevel=2,
            )

    def ask(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the rows were shown, and the policy's probabilities for those."""
        asked = self._order
        if self._centralised or self.state is not None:
            table, self.state = answer(self.policy, rows.take(asked, axis=0), self.state)
            return asked, table
        asked = asked[rows[:, DECODED].take(asked) > 0]
        if not len(asked):
            return asked, np.empty((0, 2))
        return asked, self._padded.answer(rows.take(asked, axis=0))
