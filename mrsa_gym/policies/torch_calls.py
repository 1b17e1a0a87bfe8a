"""Calling a policy that is made of torch, which is imported only if the user has done so."""

import sys
from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.policies import states


def is_module(policy: Any) -> bool:
    return hasattr(policy, "state_dict")


def is_scripted(policy: Any) -> bool:
    """Whether it comes from `torch.jit`, and so takes nothing but tensors."""
    jit = getattr(sys.modules.get("torch"), "jit", None)
    return jit is not None and isinstance(policy, jit.ScriptModule | jit.ScriptFunction)


def call_with_tensors(policy: Any, arguments: tuple[Any, ...]) -> Any:
    import torch

    weights = policy.parameters() if is_module(policy) else iter(())
    device = next(weights, torch.empty(0)).device
    tensors = states.mapped(lambda _, array: torch.as_tensor(array, device=device), arguments)
    try:
        return policy(*tensors)
    except RuntimeError as error:
        if len(arguments) == 1 and "is missing value for argument" in str(error):
            raise InputError(
                "this scripted policy takes more than rows, and has no initial_state; "
                "torch.jit.script keeps that method only if it is marked @torch.jit.export"
            ) from error
        raise
