"""A policy as it is asked in a simulator: which rows it is shown, and what it remembers."""

import warnings

import numpy as np

from mrsa_gym.features import DECODED
from mrsa_gym.policies.calls import Policy, answer, initial_state, state_of, widened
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
        self._own: np.ndarray | None = None  # among the answers, where not all are its to give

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

    def keep_to(self, own: np.ndarray) -> None:
        """Answer only for the rows of a mask. Unless it is centralised, it is shown no others."""
        places = np.flatnonzero(own[self._order])
        if self._centralised:
            self._own = places
            return
        self.state = state_of(self.policy, self.state, len(own), places)
        self._order, self._padded = self._order[places], Padded(self.policy, most=len(places))

    def ask(self, rows: np.ndarray, actions: int) -> tuple[np.ndarray, np.ndarray]:
        """Which of the rows were answered, and the policy's probabilities for those."""
        asked = self._order
        if self._centralised or self.state is not None:
            table, self.state = answer(self.policy, rows.take(asked, axis=0), self.state)
            if self._own is not None:
                asked, table = asked[self._own], table[self._own]
        else:
            asked = asked[rows[:, DECODED].take(asked) > 0]
            table = (
                self._padded.answer(rows.take(asked, axis=0)) if len(asked) else np.empty((0, 2))
            )
        return asked, widened(table, actions)
