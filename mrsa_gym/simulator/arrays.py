"""The kernel's arrays, kept up to date with the parameters of each environment."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from mrsa_gym.kernel import step, threads
from mrsa_gym.kernel.entries import with_entries
from mrsa_gym.kernel.jit import specialised
from mrsa_gym.kernel.state import TALLY, Outputs, Parts, State, sizes_of
from mrsa_gym.scenario import Scenario
from mrsa_gym.simulator import allocation
from mrsa_gym.simulator.links import downlink_erasures, links_of
from mrsa_gym.simulator.stock import Stock


class Arrays:
    """They start out as for the middle of the scenario.

    Attributes:
        arguments: The first ones of the kernel's `step`.
    """

    def __init__(self, scenario: Scenario, stock: Stock, state: State, parts: Parts) -> None:
        self._network, self._stock = scenario.middle, stock
        self._bind(state, parts)

    def write(self, envs: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        """The parameters of these environments have changed."""
        network, columns, count = self._network, self._network._columns, len(self.state.envs)
        differs = (after != before).any(axis=0)
        changed = {key for key in columns.keys if columns.read(differs, key).any()}
        if (after == after[0]).all():
            after = after[:1]
        state, parts, moves_uplink = self.state, self.parts, bool(changed & {"load", "erasure"})
        if moves_uplink:
            self.write_uplink(envs, after)
        if "rate" in changed or (moves_uplink and network.schedule.follows_uplink):
            links = with_entries(state.links, envs, links_of(network, after), count)
            state = state._replace(links=links)
        if "downlink_erasure" in changed and parts.channel:
            new = downlink_erasures(network, after)
            erasures = with_entries(parts.channel.erasures, envs, new, count)
            parts = parts._replace(channel=parts.channel._replace(erasures=erasures))
        self._bind(state, parts)

    def write_uplink(self, envs: np.ndarray, values: np.ndarray) -> None:
        if "load" in (columns := self._network._columns).keys:
            erasures = columns.read(values, "erasure")[:, None]
            self._stock.feed.tune(envs, columns.read(values, "load"), erasures)

    def make_room(self, scenario: Scenario) -> None:
        """For any network of this scenario, which may need more equations, or lose packets."""
        coding, channel = self.parts.coding, self.parts.channel
        if coding and (equations := allocation.most_equations(scenario)) > coding.pivots.shape[1]:
            coding = allocation.with_sink(coding, equations, self.state.envs)
        if not channel and scenario.schedule.is_lossy:
            channel = allocation.channel_of(self._network, self._stock)
            vars(self).pop("step", None)  # It was compiled without one.
        self._bind(self.state, self.parts._replace(coding=coding, channel=channel))

    @functools.cached_property
    def step(self) -> Callable[..., bool]:
        actions = np.zeros(self.state.relays.shape, np.int64)
        rows = np.empty((0, 0, 0), np.float32)
        out = Outputs(rows, np.empty(0), np.empty(0, bool), np.empty(0, TALLY))
        return specialised(step.step, *self.arguments, actions, out, threads.alone(1))

    def _bind(self, state: State, parts: Parts) -> None:
        relays, senses = state.sensed.shape[2:]
        # Each kind of `sizes` compiles apart, which is worth it only for the plain downlink.
        sizes = (relays, senses) if parts.channel else sizes_of(relays, senses)
        self.state, self.parts, self.arguments = state, parts, (state, parts, sizes)

    def __getstate__(self) -> dict[str, Any]:
        """Without the part of the sink's matrix that is not in use."""
        parts = self.parts
        if parts.coding:
            matrix = allocation.matrix_in_use(parts.coding, self.state.envs)
            parts = parts._replace(coding=parts.coding._replace(matrix=matrix))
        return {"kept": (self._network, self._stock, self.state, parts)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._network, self._stock, state, parts = stored["kept"]
        if coding := parts.coding:
            coding = allocation.with_sink(coding, coding.pivots.shape[1], state.envs)
            parts = parts._replace(coding=coding)
        self._bind(state, parts)
