"""The kernel's arrays for a scenario: their sizes, the limit on their memory, and their start."""

import math

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import limits
from mrsa_gym.inputs.ranges import ends_of
from mrsa_gym.kernel import delays
from mrsa_gym.kernel import state as kernel
from mrsa_gym.kernel.fields import field_tables
from mrsa_gym.kernel.intrinsics import BLOCK
from mrsa_gym.scenario import Scenario
from mrsa_gym.simulator.links import downlink_erasures, links_of, reciprocal
from mrsa_gym.simulator.stock import Stock
from mrsa_gym.simulator.traces import new_trace
from mrsa_gym.uplinks.on_off_tables import bytes_of_tables

Layout = dict[str, tuple[tuple[int, ...], np.dtype]]
_CACHE_LINE = 64  # bytes


def bytes_per_env(scenario: Scenario) -> int:
    """The memory of one environment's relays and sink."""
    return sum(math.prod(shape) * dtype.itemsize for shape, dtype in _layout(scenario).values())


def most_packets(scenario: Scenario) -> int:
    """The records of packets that one environment has."""
    return _layout(scenario)["packets"][0][0]


def check_memory(scenario: Scenario, envs: int, other_bytes_per_env: int = 0) -> None:
    each = bytes_per_env(scenario) + other_bytes_per_env
    if scenario._draws_uplink:
        highest = scenario._columns.at(scenario._ends, 1)
        each += bytes_of_tables(scenario._columns.read(highest, "load").item(), scenario.relays)
    if envs * each > limits.MEMORY_BYTES:
        raise InputError(
            f"{envs} environments of this scenario need {envs * each / 2**30:.1f} GiB of RAM "
            f"and the limit is {limits.MEMORY_BYTES // 2**30} GiB; "
            "lower num_envs, buffer or deadline"
        )


def allocate(
    scenario: Scenario, envs: int, stock: Stock, autoreset: bool, counts_delays: bool, traced: int
) -> tuple[kernel.State, kernel.Parts]:
    """With room for every network of the scenario, and the parameters of its middle."""
    network, downlink = scenario.middle, scenario.schedule
    arrays = {
        name: _new_matrix(envs, *shape) if name == "matrix" else _zeros((envs, *shape), dtype)
        for name, (shape, dtype) in _layout(scenario).items()
    }
    state = kernel.State(
        _structure(scenario, autoreset),
        links_of(network, network._ends[:1]),
        **{name: arrays.pop(name) for name in ("envs", "relays", "packets", "queues")},
        heard=stock.block.heard,
        sensed=stock.block.sensed,
        delays=np.zeros((envs, delays.BINS if counts_delays else 0), np.uint32),
        trace=None if stock.ids is None else new_trace(stock.ids, most_packets(scenario), traced),
    )
    coding = accumulators = None
    if scenario.accumulates:
        accumulators = kernel.Accumulators(arrays.pop("terms"), most_pending(scenario))
    if scenario.field:
        coding = kernel.Coding(**arrays, field=field_tables(scenario.field))
    can_fail = downlink.is_lossy or downlink.is_contended or scenario.has_feedback
    channel = channel_of(network, stock) if can_fail else None
    return state, kernel.Parts(coding, accumulators, channel)


def longest_header(scenario: Scenario) -> int:
    """The most packets in one accumulator. A relay decodes at most one in a slot."""
    most = limits.HEADER + limits.HEADER_PER_CELL * scenario.buffer
    return most if scenario.deadline is None else min(most, scenario.deadline + 1)


def most_pending(scenario: Scenario) -> int:
    """The packets that are followed without a deadline: as many as all relays can hold."""
    return scenario.relays * (longest_header(scenario) + scenario.buffer)


def channel_of(network: Scenario, stock: Stock) -> kernel.DownlinkChannel:
    erasures = downlink_erasures(network, network._ends[:1])
    is_contended = network.schedule.is_contended
    return kernel.DownlinkChannel(erasures, stock.regimes, is_contended, network.has_feedback)


def most_equations(scenario: Scenario) -> int:
    """The rows of the sink's matrix."""
    return _layout(scenario)["matrix"][0][0]


def matrix_in_use(coding: kernel.Coding, envs: np.ndarray) -> np.ndarray:
    """The blocks and rows that any of the `envs` needs."""
    return coding.matrix[: math.ceil(envs["columns"].max() / BLOCK), :, : envs["equations"].max()]


def with_sink(coding: kernel.Coding, equations: int, envs: np.ndarray) -> kernel.Coding:
    """With a new matrix of so many rows, which holds the equations that `envs` count."""
    matrix = _new_matrix(len(envs), equations, coding.columns.shape[1])
    pivots = np.pad(coding.pivots, [(0, 0), (0, equations - coding.pivots.shape[1])])
    new = coding._replace(matrix=matrix, pivots=pivots)
    matrix_in_use(new, envs)[:] = matrix_in_use(coding, envs)
    return new


def _new_matrix(envs: int, equations: int, columns: int) -> np.ndarray:
    return _zeros((columns // BLOCK, envs, equations, BLOCK), np.dtype(np.uint8))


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
        _, highest_rate = ends_of(scenario.rate)
        equations = min(unknowns, math.ceil(highest_rate * life) + scenario.relays)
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
    structure["delay_cost"] = scenario.delay_cost
    structure["rests"] = scenario.spare_grants == "rest"
    structure["buffer"] = scenario.buffer
    structure["timing"] = scenario.schedule.timing
    structure["actions"] = scenario.actions
    structure["autoreset"] = autoreset
    structure["per_cell"] = reciprocal(np.array(scenario.buffer))
    return structure
