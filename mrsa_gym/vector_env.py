"""Many networks as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from mrsa_gym.errors import InputError
from mrsa_gym.faces.attributes import BatchSettings, part_of_a_batch, settings_in
from mrsa_gym.faces.curriculum import Curriculum
from mrsa_gym.faces.infos import Info, batched, finals
from mrsa_gym.faces.tracing import Traced
from mrsa_gym.inputs import values
from mrsa_gym.rendering import METADATA, Renderer
from mrsa_gym.scenario import KEYS
from mrsa_gym.scenario.batches import Scenarios, load_each
from mrsa_gym.seeds import PurposeLike, checked_generator
from mrsa_gym.simulator import Simulator
from mrsa_gym.simulator.streams import Randoms

# Looking a member up in its enum would take a fiftieth of a step.
_NEXT_STEP, _SAME_STEP = AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP
_DISABLED = AutoresetMode.DISABLED


class RelayVectorEnv(
    Curriculum,
    Traced,
    BatchSettings,
    gymnasium.vector.VectorEnv[np.ndarray, np.ndarray, np.ndarray],
):
    """`num_envs` copies of `RelayEnv`, stepped by one call of the kernel.

    Environment i gives what a single environment gives under the same seed and actions.
    `autoreset_mode` is "NextStep", "SameStep" or "Disabled", and `max_episode_steps` is another
    name for the key `horizon`. The other arguments are those of `RelayEnv`.

    `scenario` may be a list with one for each environment. These must share a structure, and can
    differ in `load`, `erasure`, `rate` and `downlink_erasure`. The attribute `scenario` is then the
    smallest family that holds them all. `set_attr` changes such a parameter from each
    environment's own next reset on. Any other key changes only at a reset of the whole batch.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _renderer = Renderer(None)  # Gymnasium 1.1 closes an env even if its arguments were refused.

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenarios = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        purpose: PurposeLike = None,
        *,
        trace: bool = False,
        **changes: Any,
    ) -> None:
        if max_episode_steps is not None:
            changes["horizon"] = max_episode_steps
        scenarios = load_each(scenario, **changes)
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        next_step = self.autoreset_mode is AutoresetMode.NEXT_STEP
        self._simulator = Simulator(
            scenarios,
            num_envs,
            autoreset=next_step,
            purpose=purpose,
            traced=self._begin_trace(trace),
        )
        self.num_envs = self._simulator.envs
        self.feature_names = self._simulator.features.names
        self.state_names = self._simulator.state_names
        self.single_observation_space = self._simulator.features.space
        self.single_action_space = self._simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._nowhere = np.zeros(self.num_envs, bool)
        self._everywhere = np.ones(self.num_envs, bool)
        self._ended = self._nowhere.copy()

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it gives the environments other futures, from the next step or reset on."""
        return super().np_random

    @np_random.setter
    def np_random(self, random: np.random.Generator) -> None:
        self._simulator.seed(dict.fromkeys(range(self.num_envs), checked_generator(random)))
        self._np_random, self._np_random_seed = random, -1

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The attribute `name` of each environment."""
        if name == "scenario":
            return tuple(self._simulator.networks.scenarios)
        if name in KEYS:
            return tuple(getattr(each, name) for each in self._latest.networks.upcoming)
        return super().get_attr(name)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Start new episodes, in all environments or in those of `options["reset_mask"]`.

        Scenario keys among the `options` hold in those environments from now on. A `load` that
        was never given is 1 / (1 - erasure), and so moves with a new `erasure`.
        """
        chosen = np.array((options or {}).get("reset_mask", self._everywhere))
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        seeds = self._seeds(seed)
        self._change_at_reset(settings_in(options), chosen)
        self._take_next()
        super().reset(seed=seeds[0])
        self._simulator.seed(self._randoms(seeds, chosen))
        out = self._simulator.reset(chosen)
        self._ended &= ~chosen
        self._forget_packets(chosen)
        if self.render_mode == "human":
            self.render()
        return out.rows, batched(np.zeros_like(out.tallies), chosen)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        if self.autoreset_mode is _DISABLED and self._ended.any():
            raise gymnasium.error.ResetNeeded(
                "an episode has ended and autoreset is disabled; "
                "call reset(options={'reset_mask': truncated}) first"
            )
        changing = self._next is not None and self._all_restart()
        rows, rewards, truncated, tallies = out = self._simulator.new_outputs()
        if changing and self.autoreset_mode is _NEXT_STEP:
            self._take_next()
            rows, rewards, truncated, tallies = self._simulator.reset()
        else:
            self._simulator.step(actions, out)
        if self._ended_packets is not None:
            self._ended_packets = self._simulator.take_records()
        if self.render_mode == "human":
            self.render()
        info = batched(tallies, self._everywhere.copy())
        if self.autoreset_mode is _DISABLED:
            self._ended = truncated.copy()
        elif self.autoreset_mode is _SAME_STEP and truncated.any():
            info |= finals(rows, tallies, truncated)
            tallies[truncated] = 0
            self._take_next()
            rows = self._simulator.reset(truncated).rows
        return rows, rewards, self._nowhere.copy(), truncated, info

    def render(self) -> Any:
        """One picture or text for each environment. A window shows the first."""
        if self.render_mode in (None, "human"):
            return self._renderer.render(self._simulator, metadata=self.metadata)
        return tuple(self._renderer.render(self._simulator, env) for env in range(self.num_envs))

    def close_extras(self, **options: Any) -> None:
        self._renderer.close()

    def state(self) -> np.ndarray:
        """(num_envs, len(state_names)) what no relay can know, for centralised critics."""
        return self._simulator.hidden_state()

    def episodes(self) -> tuple[np.ndarray, np.ndarray]:
        """(num_envs,) the sum of the rewards, and of the slots, in each running episode."""
        envs = self._simulator.state.envs
        return envs["earned"].copy(), envs["slot"].copy()

    def _set_each(self, name: str, entries: Sequence[Any]) -> None:
        if name != "np_random":
            return super()._set_each(name, entries)
        self._simulator.seed(dict(enumerate(map(checked_generator, entries))))
        self._np_random, self._np_random_seed = entries[0], -1

    def _change_at_reset(self, settings: dict[str, Any], chosen: np.ndarray) -> None:
        change, successor = None, self._next
        if settings:
            for_all = self._for_all(settings)
            change = self._checked({env: for_all[env] for env in np.flatnonzero(chosen).tolist()})
            successor = change.successor
        if successor and not chosen.all():
            raise part_of_a_batch("a new structure with this reset_mask")
        if change:
            self._apply(change)

    def _randoms(self, seeds: list[int | None], chosen: np.ndarray) -> Randoms:
        """An environment that was never seeded follows `np_random_seed`, which so replays a run."""
        randoms, seeded = {}, self._simulator.seeded
        for env in np.flatnonzero(chosen).tolist():
            if seeds[env] is not None:
                randoms[env] = np_random(seeds[env])[0]
            elif not seeded[env]:
                randoms[env] = np_random((self.np_random_seed or 0) + env)[0]
        return randoms

    def _all_restart(self) -> bool:
        """Whether this step resets all environments. A new structure cannot meet only some."""
        if self.autoreset_mode is AutoresetMode.DISABLED:
            return False
        last = 1 if self.autoreset_mode is AutoresetMode.SAME_STEP else 0
        restarting = (self._simulator.slots_left() <= last) & self._simulator.seeded
        if restarting.any() != restarting.all():
            raise part_of_a_batch("a new structure while episodes end at different times")
        return bool(restarting.all())

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return list(range(int(seed), int(seed) + self.num_envs))
        seeds = values.items(list(seed) if isinstance(seed, range) else seed)
        if seeds is None or len(seeds) != self.num_envs:
            raise values.refusal("seed", f"a whole number or a list of {self.num_envs}", seed)
        return [int(one) if isinstance(one, np.integer) else one for one in seeds]


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        allowed = " or ".join(repr(known.value) for known in AutoresetMode)
        raise values.refusal("autoreset_mode", allowed, mode) from None
