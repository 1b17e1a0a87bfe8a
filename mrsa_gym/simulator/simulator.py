"""A batch of networks. The Gymnasium, PettingZoo and training faces all stand on this."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from mrsa_gym import usage
from mrsa_gym.features import Features
from mrsa_gym.inputs import limits, values
from mrsa_gym.kernel import hidden, threads
from mrsa_gym.kernel.state import (
    COUNTERS,
    OBSERVE,
    PLAY,
    RESTART,
    TALLY,
    Outputs,
    Parts,
    Sizes,
    State,
)
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.batches import check_length, cover
from mrsa_gym.seeds import Purpose, PurposeLike
from mrsa_gym.simulator import allocation
from mrsa_gym.simulator.actions import action_array, check_range, wrong_action
from mrsa_gym.simulator.arrays import Arrays
from mrsa_gym.simulator.networks import Networks
from mrsa_gym.simulator.stock import Stock
from mrsa_gym.simulator.streams import Randoms, Streams
from mrsa_gym.simulator.traces import bytes_of_trace, take_records
from mrsa_gym.uplinks.base import Block

# Made once, since numpy takes longer to interpret a type than to allocate an array.
_FLOAT32, _INT32, _BOOL = np.dtype(np.float32), np.dtype(np.int32), np.dtype(bool)


def counts(tallies: np.ndarray) -> np.ndarray:
    """(envs, len(COUNTERS)) a plain view of the tallies."""
    return np.ndarray((len(tallies), len(COUNTERS)), _INT32, tallies)


class Simulator:
    """Owns the kernel's arrays, supplies them with traffic, and guards them from bad input.

    It is allocated for a structure. An environment's parameters are written when it restarts.
    """

    def __init__(
        self,
        scenario: Scenario | Sequence[Scenario],
        envs: int,
        *,
        autoreset: bool = False,
        purpose: PurposeLike = None,
        stock: int = 1,
        counts_delays: bool = False,
        traced: int = 0,
    ) -> None:
        """At least `stock` slots of traffic are drawn at a time.

        It keeps the records of `traced` slots, after which they must be taken.
        """
        self.traced = traced
        self.purpose = None if purpose is None else Purpose.of(purpose)
        self._is_for_learning = self.purpose in (None, Purpose.TRAINING)
        self.envs, self.autoreset = values.whole("num_envs", envs, 1, limits.ENVS), autoreset
        if is_one := isinstance(scenario, Scenario):
            scenario = [scenario] * self.envs
        check_length(scenario, "scenario", self.envs)
        allocation.check_memory(whole := cover(scenario), self.envs)
        self.networks = Networks(scenario)
        self.shows_parameters = whole.is_family or not is_one
        self.features = Features(whole)
        self._structure = network = whole.middle  # Any network would serve.

        uplink = network.source.for_purpose(self.purpose) if self.purpose else network.source
        feed = uplink._feed(self.envs, network.relays)
        slots = -(-stock // feed.slots) * feed.slots
        relays, senses = network.relays, len(self.features.senses)
        traffic_bytes = (slots + 1) * (relays * (1 + 4 * senses) + 3)
        self._other_bytes = traffic_bytes + 4 * relays * len(self.features.names)
        if traced:
            self._other_bytes += 8 * (slots + 1) * relays
            self._other_bytes += bytes_of_trace(allocation.most_packets(whole), relays, traced)
        allocation.check_memory(whole, self.envs, self._other_bytes)
        shape = self.envs, relays, senses
        self._stock = Stock(feed, slots, shape, network.sensing > 0, keeps_ids=traced > 0)
        self.block, self.regimes = self._stock.block, self._stock.regimes

        allocated = allocation.allocate(
            whole, self.envs, self._stock, autoreset, counts_delays, traced
        )
        self._arrays = Arrays(whole, self._stock, *allocated)
        self._arrays.write(np.arange(self.envs), network._ends[:1], self.networks.values)
        self._streams = Streams(self._stock, self.state.envs, is_record=uplink.length is not None)
        self._has_started, self._steps_in_stock = False, 0
        # `step` would spend a tenth of its time on working these out.
        self._rows_shape = (self.envs, relays, len(self.features.names))
        self._actions_shape, self._action_count = (self.envs, relays), network.actions
        self._alone = None if threads.are_worth_it(self.envs) else threads.alone(self.envs)

    @property
    def scenario(self) -> Scenario:
        """Where the environments have different ones, the smallest family that holds them all."""
        return self.networks.scenario

    @property
    def state(self) -> State:
        return self._arrays.state

    @property
    def parts(self) -> Parts:
        return self._arrays.parts

    @property
    def kernel_arguments(self) -> tuple[State, Parts, Sizes]:
        return self._arrays.arguments

    @property
    def seeded(self) -> np.ndarray:
        return self._streams.seeded

    def action_space(self) -> gymnasium.spaces.MultiDiscrete:
        return gymnasium.spaces.MultiDiscrete([self.scenario.actions] * self.scenario.relays)

    def new_outputs(self) -> Outputs:
        return Outputs(
            np.empty(self._rows_shape, _FLOAT32),
            np.empty(self.envs),
            np.empty(self.envs, _BOOL),
            np.empty(self.envs, TALLY),
        )

    def seed(self, randoms: Randoms) -> None:
        """All that these environments have yet to meet will come from these generators."""
        self._streams.give(randoms)
        self._steps_in_stock = 0

    def check_room(self, whole: Scenario) -> None:
        allocation.check_memory(whole, self.envs, self._other_bytes)

    def request(self, scenarios: Mapping[int, Scenario]) -> None:
        """Give these environments scenarios of the same structure, from their next episodes on."""
        if not scenarios:
            return
        self._arrays.make_room(cover(scenarios.values()))
        self.networks.request(scenarios)
        self._steps_in_stock = 0

    def take_over(self, old: "Simulator") -> None:
        """Go on with the random streams of another, and with its traffic where the uplink is alike.

        So a log is not replayed from its first packet whenever the downlink changes.
        """
        earlier = dict(enumerate(old.networks.scenarios))
        is_alike = self.purpose is old.purpose and self._structure._has_uplink_of(
            old._structure, but_for=self.networks.columns.keys
        )
        self._streams.take_over(old._streams, with_traffic=is_alike)
        self._streams.renew(self._moved(earlier) if is_alike else list(earlier))
        if is_alike:
            self._arrays.write_uplink(np.arange(self.envs), self.networks.values)

    def reset(self, chosen: np.ndarray | None = None) -> Outputs:
        """Start an episode in the `chosen` environments, by default all."""
        chosen = np.ones(self.envs, bool) if chosen is None else np.array(chosen, bool)
        self._has_started |= bool(chosen.all() and self.seeded.all())
        self.require_start()
        self._begin_episodes(chosen)
        usage.note_scenarios(self.networks.scenarios)
        self._restock(chosen)
        out = self.new_outputs()
        self._restart(chosen, out)
        return out

    def rewind(self, out: Outputs) -> None:
        """Start again on the very networks, and the very traffic that is in stock."""
        for name in "cursor", "coefficients", "channel_slots":
            self.state.envs[name] = 0
        self._restart(np.ones(self.envs, bool), out)

    def set_clocks(self, slots: np.ndarray) -> np.ndarray:
        """Give each environment the credit and the turn that it would have after its `slots`,
        which are whole periods. Returns the rows."""
        relays = self.state.relays
        downlink = self._structure.schedule.with_rates(self.state.links["rate"])
        relays["credit"], relays["wait"] = downlink.clocks(slots)
        self.state.envs["turn"] = slots % self._structure.relays
        return self.reset(np.zeros(self.envs, bool)).rows

    def step(self, actions: Any, out: Outputs, shape: tuple[int, ...] | None = None) -> None:
        """Advance one slot and write the results to `out`. A wrong action changes nothing.

        A single network gives the `shape` of its actions, which have no axis of environments.
        """
        checked = action_array(actions, shape or self._actions_shape, self._action_count)
        if self._steps_in_stock == 0:
            self._prepare_steps(checked)
        batch = checked[None] if shape else checked
        arrays = self._arrays
        if self._alone:
            state, parts, sizes = arrays.arguments
            allowed = arrays.step(state, parts, sizes, batch, out, self._alone)
        else:
            allowed = threads.run(arrays.step, self.envs, *arrays.arguments, batch, out)
        if not allowed:
            raise wrong_action(checked, self._action_count)
        self._steps_in_stock -= 1
        usage.count_slots(self.envs, self._is_for_learning)

    def take_stock(self, most: int) -> int:
        """For a caller that steps the kernel itself: how many slots it must now play."""
        if self._steps_in_stock == 0:
            self._restock(self.seeded)
        slots = min(most, self._steps_in_stock)
        self._steps_in_stock -= slots
        usage.count_slots(slots * self.envs, self._is_for_learning)
        return slots

    def take_records(self) -> np.ndarray:
        assert self.state.trace
        return take_records(self.state.trace)

    def upcoming(self, most: int) -> Block:
        """The traffic of up to `most` next slots, for environments that were all reset together."""
        if self._steps_in_stock == 0:
            self._restock(self.seeded)
        first = self._stock.slots - self._steps_in_stock
        last = first + min(most, self._steps_in_stock)
        return Block(*(array[first:last] for array in self.block))

    def slots_left(self) -> np.ndarray:
        """(envs,) until each episode ends."""
        return self._structure.episode_slots - self.state.envs["slot"]

    @property
    def state_names(self) -> tuple[str, ...]:
        relays = range(self._structure.relays)
        of_relays = (f"{name}_{k}" for k in relays for name in hidden.OF_RELAY)
        regime = ["regime"] if self._stock.feed.switches else []
        parameters = self.networks.columns.names if self.shows_parameters else ()
        return (*hidden.OF_NETWORK, *of_relays, *regime, *parameters)

    def hidden_state(self) -> np.ndarray:
        """(envs, len(state_names)) what no relay can know."""
        summed = len(hidden.OF_NETWORK) + self._structure.relays * len(hidden.OF_RELAY)
        switches, parameters = self._stock.feed.switches, self.networks.values
        shown = parameters.shape[1] if self.shows_parameters else 0
        summary = np.zeros((self.envs, summed + switches + shown), np.float32)
        coding, accumulators, _ = self.parts
        hidden.summarise(self.state, coding, accumulators, np.empty(self.envs, TALLY), summary)
        if switches:
            summary[:, summed] = self.regimes[self.state.envs["cursor"], np.arange(self.envs)]
        if shown:
            summary[:, -shown:] = parameters
        return summary

    def require_start(self) -> None:
        if not self._has_started:
            raise gymnasium.error.ResetNeeded("call reset() on all environments first")

    def _prepare_steps(self, actions: np.ndarray) -> None:
        """All that is not due in every step. It runs when `_steps_in_stock` is 0."""
        self.require_start()
        if self._streams.given:  # A step that is refused must not draw from these generators.
            check_range(actions, self._action_count)
        until_restart = self._stock.slots
        if self.autoreset and (self.networks.may_change or self._streams.given):
            left = self.slots_left()
            if (ended := left <= 0).any():  # The kernel will restart these.
                check_range(actions, self._action_count)
                self._begin_episodes(ended)
                left[ended] = self._structure.episode_slots + 1
            if self.networks.may_change:
                until_restart = int(left.min())
        self.networks.seed(self._streams.branch())
        self._restock(self.seeded)
        self._steps_in_stock = min(self._steps_in_stock, until_restart)

    def _begin_episodes(self, chosen: np.ndarray) -> None:
        """Bring in the seeds, scenarios and networks that are due where episodes start."""
        networks = self.networks
        if not ((networks.may_change or self._streams.given) and chosen.any()):
            return
        envs = np.flatnonzero(chosen)
        if earlier := networks.take_waiting(envs):
            usage.note_scenarios(networks.scenarios)
        self._streams.renew(self._moved(earlier))
        networks.seed(given := self._streams.take(envs))
        drawing = networks.randoms_of(envs)
        if due := sorted(earlier.keys() | drawing.keys()):
            before = networks.values_of(due)
            networks.draw(due)
            self._arrays.write(np.array(due), before, networks.values_of(due))
        # The stock of a network that has just ended is of no use to the next.
        redrawn = {e: each for e, each in drawing.items() if networks.scenarios[e]._draws_uplink}
        self._streams.start(given | redrawn)

    def _moved(self, earlier: Mapping[int, Scenario]) -> list[int]:
        """The environments that cannot go on with the streams of their `earlier` scenario."""
        now = self.networks.scenarios
        return [
            e for e, old in earlier.items() if now[e].is_family or not now[e]._has_uplink_of(old)
        ]

    def _restart(self, chosen: np.ndarray, out: Outputs) -> None:
        orders, no_actions = self.state.envs["order"], np.zeros(self.state.relays.shape, np.int64)
        orders[:] = np.where(chosen, RESTART, OBSERVE)
        self._arrays.step(*self.kernel_arguments, no_actions, out, threads.alone(self.envs))
        orders[:] = PLAY
        self._steps_in_stock = self._stock.slots - int(self.state.envs["cursor"].max())
        if self._streams.given or (self.autoreset and self.networks.may_change):
            self._steps_in_stock = 0

    def _restock(self, among: np.ndarray) -> None:
        """Draw more traffic for the environments that have reached the end of their stock."""
        cursors = self.state.envs["cursor"]
        if (spent := among & (cursors == self._stock.slots)).any():
            self._stock.refill(spent, cursors)
        self._steps_in_stock = self._stock.slots - int(cursors.max())

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Ray and joblib unpickle arrays as read-only views, which the kernel would write to.
        vars(self).update(copy.deepcopy(attributes))
