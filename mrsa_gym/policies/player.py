"""From a policy to actions, in a user's own loop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym.errors import InputError
from mrsa_gym.policies import states
from mrsa_gym.policies.calls import Policies, answer, draw_actions, initial_state
from mrsa_gym.policies.teams import Team, as_policy


class Player:
    """Draws actions from a policy in your own loop, and keeps the policy's memory if it has one.

    Args:
        policy: A function from rows of shape (n, features) to action probabilities of shape
            (n, actions), such as an agent or a baseline. A policy with memory also has
            `initial_state(n)`, and maps `(rows, state)` to `(probabilities, state)`. The state is
            an array, or tuples and dicts of arrays. A list with one policy for each relay is a
            team: each member is shown only its own relay's rows, unless its `centralised` is True.
        seed: Seeds the draws of actions. By default they differ from run to run.

    Call the player with each observation of an environment, and `reset` it when episodes end.

    >>> player = Player(lambda rows: np.tile([0, 1], (len(rows), 1)), seed=0)
    >>> player(np.ones((3, 2, 8))).tolist()
    [[1, 1], [1, 1], [1, 1]]
    """

    _members: Sequence["Player"] = ()  # One that an earlier release pickled has none of its own.

    def __init__(self, policy: Policies, seed: int | None = None) -> None:
        self._policy: Any = as_policy(policy)
        self._random = np.random.default_rng(seed)
        members = self._policy.members if isinstance(self._policy, Team) else ()
        self._members = [Player(member, int(self._random.integers(2**63))) for member in members]
        self._state: Any = None
        self._relays = 0

    def __call__(self, rows: ArrayLike) -> np.ndarray:
        """Rows of shape (..., features) to actions of shape (...). Call it once in every slot."""
        array = np.asarray(rows, np.float32)
        if self._members:
            return self._ask_members(array)
        flat = array.reshape(-1, array.shape[-1])
        if self._state is None:
            self._state, self._relays = initial_state(self._policy, len(flat)), len(flat)
        elif self._relays != len(flat):
            raise InputError(
                f"this player remembers {self._relays} relays and got {len(flat)} rows; "
                "show it all relays in each call, or call reset() first"
            )
        table, self._state = answer(self._policy, flat, self._state)
        actions, key = np.zeros(len(flat), np.int64), self._random.integers(2**63, dtype=np.uint64)
        draw_actions(table, np.arange(len(flat)), key, 0, actions)
        return actions.reshape(array.shape[:-1])

    def reset(self, ended: ArrayLike | None = None) -> None:
        """Forget everything, or only the environments of the mask `ended`, such as `truncated`."""
        if self._members:
            self._reset_members(ended)
        elif ended is None or self._state is None:
            self._state = None
        elif (mask := np.ravel(ended).astype(bool)).any():
            if self._relays % len(mask):
                raise InputError(
                    f"this player remembers {self._relays} relays, which a mask of {len(mask)} "
                    "does not fit; give one flag for each environment"
                )
            relays = np.repeat(mask, self._relays // len(mask))
            axes = states.relay_axes(self._state, self._relays, self._policy.initial_state)
            initial = initial_state(self._policy, self._relays)
            self._state = states.restarted(self._state, axes, relays, initial)

    def _ask_members(self, rows: np.ndarray) -> np.ndarray:
        """Rows without an axis of relays, as from `PerRelay`, go through the relays in turn."""
        relays = len(self._members)
        if rows.ndim != 2 or len(rows) % relays:
            self._policy.check_size(rows.shape[-2] if rows.ndim > 1 else 1)
        networks = rows.reshape(-1, relays, rows.shape[-1])
        self._relays, actions = len(networks) * relays, np.empty(networks.shape[:2], np.int64)
        for k, member in enumerate(self._members):
            sees_all = getattr(member._policy, "centralised", False)
            actions[:, k] = member(networks)[:, k] if sees_all else member(networks[:, k])
        return actions.reshape(rows.shape[:-1])

    def _reset_members(self, ended: ArrayLike | None) -> None:
        if ended is not None and np.size(ended) == self._relays:  # It has a flag for each relay.
            ended = np.reshape(ended, (-1, len(self._members))).any(axis=1)
        for member in self._members:
            member.reset(ended)
