"""Relays that follow different policies."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import values


@dataclasses.dataclass(frozen=True)
class Team:
    """One policy for each relay. It is never called itself: each member answers for its relay."""

    members: tuple[Any, ...]

    def __call__(self, *arguments: Any) -> Any:
        raise InputError(
            "a list of policies is a team, which only evaluate, trace, Player and benchmark take; "
            "give one policy here"
        )

    def check_size(self, relays: int) -> None:
        if len(self.members) != relays:
            raise InputError(
                f"a team needs one policy for each of the {relays} relays, not {len(self.members)}"
            )


def as_policy(policy: Any) -> Any:
    """A list becomes a `Team`, also where something that holds a policy holds one."""
    if isinstance(held := getattr(policy, "policy", None), Team):
        return held
    if callable(policy) or not values.is_list(policy):
        return policy
    members: Sequence[Any] = list(policy)
    if not members:
        raise InputError("a team needs one policy for each relay, and this list is empty")
    for k, member in enumerate(members):
        if not callable(member) or isinstance(as_policy(member), Team):
            raise InputError(
                f"each member of a team must be a policy, and that of relay {k} is {member!r}"
            )
    return Team(tuple(members))
