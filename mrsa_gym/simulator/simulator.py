"""A batch of networks. The Gymnasium, PettingZoo and training faces all stand on this."""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np

from mrsa_gym import uplinks, usage
from mrsa_gym.features import Features
from mrsa_gym.inputs import limits, values
from mrsa_gym.kernel import hidden, step, threads
from mrsa_gym.kernel.jit import specialised
from mrsa_gym.kernel.state import COUNTERS, OBSERVE, PLAY, RESTART, TALLY, Outputs, sizes_of
from mrsa_gym.scenario import Scenario
from mrsa_gym.seeds import Purpose, PurposeLike
from mrsa_gym.simulator.actions import action_array, wrong_action
from mrsa_gym.simulator.allocation import allocate, check_memory
from mrsa_gym.uplinks.base import Block

# Made once, since numpy takes longer to interpret a type than to allocate an array.
_FLOAT32, _INT32, _BOOL = np.dtype(np.float32), np.dtype(np.int32), np.dtype(bool)


def counts(tallies: np.ndarray) -> np.ndarray:
    """(envs, len(COUNTERS)) a plain view of the tallies."""
    return np.ndarray((len(tallies), len(COUNTERS)), _INT32, tallies)


class Simulator:
    """Owns the kernel's arrays, supplies them with traffic, and guards them from bad input."""

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        *,
        autoreset: bool = False,
        purpose: PurposeLike = None,
        stock: int = 1,
        counts_delays: bool = False,
    ) -> None:
        """At least `stock` slots of traffic are drawn at a time."""
        self.scenario = scenario
        self.purpose = None if purpose is None else Purpose.of(purpose)
        self._is_for_learning = self.purpose in (None, Purpose.TRAINING)
        self.envs = values.whole("num_envs", envs, 1, limits.ENVS)
        check_memory(scenario, self.envs)
        self.features = Features(scenario)
        uplink = scenario.source.for_purpose(self.purpose) if self.purpose else scenario.source
        self._feed = uplink._feed(self.envs, scenario.relays)
        self._stock = -(-stock // self._feed.slots) * self._feed.slots
        relays, senses = scenario.relays, len(self.features.senses)
        traffic_bytes = (self._stock + 1) * (relays * (1 + 4 * senses) + 3)
        check_memory(scenario, self.envs, traffic_bytes + 4 * relays * len(self.features.names))

        # Place 0 of the block holds the slot that was current when the rest was drawn.
        self.block = Block.empty(self._stock + 1, self.envs, relays, senses)
        self.regimes = np.zeros(self.block.senders.shape, np.uint8)
        self.state, self.parts = allocate(scenario, self.envs, self.block, autoreset, counts_delays)
        # Each kind of `sizes` compiles apart, which is worth it only for the plain downlink.
        sizes = (relays, senses) if self.parts.channel else sizes_of(relays, senses)
        self.kernel_arguments = self.state, self.parts, sizes
        self.seeded = np.zeros(self.envs, bool)
        self._steps_in_stock = 0
        # `step` would spend a tenth of its time on working these out.
        self._rows_shape = (self.envs, relays, len(self.features.names))
        self._actions_shape, self._action_count = (self.envs, relays), scenario.actions
        self._alone = None if threads.are_worth_it(self.envs) else threads.alone(self.envs)

    def action_space(self) -> gymnasium.spaces.MultiDiscrete:
        return gymnasium.spaces.MultiDiscrete([self.scenario.actions] * self.scenario.relays)

    def new_outputs(self) -> Outputs:
        return Outputs(
            np.empty(self._rows_shape, _FLOAT32),
            np.empty(self.envs),
            np.empty(self.envs, _BOOL),
            np.empty(self.envs, TALLY),
        )

    def seed(self, randoms: Mapping[int, np.random.Generator]) -> None:
        """Give each of these environments new streams of traffic, coefficients and erasures."""
        for env, random in randoms.items():
            traffic_key, coding_key = random.integers(2**63, size=2).tolist()
            self._feed.seed(env, traffic_key)
            record = self.state.envs[env]
            record["key"] = coding_key
            record["coefficients"] = record["channel_slots"] = 0
            record["cursor"] = self._stock
            self.seeded[env] = True

    def take_over(self, old: "Simulator") -> None:
        """Go on with the random streams of another, and with its traffic if the uplink is alike.

        So a log is not replayed from its first packet whenever the downlink changes.
        """
        keys, envs = ("uplink", "sensing", *uplinks.KEYS), old.state.envs
        alike = all(getattr(self.scenario, key) == getattr(old.scenario, key) for key in keys)
        if not (alike and self.purpose is old.purpose):
            seeded = np.flatnonzero(old.seeded).tolist()
            self.seed({env: np.random.default_rng(envs["key"][env]) for env in seeded})
            return
        self._feed, self.seeded = old._feed, old.seeded
        for new, drawn in zip((*self.block, self.regimes), (*old.block, old.regimes), strict=True):
            new[:] = drawn
        for name in "key", "coefficients", "channel_slots", "cursor":
            self.state.envs[name] = envs[name]

    def reset(self, chosen: np.ndarray | None = None) -> Outputs:
        """Start an episode in the `chosen` environments, by default all."""
        chosen = np.ones(self.envs, bool) if chosen is None else np.array(chosen, bool)
        self._restock(chosen)
        out = self.new_outputs()
        self._restart(chosen, out)
        return out

    def rewind(self, out: Outputs) -> None:
        """Start again on the very traffic that is in stock."""
        for name in "cursor", "coefficients", "channel_slots":
            self.state.envs[name] = 0
        self._restart(np.ones(self.envs, bool), out)

    def set_clocks(self, slots: np.ndarray) -> np.ndarray:
        """Give each environment the credit and the turn that it would have after its `slots`,
        which are whole periods. Returns the rows."""
        relays = self.state.relays
        relays["credit"], relays["wait"] = self.scenario.schedule.clocks(slots)
        self.state.envs["turn"] = slots % self.scenario.relays
        return self.reset(np.zeros(self.envs, bool)).rows

    def step(self, actions: Any, out: Outputs, shape: tuple[int, ...] | None = None) -> None:
        """Advance one slot and write the results to `out`. A wrong action changes nothing.

        A single network gives the `shape` of its actions, which have no axis of environments.
        """
        checked = action_array(actions, shape or self._actions_shape, self._action_count)
        if self._steps_in_stock == 0:
            self._restock(self.seeded)
        batch = checked[None] if shape else checked
        if self._alone:
            state, parts, sizes = self.kernel_arguments
            allowed = self._step(state, parts, sizes, batch, out, self._alone)
        else:
            allowed = threads.run(self._step, self.envs, *self.kernel_arguments, batch, out)
        if not allowed:
            raise wrong_action(checked, self._action_count)
        self._steps_in_stock -= 1
        if self._is_for_learning:
            usage.count_slots(self.envs)

    def take_stock(self, most: int) -> int:
        """For a caller that steps the kernel itself: how many slots it must now play."""
        if self._steps_in_stock == 0:
            self._restock(self.seeded)
        slots = min(most, self._steps_in_stock)
        self._steps_in_stock -= slots
        return slots

    def upcoming(self, most: int) -> Block:
        """The traffic of up to `most` next slots, for environments that were all reset together."""
        if self._steps_in_stock == 0:
            self._restock(self.seeded)
        first = self._stock - self._steps_in_stock
        last = first + min(most, self._steps_in_stock)
        return Block(*(array[first:last] for array in self.block))

    def slots_left(self) -> np.ndarray:
        """(envs,) until each episode ends."""
        return self.scenario.episode_slots - self.state.envs["slot"]

    @property
    def state_names(self) -> tuple[str, ...]:
        of_relays = (f"{name}_{k}" for k in range(self.scenario.relays) for name in hidden.OF_RELAY)
        regime = ["regime"] if self._feed.switches else []
        return (*hidden.OF_NETWORK, *of_relays, *regime)

    def hidden_state(self) -> np.ndarray:
        """(envs, len(state_names)) what no relay can know."""
        columns = len(hidden.OF_NETWORK) + self.scenario.relays * len(hidden.OF_RELAY)
        summary = np.zeros((self.envs, columns + self._feed.switches), np.float32)
        coding, accumulators, _ = self.parts
        hidden.summarise(self.state, coding, accumulators, np.empty(self.envs, TALLY), summary)
        if self._feed.switches:
            summary[:, -1] = self.regimes[self.state.envs["cursor"], np.arange(self.envs)]
        return summary

    def require_seeds(self) -> None:
        if not self.seeded.all():
            raise gymnasium.error.ResetNeeded("call reset() on all environments first")

    def _restart(self, chosen: np.ndarray, out: Outputs) -> None:
        orders, no_actions = self.state.envs["order"], np.zeros(self.state.relays.shape, np.int64)
        orders[:] = np.where(chosen, RESTART, OBSERVE)
        self._step(*self.kernel_arguments, no_actions, out, threads.alone(self.envs))
        orders[:] = PLAY
        self._steps_in_stock = self._stock - int(self.state.envs["cursor"].max())

    def _restock(self, among: np.ndarray) -> None:
        """Draw more traffic for the environments that have reached the end of their block."""
        self.require_seeds()
        cursors = self.state.envs["cursor"]
        spent = among & (cursors == self._stock)
        which = slice(None) if spent.all() else spent  # A slice is far faster.
        for array in *self.block, self.regimes:
            array[0, which] = array[-1, which]
        self._feed.fill(Block(*(array[1:] for array in self.block)), self.regimes[1:], spent)
        if self.scenario.sensing == 0:
            self.block.sensed.fill(0)
        cursors[which] = 0
        self._steps_in_stock = self._stock - int(cursors.max())

    @functools.cached_property
    def _step(self) -> Callable[..., bool]:
        actions = np.zeros(self.state.relays.shape, np.int64)
        out = self.new_outputs()
        return specialised(step.step, *self.kernel_arguments, actions, out, threads.alone(1))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_step"}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Ray and joblib unpickle arrays as read-only views, which the kernel would write to.
        vars(self).update(copy.deepcopy(attributes))
