"""What a policy is, how it is called, and whether it keeps to what its relay can know."""

from mrsa_gym.policies.calls import (
    Policies,
    Policy,
    answer,
    call,
    has_memory,
    initial_state,
    scenario_for,
    widened,
)
from mrsa_gym.policies.kernels import Kernel, kernel_of, plays_kernel
from mrsa_gym.policies.player import Player
from mrsa_gym.policies.privacy import is_centralised
from mrsa_gym.policies.teams import Team, as_policy

__all__ = [
    "Kernel",
    "Player",
    "Policies",
    "Policy",
    "Team",
    "answer",
    "as_policy",
    "call",
    "has_memory",
    "initial_state",
    "is_centralised",
    "kernel_of",
    "plays_kernel",
    "scenario_for",
    "widened",
]
