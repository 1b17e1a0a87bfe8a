"""Calling a policy that is made of torch, which is imported only if the user has done so."""

import sys
from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.policies import states


def is_module(policy: Any) -> bool:
    return all(hasattr(policy, method) for method in ("state_dict", "parameters"))


def is_scripted(policy: Any) -> bool:
    """Whether it comes from `torch.jit`, and so takes nothing but tensors."""
    jit = getattr(sys.modules.get("torch"), "jit", None)
    return jit is not None and isinstance(policy, jit.ScriptModule | jit.ScriptFunction)


def call_module(policy: Any, arguments: tuple[Any, ...]) -> Any:
    """With arrays if it takes those, and otherwise with tensors."""
    try:
        return policy(*states.copied(arguments))  # It may change them in place before it fails.
    except InputError:
        raise
    except Exception:  # Arrays refuse the methods of tensors with errors of every kind.
        return call_with_tensors(policy, arguments)


def call_with_tensors(policy: Any, arguments: tuple[Any, ...]) -> Any:
    """The rows come on the device of the policy's weights, and in their precision."""
    import torch

    weights = _weights(policy)
    device = weights[0].device if weights else None
    rows, *state = states.mapped(lambda _, array: torch.as_tensor(array, device=device), arguments)
    precisions = {weight.dtype for weight in weights if weight.is_floating_point()}
    if len(precisions) == 1:
        rows = rows.to(precisions.pop())
    try:
        return policy(rows, *state)
    except RuntimeError as error:
        if len(arguments) == 1 and "is missing value for argument" in str(error):
            raise InputError(
                "this scripted policy takes more than rows, and has no initial_state; "
                "torch.jit.script keeps that method only if it is marked @torch.jit.export"
            ) from error
        raise


def _weights(policy: Any) -> list[Any]:
    """Its parameters, or for want of those its buffers."""
    if not is_module(policy):
        return []
    return list(policy.parameters()) or list(getattr(policy, "buffers", list)())
