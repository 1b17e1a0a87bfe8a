"""Playing a policy's kernel for many slots, without a return to Python."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from mrsa_gym.kernel import rollout, step, threads
from mrsa_gym.kernel.jit import Pointer, specialised
from mrsa_gym.kernel.state import Outputs
from mrsa_gym.policies import Kernel, kernel_of
from mrsa_gym.policies.seat import Seat
from mrsa_gym.simulator import Simulator, counts


class CompiledPlay:
    """Works on a simulator's `out` and `actions`, and draws actions from the stream `key`."""

    def __init__(
        self, simulator: Simulator, out: Outputs, actions: np.ndarray, key: np.uint64
    ) -> None:
        self._simulator, self._out, self._actions, self._key = simulator, out, actions, key
        self._typed: tuple[Seat, Pointer, Callable[..., Any]] | None = None

    def kernel_for(self, seat: Seat) -> Kernel | None:
        """None unless it fits the rows, and the state, which a subclass may start its own way."""
        kernel, state = kernel_of(seat.policy), seat.state
        fitting = self._simulator.features.names, self._simulator.scenario.actions
        if not kernel or (kernel.features, kernel.actions) != fitting:
            return None
        if isinstance(state, np.ndarray):
            suits = state.dtype == np.float32 and state.shape[1:] == (kernel.memory_size,)
        else:
            suits = state is None and not kernel.memory_size
        return kernel if suits else None

    def play(self, seat: Seat, kernel: Kernel, slots: int, drawn: int, totals: np.ndarray) -> None:
        """Play slots that are in stock, after `drawn` random numbers, and add to `totals`."""
        count, out = self._actions.size, self._out
        arrays = rollout.ScratchArrays(
            rows=out.rows.reshape(count, -1),
            memory=np.empty((count, 0), np.float32) if seat.state is None else seat.state,
            asked=np.empty(count, np.int64),
            table=np.empty((count, kernel.actions)),
            actions=self._actions.ravel(),
        )
        job = rollout.Job(slots, self._key, drawn, self._actions, counts(out.tallies), totals)
        rest = kernel.parameters, *self._simulator.kernel_arguments, out, arrays, job
        if not self._typed or self._typed[0] is not seat:  # The types take a millisecond.
            decide = Pointer(kernel.decide, kernel.parameters, *arrays[:4])
            arguments = self._step, decide, *rest, threads.alone(1)
            self._typed = seat, decide, specialised(rollout.roll_out, *arguments)
        (_, decide, roll_out), tiles = self._typed, -(-len(totals) // rollout.TILE)
        threads.run_on(tiles, roll_out, tiles, self._step, decide, *rest)

    @functools.cached_property
    def _step(self) -> Pointer:
        arguments = *self._simulator.kernel_arguments, self._actions, self._out, threads.alone(1)
        return Pointer(step.step, *arguments)
