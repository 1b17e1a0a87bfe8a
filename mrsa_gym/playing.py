"""From a policy to actions: in a user's own loop, and in a simulator."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym import states
from mrsa_gym.errors import InputError
from mrsa_gym.features import DECODED
from mrsa_gym.inputs import limits
from mrsa_gym.kernel import rollout, step, threads
from mrsa_gym.kernel.jit import Pointer, specialised
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.padding import Padded
from mrsa_gym.policies import Policy, answer, initial_state, state_of, widened
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.simulator import Simulator, counts

# Far more slots than a window, and too few for rates that differ by rounding to drift apart.
_LATEST_START = 2**20
_CALLS_OF_KERNELS: list[Callable[..., Any]] = []
Method = TypeVar("Method", bound=Callable[..., Any])


class Player:
    """Draws actions from a policy in your own loop, and keeps the policy's memory if it has one.

    Args:
        policy: A function from rows of shape (n, features) to action probabilities of shape
            (n, actions), such as an agent or a baseline. A policy with memory also has
            `initial_state(n)`, and maps `(rows, state)` to `(probabilities, state)`. The state is
            an array, or tuples and dicts of arrays.
        seed: Seeds the draws of actions. By default they differ from run to run.

    Call the player with each observation of an environment, and `reset` it when episodes end.

    >>> player = Player(lambda rows: np.tile([0, 1], (len(rows), 1)), seed=0)
    >>> player(np.ones((3, 2, 8))).tolist()
    [[1, 1], [1, 1], [1, 1]]
    """

    def __init__(self, policy: Policy, seed: int | None = None) -> None:
        self._policy: Any = policy
        self._random = np.random.default_rng(seed)
        self._state: Any = None
        self._relays = 0

    def __call__(self, rows: ArrayLike) -> np.ndarray:
        """Rows of shape (..., features) to actions of shape (...). Call it once in every slot."""
        array = np.asarray(rows, np.float32)
        flat = array.reshape(-1, array.shape[-1])
        if self._state is None:
            self._state, self._relays = initial_state(self._policy, len(flat)), len(flat)
        elif self._relays != len(flat):
            raise InputError(
                f"this player remembers {self._relays} relays and got {len(flat)} rows; "
                "show it all relays in each call, or call reset() first"
            )
        table, self._state = answer(self._policy, flat, self._state)
        actions, key = np.zeros(len(flat), np.int64), self._random.integers(2**63, dtype=np.uint64)
        _draw(table, np.arange(len(flat)), key, 0, actions)
        return actions.reshape(array.shape[:-1])

    def reset(self, ended: ArrayLike | None = None) -> None:
        """Forget everything, or only the environments of the mask `ended`, such as `truncated`."""
        if ended is None or self._state is None:
            self._state = None
        elif (mask := np.ravel(ended).astype(bool)).any():
            if self._relays % len(mask):
                raise InputError(
                    f"this player remembers {self._relays} relays, which a mask of {len(mask)} "
                    "does not fit; give one flag for each environment"
                )
            relays = np.repeat(mask, self._relays // len(mask))
            axes = states.relay_axes(self._state, self._relays, self._policy.initial_state)
            initial = initial_state(self._policy, self._relays)
            self._state = states.restarted(self._state, axes, relays, initial)


class Kernel(NamedTuple):
    """The compiled form of one of our own policies, which it offers as `kernel`."""

    decide: Callable[..., None]
    """`(parameters, rows, memory, asked, table)`: update all memory, and answer the asked rows."""
    parameters: Any
    features: tuple[str, ...]
    actions: int
    cells: int = 0  # of a relay's memory

    def answer(self, rows: ArrayLike, memory: np.ndarray | None = None) -> np.ndarray:
        """The probabilities for all rows. `memory` is changed in place."""
        array = np.require(rows, np.float32, ["C", "W"])
        if array.ndim != 2 or array.shape[1] != len(self.features):
            raise InputError(
                f"this policy takes rows of shape (n, {len(self.features)}) with the columns "
                f"{', '.join(self.features)}, not shape {array.shape}"
            )
        table = np.empty((len(array), self.actions))
        memory = np.empty((len(array), 0), np.float32) if memory is None else memory
        self.decide(self.parameters, array, memory, np.arange(len(array)), table)
        return table

    def remember(self, rows: ArrayLike, state: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The same in the form of a policy with memory."""
        memory = np.array(state, np.float32, order="C")
        if memory.shape != (len(np.asarray(rows)), self.cells):
            raise InputError(
                f"this policy's state has shape (rows, {self.cells}), not {memory.shape}; "
                "start from its initial_state, or let mrsa_gym.Player keep it"
            )
        return self.answer(rows, memory), memory


def plays_kernel(method: Method) -> Method:
    """Vouch that this `__call__` answers just as its object's `kernel` does."""
    _CALLS_OF_KERNELS.append(method)  # `functools.wraps` would copy a mark on the method itself.
    return method


def kernel_of(policy: Policy) -> Kernel | None:
    """The kernel that may stand in for calls of the policy.

    Subclasses and wrappers inherit a `kernel` too easily. It counts only while the `__call__` that
    Python would run is one that was vouched for.
    """
    vouched = callable(policy) and type(policy).__call__ in _CALLS_OF_KERNELS
    kernel = getattr(policy, "kernel", None) if vouched else None
    return kernel if type(kernel) is Kernel else None


