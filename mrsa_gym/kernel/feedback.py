"""Feed back: what a relay learns of its own transmission, and what it does about it."""

from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import ARRIVED, AT_ONCE, COLLIDED, ERASED, DownlinkChannel, World


@inlined
def arrived(outcome: int) -> bool:
    return outcome >= ARRIVED


@inlined
def failed(outcome: int) -> bool:
    return (outcome == ERASED) | (outcome == COLLIDED)


@inlined
def sends_again(world: World, channel: DownlinkChannel | None, outcome: int) -> bool:
    """Whether what was sent stays for the next grant. That takes a buffer, and being told."""
    if channel is None:
        return False
    return channel.acknowledges and failed(outcome) and world.structure.timing != AT_ONCE
