"""What each relay sees."""

import numpy as np

from mrsa_gym.kernel.columns import CODED, DECODED, PLAIN, place
from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import Coding, State, World

_QUEUE, _NEXT_GRANT, _CREDIT = place("queue"), place("next_grant"), place("credit")
_TURN, _RATE, _RELAY = place("turn"), place("rate"), place("relay")
_POOL, _UNCOVERED, _FRESH = place("pool"), place("uncovered"), place("fresh")
_PLAIN_COLUMNS, _CODED_COLUMNS = len(PLAIN), len(CODED)


@inlined
def observe(
    state: State, world: World, coding: Coding | None, senses: int, rows: np.ndarray
) -> None:
    heard = state.heard[world.env.cursor, world.number]
    sensed = state.sensed[world.env.cursor, world.number]
    per_cell = world.rules.per_cell
    for k in range(world.relay_count):
        relay, link, row = world.relays[k], world.links[k], rows[k]
        row[DECODED] = heard[k] >= 0
        row[_QUEUE] = np.float32(relay.queued) * per_cell
        row[_NEXT_GRANT] = np.float32(relay.wait) * link.per_wait
        row[_CREDIT] = np.float32(relay.credit) * link.per_credit
        row[_TURN] = world.env.turn == k
        row[_RATE] = link.rate_feature
        row[_RELAY] = link.relay_feature
        first_sense = _PLAIN_COLUMNS
        if coding is not None:
            row[_POOL] = np.float32(relay.pooled) * per_cell
            row[_UNCOVERED] = np.float32(relay.uncovered) * per_cell
            row[_FRESH] = np.float32(relay.fresh) * per_cell
            first_sense = _CODED_COLUMNS
        for sense in range(senses):
            row[first_sense + sense] = sensed[k, sense]
