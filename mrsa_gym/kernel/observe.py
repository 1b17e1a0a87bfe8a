"""What each relay sees. `mrsa_gym.features` names the columns, in this order."""

import numpy as np

from mrsa_gym.kernel.jit import inlined
from mrsa_gym.kernel.state import Coding, State, World


@inlined
def observe(
    state: State, world: World, coding: Coding | None, senses: int, rows: np.ndarray
) -> None:
    heard = state.heard[world.env.cursor, world.number]
    sensed = state.sensed[world.env.cursor, world.number]
    per_cell = world.rules.per_cell
    for k in range(world.relay_count):
        relay, link, row = world.relays[k], world.links[k], rows[k]
        row[0] = heard[k] >= 0
        row[1] = np.float32(relay.queued) * per_cell
        row[2] = np.float32(relay.wait) * link.per_wait
        row[3] = np.float32(relay.credit) * link.per_credit
        row[4] = world.env.turn == k
        row[5] = link.rate_feature
        row[6] = link.relay_feature
        first_sense = 7
        if coding is not None:
            row[7] = np.float32(relay.pooled) * per_cell
            row[8] = np.float32(relay.uncovered) * per_cell
            row[9] = np.float32(relay.fresh) * per_cell
            first_sense = 10
        for sense in range(senses):
            row[first_sense + sense] = sensed[k, sense]
