"""One network as a Gymnasium environment: a batch of one."""

import struct
from typing import Any

import gymnasium
import numpy as np

from mrsa_gym.faces.attributes import settings_in
from mrsa_gym.faces.curriculum import Curriculum
from mrsa_gym.faces.tracing import Traced
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.rendering import METADATA, Renderer
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario
from mrsa_gym.seeds import PurposeLike, checked_generator
from mrsa_gym.simulator import Simulator

_read_tally = struct.Struct(f"{len(COUNTERS)}i").unpack  # twice as fast as numpy's `item`


class RelayEnv(Curriculum, Traced, gymnasium.Env[np.ndarray, np.ndarray]):
    """Relays that cannot talk to each other share a downlink to one sink. A step is one slot.

    Observation
        (relays, features) in [0, 1]. Row k holds only what relay k can know; `Features`
        describes the columns and `feature_names` names them.
    Action
        For each relay, what to do with the packet it has just decoded, if any: `DROP` it,
        `FORWARD` it through its queue, or `CODE` it in its pool or its accumulators. Then the
        relays use their grants.
    Reward
        The packets that the sink recovered for the first time, less `price` for each transmission,
        and `delay_cost` for each slot that those packets took.
    Info
        This slot's `collected`, `sent`, `delivered`, `duplicate`, `dropped`, `overflowed`,
        `expired`, `erased`, `collided`, `lost_in_transit`, `idle_grants` and `delay`, and the
        current `pending` and `stored`.
    End
        Truncation after `horizon` slots. There is no termination.

    Args:
        scenario: Whatever `load_scenario` takes.
        render_mode: "rgb_array", "ansi", "human" or None.
        purpose: "training" and "tuning" confine a gateway log to its earlier 70%, and "evaluation"
            to the rest. None replays all of it. A random channel serves every purpose alike.
        trace: Keep the records of each step for `ended_packets`.
        **changes: Keys of `Scenario`. Each is also an attribute, and what is set there holds from
            the next reset. With a range, each episode draws its own network, as `networks` shows.
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: ScenarioLike = None,
        render_mode: str | None = None,
        purpose: PurposeLike = None,
        *,
        trace: bool = False,
        **changes: Any,
    ) -> None:
        scenario, traced = load_scenario(scenario, **changes), self._begin_trace(trace)
        self._simulator = Simulator(scenario, 1, purpose=purpose, traced=traced)
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        self._out = self._simulator.new_outputs()
        self._action_shape = (self.scenario.relays,)
        self.feature_names = self._simulator.features.names
        self.state_names = self._simulator.state_names
        self.observation_space = self._simulator.features.space
        self.action_space = self._simulator.action_space()

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it gives the environment another future, from the next step or reset on."""
        return super().np_random

    @np_random.setter
    def np_random(self, random: np.random.Generator) -> None:
        self._simulator.seed({0: checked_generator(random)})
        self._np_random, self._np_random_seed = random, -1

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode. Scenario keys among the `options` hold from now on.

        A `load` that was never given is 1 / (1 - erasure), and so moves with a new `erasure`.
        """
        self._change(settings_in(options))
        super().reset(seed=seed)
        self._take_next()
        if seed is not None or not self._simulator.seeded[0]:
            self._simulator.seed({0: self.np_random})
        rows = self._simulator.reset().rows
        self._forget_packets(np.ones(1, bool))
        if self.render_mode == "human":
            self.render()
        return rows[0], dict.fromkeys(COUNTERS, 0)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        rows, rewards, truncated, tallies = out = self._out
        self._simulator.step(action, out, self._action_shape)
        if self._ended_packets is not None:
            self._ended_packets = self._simulator.take_records()
        if self.render_mode == "human":
            self.render()
        info = dict(zip(COUNTERS, _read_tally(tallies.data)))  # noqa: B905 (`strict` is slow)
        return rows[0].copy(), rewards.item(), False, truncated.item(), info

    def render(self) -> Any:
        return self._renderer.render(self._simulator, metadata=self.metadata)

    def close(self) -> None:
        self._renderer.close()

    def state(self) -> np.ndarray:
        """What no relay can know, for centralised critics. `state_names` names the entries."""
        return self._simulator.hidden_state()[0]
