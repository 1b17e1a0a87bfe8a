"""The downlink's half of a slot, in four parts: transmit, channel, receive and feed back."""

from mrsa_gym.kernel.channel import carry, open_slot
from mrsa_gym.kernel.feedback import failed, sends_again
from mrsa_gym.kernel.grants import take_grants
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.receive import receive
from mrsa_gym.kernel.state import (
    ARRIVED,
    DUPLICATE,
    LOST_IN_TRANSIT,
    OVERFLOWED,
    SILENT,
    Parts,
    World,
)
from mrsa_gym.kernel.tracing import note_sender
from mrsa_gym.kernel.transmit import finish, has_something_to_send


@inlined
def use_downlink(world: World, parts: Parts) -> None:
    collision = open_slot(world, parts.channel)
    for k in range(world.relay_count):
        relay = world.relays[k]
        relay.outcome = SILENT
        grants, sent = take_grants(world, k), 0
        while sent < grants and has_something_to_send(world, parts.coding, parts.accumulators, k):
            relay.outcome = _send(world, parts, k, sent, collision)
            sent += 1
        world.tally.sent += sent
        world.tally.idle_grants += grants - sent


@inlined
def _send(world: World, parts: Parts, k: int, number: int, collision: bool) -> int:
    outcome = carry(world, parts.channel, k, number, collision)
    if outcome == ARRIVED:
        note_sender(world, world.trace, k)
        outcome = receive(world, parts.coding, parts.accumulators, k)
        world.tally.duplicate += outcome == DUPLICATE
    if not sends_again(world, parts.channel, outcome):
        # Where it arrived, a packet is lost only if all its coefficients were 0, so that the
        # buffer never truly held it.
        fate = LOST_IN_TRANSIT if failed(outcome) else OVERFLOWED
        finish(world, parts.coding, parts.accumulators, k, fate)
    return outcome
