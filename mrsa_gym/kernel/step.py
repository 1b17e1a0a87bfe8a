"""One slot, for all environments at once."""

import numpy as np

from mrsa_gym.kernel.downlink import use_downlink
from mrsa_gym.kernel.grants import slots_to_grant
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.kernel.observe import observe
from mrsa_gym.kernel.packets import clear_packets, new_packet
from mrsa_gym.kernel.reward import reward_of
from mrsa_gym.kernel.sharing import NO_CHUNK, Worker, envs_of, first_chunk, is_caller, next_chunk
from mrsa_gym.kernel.sink import clear_sink, expire_unknowns, give_up_oldest
from mrsa_gym.kernel.state import (
    DROP,
    FRAME,
    NO_DEADLINE,
    OBSERVE,
    PLAY,
    SILENT,
    TALLY,
    UNWANTED,
    WITHOUT_ROOM,
    Accumulators,
    Coding,
    Outputs,
    Parts,
    Sizes,
    State,
    World,
    unpacked,
    world_of,
)
from mrsa_gym.kernel.tracing import note_arrivals
from mrsa_gym.kernel.transmit import cells_in_use, expire_buffers, make_room, store

_NO_COUNTS = np.zeros(1, TALLY)


@compiled
def step(
    state: State,
    parts: Parts,
    sizes: Sizes,
    actions: np.ndarray,
    out: Outputs,
    worker: Worker,
) -> bool:
    """Advance the worker's environments. With any wrong action, do nothing and return False."""
    if is_caller(worker) and not _are_allowed(actions, worker, state.structure[0].actions):
        return False
    relays, senses = unpacked(sizes)
    chunk = first_chunk(worker)
    while chunk != NO_CHUNK:
        for number in envs_of(worker, chunk):
            out.tallies[number] = _NO_COUNTS[0]
            world = world_of(state, out.tallies, number, relays)
            _advance(world, parts, state.heard[world.env.cursor, number], actions[number])
            observe(state, world, parts, senses, out.rows[number])
            tally, structure = world.tally, world.structure
            reward = reward_of(
                tally.delivered, tally.sent, tally.delay, structure.price, structure.delay_cost
            )
            out.rewards[number] = reward
            world.env.earned += reward
            out.truncated[number] = world.env.slot >= structure.horizon
        chunk = next_chunk(worker, chunk)
    return True


@inlined
def _advance(world: World, parts: Parts, heard: np.ndarray, actions: np.ndarray) -> None:
    env = world.env
    if env.order == PLAY and not (
        world.structure.autoreset and env.slot >= world.structure.horizon
    ):
        _apply_actions(world, parts, heard, actions)
        use_downlink(world, parts)
        _end_slot(world, parts.coding, parts.accumulators)
        env.cursor += 1
    elif env.order != OBSERVE:
        _start_episode(world, parts.coding)
        env.cursor += 1
    world.tally.pending = env.pending


@inlined
def _are_allowed(actions: np.ndarray, worker: Worker, count: int) -> bool:
    largest = np.uint64(0)
    flat, relays = actions.flat, actions.shape[1]
    for i in indices(worker.first_env * relays, (worker.first_env + worker.envs) * relays):
        largest = max(largest, np.uint64(flat[i]))  # Negative actions wrap round to huge ones.
    return bool(largest < count)


@inlined
def _apply_actions(world: World, parts: Parts, heard: np.ndarray, actions: np.ndarray) -> None:
    collected = wanted = stored = 0
    for k in range(world.relay_count):
        world.relays[k].packet = UNWANTED
        collected += heard[k] == k
        if (heard[k] >= 0) & (actions[k] != DROP):
            first = world.relays[heard[k]]
            wanted += first.packet == UNWANTED
            if not make_room(world, parts.coding, parts.accumulators, k, actions[k]):
                first.packet = WITHOUT_ROOM if first.packet < 0 else first.packet
                continue
            if first.packet < 0:
                first.packet = new_packet(world)
                stored += 1
            index = np.uint32(first.packet)
            store(world, parts.coding, parts.accumulators, k, index, actions[k])  # type: ignore[arg-type]
    world.tally.collected = collected
    world.tally.dropped = collected - wanted
    world.tally.overflowed += wanted - stored
    note_arrivals(world, world.trace, heard)


@inlined
def _end_slot(world: World, coding: Coding | None, accumulators: Accumulators | None) -> None:
    env, structure = world.env, world.structure
    stored = 0
    for k in range(world.relay_count):
        stored += cells_in_use(world.relays[k], coding, accumulators)
    world.tally.stored = stored

    deadline = structure.deadline
    if structure.timing == FRAME:
        env.frame_slot = env.frame_slot + 1 if env.frame_slot + 1 < structure.buffer else 0
        deadline = NO_DEADLINE if env.frame_slot else 0
    if deadline != NO_DEADLINE:
        expire_buffers(world, coding, accumulators, deadline)
        if coding is not None:
            expire_unknowns(world, coding, deadline)
    elif accumulators is not None:
        while env.pending > accumulators.most_pending:
            give_up_oldest(world, coding)  # type: ignore[arg-type]
    env.slot += 1
    env.turn = env.turn + 1 if env.turn + 1 < world.relay_count else 0


@inlined
def _start_episode(world: World, coding: Coding | None) -> None:
    world.env.slot = world.env.frame_slot = world.env.turn = 0
    world.env.earned = 0
    clear_packets(world)
    if coding is not None:
        clear_sink(world, coding)
    for k in range(world.relay_count):
        relay = world.relays[k]
        relay.credit = relay.queued = relay.pooled = relay.cells = relay.uncovered = relay.fresh = 0
        relay.wait = slots_to_grant(world, k)
        relay.outcome = SILENT
