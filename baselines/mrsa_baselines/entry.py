"""A policy together with the scenario that it runs in."""

import dataclasses
from typing import Any

from mrsa_gym import Scenario
from mrsa_gym.policies import (
    Policies,
    Policy,
    as_policy,
    call,
    kernel_of,
    plays_kernel,
    scenario_for,
)
from mrsa_gym.scenario.downlinks import OPTIONS


@dataclasses.dataclass(frozen=True)
class Entry:
    """A policy, with the scenario that it runs in. It can be called as the policy.

    Attributes:
        name: What tables call it.
        policy: The policy itself.
        scenario: The one that it runs in.
        changes: The keys in which `scenario` differs from the one that was asked for.
        memory: The buffer that a relay needs, in packets. None if there is no bound.
    """

    name: str
    policy: Policy
    scenario: Scenario
    changes: dict[str, Any]
    memory: int | None

    @property
    def centralised(self) -> bool:
        return getattr(self.policy, "centralised", False)

    @property
    def scenario_changes(self) -> dict[str, Any]:
        """What `evaluate` looks for."""
        return self.changes

    def describe(self) -> list[str]:
        """A baseline's limits and chances in words, line by line. Empty for any other policy."""
        # A subclass that answers in its own way has no kernel, and the words would not be true.
        describe = kernel_of(self.policy) and getattr(self.policy, "describe", None)
        return describe(self.scenario) if describe else []

    @plays_kernel
    def __call__(self, rows: Any, *state: Any) -> Any:
        return call(self.policy, rows, *state)

    def __getattr__(self, name: str) -> Any:
        # These two exist only if the policy has them.
        if name == "kernel" and (kernel := kernel_of(self.policy)):
            return kernel
        if name != "initial_state":
            raise AttributeError(name)
        return getattr(self.policy, name)

    @classmethod
    def of(cls, name: str, policy: Policies, scenario: Scenario) -> "Entry":
        """Every policy comes in by this door, and brings the changes that it needs."""
        policy = as_policy(policy)
        played = scenario_for(policy, scenario)
        memory = played.buffer if played.has_buffers else None
        while type(policy) is Entry:  # A subclass may answer in its own way.
            memory = policy.memory if played == policy.scenario else memory
            policy = policy.policy
        return cls(name, policy, played, changes_between(scenario, played), memory)


def changes_between(asked: Scenario, played: Scenario) -> dict[str, Any]:
    before, after = OPTIONS | asked.to_dict(), played.to_dict()
    after |= {key: usual for key, usual in OPTIONS.items() if key not in after}
    return {key: value for key, value in after.items() if value != before.get(key)}