class Match:
    """One policy after another in a simulator, from an empty network and without end.

    Under one seed, all policies meet the same traffic and draw with the same random numbers.

    On one common clock all environments would round their grants alike, an error that no interval
    shows. So each starts a random multiple of `stagger` slots into the schedule of grants. Windows
    of that length then tile the schedule, and their mean is that of the long run.

    Nameless relays must not learn a name from their place in an array. So each draws its initial
    state at random from those of all networks, and their rows are shown in a random order.
    """

    def __init__(self, simulator: Simulator, purpose: Purpose, seed: int, stagger: int = 0) -> None:
        first = first_seed(purpose, seed)
        simulator.seed({env: np.random.default_rng(first + env) for env in range(simulator.envs)})
        self.simulator, self.out = simulator, simulator.reset()
        random = np.random.default_rng(first + limits.ENVS)
        self._key = random.integers(2**63, dtype=np.uint64)
        places = random.integers(_LATEST_START, size=simulator.envs)
        self._starts = places - places % stagger if stagger else None
        self._rows = self.out.rows.reshape(-1, self.out.rows.shape[-1])
        self._actions = np.zeros(self.out.rows.shape[:2], np.int64)
        self._drawn = 0
        count = len(self._rows)
        self._dealt, self._shuffled = random.integers(count, size=count), random.permutation(count)

    def start(self, policy: Policy, centralised: bool = False) -> "Match":
        """A second start needs a simulator that still has all of the first one's traffic."""
        if self._drawn:
            self.simulator.rewind(self.out)
        if self._starts is not None:
            self.out.rows[:] = self.simulator.set_clocks(self._starts)
        self._policy, self._drawn = policy, 0
        self._state = initial_state(policy, len(self._rows))
        self._compiled: tuple[Pointer, Callable[..., Any]] | None = None
        self._shows_all = centralised or self._state is not None
        self._order = np.arange(len(self._rows))
        self._padded = Padded(policy, most=len(self._rows))
        if self.simulator.scenario.anonymous and not getattr(policy, "centralised", False):
            self._hide_names(centralised)
        return self

    def step(self) -> tuple[np.ndarray, np.ndarray]:
        """Play one slot. Returns the rows that the policy was shown, and its answers.

        A plain, decentralised policy is shown only the rows of relays that decoded a packet.
        """
        rows, actions = self._rows, self.simulator.scenario.actions
        asked = self._order
        if not self._shows_all:
            asked = asked[rows[:, DECODED].take(asked) > 0]
        shown, table = rows.take(asked, axis=0), np.empty((0, actions))
        if len(asked):
            if self._shows_all:
                table, self._state = answer(self._policy, shown, self._state)
            else:
                table = self._padded.answer(shown)
            table = widened(table, actions)
            _draw(table, asked, self._key, self._drawn, self._actions.ravel())
        self.simulator.step(self._actions, self.out)
        self._drawn += len(rows)
        return shown, table

    def totals(self, slots: int) -> np.ndarray:
        """(envs, len(COUNTERS)) the sums over the next slots."""
        totals = np.zeros((self.simulator.envs, len(COUNTERS)), np.int64)
        kernel, scenario = kernel_of(self._policy), self.simulator.scenario
        fitting = self.simulator.features.names, scenario.actions
        if kernel and (kernel.features, kernel.actions) == fitting and self._suits(kernel):
            while slots:
                slots -= self._roll_out(kernel, self.simulator.take_stock(slots), totals)
        for _ in range(slots):
            self.step()
            totals += counts(self.out.tallies)
        return totals

    def _hide_names(self, reads_other_rows: bool) -> None:
        self._state = state_of(self._policy, self._state, len(self._rows), self._dealt)
        if not kernel_of(self._policy):  # Our own kernels read no row's place.
            self._order = self._shuffled
        if reads_other_rows:
            warnings.warn(
                "this policy's answer depends on a row's place or on other rows, and nameless "
                "relays come in a random order; set its `centralised` to True for whole networks",
                stacklevel=2,
            )

    def _suits(self, kernel: Kernel) -> bool:
        """Whether compiled code can work on the state, which a subclass may start its own way."""
        if not isinstance(state := self._state, np.ndarray):
            return state is None and not kernel.cells
        return state.dtype == np.float32 and state.shape[1:] == (kernel.cells,)

    def _roll_out(self, kernel: Kernel, slots: int, totals: np.ndarray) -> int:
        count = len(self._rows)
        memory = np.empty((count, 0), np.float32) if self._state is None else self._state
        scratch = np.empty(count, np.int64), np.empty((count, kernel.actions))
        arrays = rollout.ScratchArrays(self._rows, memory, *scratch, self._actions.ravel())
        counted = self._actions, counts(self.out.tallies), totals
        job = rollout.Job(slots, self._key, self._drawn, *counted)
        simulated = *self.simulator.kernel_arguments, self.out
        rest = kernel.parameters, *simulated, arrays, job
        if self._compiled is None:  # Working out the types takes a millisecond.
            decide = Pointer(kernel.decide, kernel.parameters, *arrays[:4])
            arguments = self._step, decide, *rest, threads.alone(1)
            self._compiled = decide, specialised(rollout.roll_out, *arguments)
        (decide, roll_out), tiles = self._compiled, -(-len(totals) // rollout.TILE)
        threads.run_on(tiles, roll_out, tiles, self._step, decide, *rest)
        self._drawn += slots * count
        return slots

    @functools.cached_property
    def _step(self) -> Pointer:
        arguments = *self.simulator.kernel_arguments, self._actions, self.out, threads.alone(1)
        return Pointer(step.step, *arguments)


def _draw(
    table: np.ndarray, asked: np.ndarray, key: np.uint64, drawn: int, out: np.ndarray
) -> None:
    if (wrong := rollout.draw(table, asked, key, drawn, out)) >= 0:
        raise InputError(
            "a policy's probabilities must be non-negative and sum to 1 in each row, "
            f"not {table[wrong].tolist()}"
        )
