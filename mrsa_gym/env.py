"""One network as a Gymnasium environment: a batch of one."""

import struct
from typing import Any

import gymnasium
import numpy as np

from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.rendering import METADATA, Renderer
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario
from mrsa_gym.simulator import Simulator

_read_tally = struct.Struct(f"{len(COUNTERS)}i").unpack  # twice as fast as numpy's `item`


class RelayEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Relays that cannot talk to each other share a downlink to one sink. A step is one slot.

    Observation
        (relays, features) in [0, 1]. Row k holds only what relay k can know; `Features`
        describes the columns and `feature_names` names them.
    Action
        For each relay, what to do with the packet it has just decoded, if any: `DROP` it,
        `FORWARD` it through its queue, or `CODE` it in its pool. Then the relays use their grants.
    Reward
        The packets that the sink recovered for the first time, less `price` for each one sent in
        an average downlink.
    Info
        This slot's `collected`, `sent`, `delivered`, `duplicate`, `dropped`, `overflowed`,
        `expired`, `idle_grants` and `delay`, and the current `pending` and `stored`.
    End
        Truncation after `horizon` slots. There is no termination.

    `scenario` is a `Scenario`, a name or a TOML file, and further keywords change its keys.
    """

    metadata = METADATA

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **changes: Any
    ) -> None:
        self.scenario = load_scenario(scenario, **changes)
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        self._simulator = Simulator(self.scenario, 1)
        self._out = self._simulator.new_outputs()
        self._action_shape = (self.scenario.relays,)
        self.feature_names = self._simulator.features.names
        self.state_names = self._simulator.state_names
        self.observation_space = self._simulator.features.space
        self.action_space = self._simulator.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or not self._simulator.seeded[0]:
            self._simulator.seed({0: self.np_random})
        rows = self._simulator.reset().rows
        if self.render_mode == "human":
            self.render()
        return rows[0], dict.fromkeys(COUNTERS, 0)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        rows, rewards, truncated, tallies = out = self._out
        self._simulator.step(action, out, self._action_shape)
        if self.render_mode == "human":
            self.render()
        info = dict(zip(COUNTERS, _read_tally(tallies.data)))  # noqa: B905 (`strict` is slow)
        return rows[0].copy(), rewards.item(), False, truncated.item(), info

    def render(self) -> Any:
        return self._renderer.render(self._simulator)

    def close(self) -> None:
        self._renderer.close()

    def state(self) -> np.ndarray:
        """What no relay can know, for centralised critics. `state_names` names the entries."""
        return self._simulator.hidden_state()[0]
