"""The reward, for the kernel and for Python alike."""

from typing import Any

from mrsa_gym.kernel.jit import inlined


@inlined
def reward_of(delivered: Any, sent: Any, delay: Any, price: float, delay_cost: float) -> Any:
    """From the counts of one slot, or from arrays of their sums."""
    return delivered - price * sent - delay_cost * delay
