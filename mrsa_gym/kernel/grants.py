"""When a relay may send."""

from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import AT_ONCE, FRAME, GRANT, World


@inlined
def slots_to_grant(world: World, k: int) -> int:
    """The slots before the one in which relay k next sends. In a frame, from its start."""
    link = world.links[k]
    if world.structure.timing == AT_ONCE:
        return 0
    if world.structure.timing == FRAME or link.rate == 0:
        return link.longest_wait
    return int((GRANT - 1 - world.relays[k].credit) / link.rate)


@inlined
def take_grants(world: World, k: int) -> int:
    """How many transmissions relay k may make in this slot."""
    relay, rate = world.relays[k], world.links[k].rate
    if world.structure.timing == AT_ONCE:
        return relay.queued
    relay.credit += rate
    if relay.wait:
        relay.wait -= 1
        return 0
    grants = relay.credit // GRANT
    relay.credit -= grants * GRANT
    relay.wait = slots_to_grant(world, k)
    return grants
