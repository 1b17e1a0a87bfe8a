"""The kernel's arrays for a scenario: their sizes, the limit on their memory, and their start."""

import math

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import limits
from mrsa_gym.kernel import delays
from mrsa_gym.kernel import state as kernel
from mrsa_gym.kernel.fields import field_tables
from mrsa_gym.kernel.intrinsics import BLOCK
from mrsa_gym.scenario import Scenario
from mrsa_gym.uplinks.base import Block

Layout = dict[str, tuple[tuple[int, ...], np.dtype]]
_CACHE_LINE = 64  # bytes


def bytes_per_env(scenario: Scenario) -> int:
    """The memory of one environment's relays and sink."""
    return sum(math.prod(shape) * dtype.itemsize for shape, dtype in _layout(scenario).values())


def check_memory(scenario: Scenario, envs: int, other_bytes_per_env: int = 0) -> None:
    each = bytes_per_env(scenario) + other_bytes_per_env
    if envs * each > limits.MEMORY_BYTES:
        raise InputError(
            f"{envs} environments of this scenario need {envs * each / 2**30:.1f} GiB of RAM "
            f"and the limit is {limits.MEMORY_BYTES // 2**30} GiB; "
            "lower num_envs, buffer or deadline"
        )


def allocate(
    scenario: Scenario, envs: int, block: Block, autoreset: bool, counts_delays: bool
) -> tuple[kernel.State, kernel.Parts]:
    arrays = {
        name: _zeros((envs, *shape), dtype) for name, (shape, dtype) in _layout(scenario).items()
    }
    state = kernel.State(
        _structure(scenario, autoreset),
        _links(scenario)[None],
        **{name: arrays.pop(name) for name in ("envs", "relays", "packets", "queues")},
        heard=block.heard,
        sensed=block.sensed,
        delays=np.zeros((envs, delays.BINS if counts_delays else 0), np.uint32),
    )
    coding = accumulators = None
    if scenario.accumulates:
        accumulators = kernel.Accumulators(arrays.pop("terms"), most_pending(scenario))
    if scenario.field:
        coding = kernel.Coding(**arrays, field=field_tables(scenario.field))
    return state, kernel.Parts(coding, accumulators, _channel(scenario))


def longest_header(scenario: Scenario) -> int:
    """The most packets in one accumulator. A relay decodes at most one in a slot."""
    most = limits.HEADER + limits.HEADER_PER_CELL * scenario.buffer
    return most if scenario.deadline is None else min(most, scenario.deadline + 1)


def most_pending(scenario: Scenario) -> int:
    """The packets that are followed without a deadline: as many as all relays can hold."""
    return scenario.relays * (longest_header(scenario) + scenario.buffer)


def _channel(scenario: Scenario) -> kernel.DownlinkChannel | None:
    downlink = scenario.schedule
    if not (downlink.is_lossy or downlink.is_contended or scenario.has_feedback):
        return None
    return kernel.DownlinkChannel(
        downlink.erasures[None], downlink.is_contended, scenario.has_feedback
    )


def _zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Starting on a cache line, so that no block of the sink's matrix straddles two."""
    room = np.zeros(math.prod(shape) * dtype.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, room, offset=-room.ctypes.data % _CACHE_LINE)


def _layout(scenario: Scenario) -> Layout:
    """The shape and type of each array, for one environment."""
    index = np.dtype(np.uint32)
    rings = (scenario.relays, scenario.buffer)
    layout: Layout = {
        "envs": ((), kernel.ENV),
        "relays": ((scenario.relays,), kernel.RELAY),
        "packets": ((math.prod(rings),), kernel.PACKET),
        "queues": (rings, index),
    }
    if not scenario.field:
        return layout
    if scenario.is_stream and scenario.deadline is None:
        unknowns = equations = most_pending(scenario) + scenario.relays
        records = 2 * unknowns  # Relays also hold packets that the sink has.
    else:
        # Every packet at the sink, and so every equation, is from the last `life` slots.
        life = scenario.buffer if scenario.deadline is None else scenario.deadline + 1
        records = unknowns = scenario.relays * life
        equations = min(unknowns, math.ceil(scenario.rate * life) + scenario.relays)
    columns = math.ceil(unknowns / BLOCK) * BLOCK
    if scenario.accumulates:
        rings = (scenario.relays, longest_header(scenario))
        layout["terms"] = rings, kernel.TERM
    return layout | {
        "packets": ((records,), kernel.PACKET),
        "pools": (rings, index),
        "matrix": ((equations + 1, columns), np.dtype(np.uint8)),  # One more is coming in.
        "pivots": ((equations + 1,), index),
        "columns": ((columns,), index),
    }


def _structure(scenario: Scenario, autoreset: bool) -> np.ndarray:
    structure = np.zeros(1, kernel.STRUCTURE)
    structure["horizon"] = scenario.episode_slots
    structure["deadline"] = kernel.NO_DEADLINE if scenario.deadline is None else scenario.deadline
    structure["price"] = scenario.price or 0
    structure["buffer"] = scenario.buffer
    structure["timing"] = scenario.schedule.timing
    structure["actions"] = scenario.actions
    structure["autoreset"] = autoreset
    structure["per_cell"] = _reciprocal(np.array(scenario.buffer))
    return structure


def _links(scenario: Scenario) -> np.ndarray:
    downlink = scenario.schedule
    links = np.zeros(scenario.relays, kernel.LINK)
    links["rate"] = downlink.rates
    links["longest_wait"] = downlink.longest_wait
    links["per_wait"] = _reciprocal(np.maximum(links["longest_wait"], 1))
    links["per_credit"] = _reciprocal(downlink.most_credit)
    links["rate_feature"] = downlink.rates / kernel.GRANT / max(1, scenario.rate)
    if scenario.anonymous:
        links["turn"] = -1
    else:
        links["turn"] = np.arange(scenario.relays)
        links["relay_feature"] = np.arange(scenario.relays) / max(1, scenario.relays - 1)
    return links


def _reciprocal(largest: np.ndarray) -> np.ndarray:
    """In single precision x * (1 / x) never exceeds 1, so observations stay in their space."""
    return np.float32(1) / largest.astype(np.float32)
