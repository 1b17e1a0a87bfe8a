"""Many networks as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import values
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.rendering import METADATA, Renderer
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator, counts

_INFO_KEYS = dict.fromkeys([*COUNTERS, *(f"_{name}" for name in COUNTERS)])

Info = dict[str, Any]


class RelayVectorEnv(gymnasium.vector.VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """`num_envs` copies of `RelayEnv`, stepped by one call of the kernel.

    Environment i gives what a single environment gives under the same seed and actions.
    `purpose` confines a log to the part that may serve training or evaluation.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _renderer = Renderer(None)  # Gymnasium 1.1 closes an env even if its arguments were refused.

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        purpose: Purpose | None = None,
        **changes: Any,
    ) -> None:
        if max_episode_steps is not None:
            changes["horizon"] = max_episode_steps
        self.scenario = load_scenario(scenario, **changes)
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        next_step = self.autoreset_mode is AutoresetMode.NEXT_STEP
        self._simulator = Simulator(self.scenario, num_envs, autoreset=next_step, purpose=purpose)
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

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Start new episodes, in all environments or in those of `options["reset_mask"]`."""
        chosen = np.array((options or {}).get("reset_mask", self._everywhere))
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        seeds = self._seeds(seed)
        self._simulator.seed(
            {
                env: np_random(seeds[env])[0]
                for env in np.flatnonzero(chosen).tolist()
                if seeds[env] is not None or not self._simulator.seeded[env]
            }
        )
        super().reset(seed=seeds[0])
        out = self._simulator.reset(chosen)
        self._ended &= ~chosen
        if self.render_mode == "human":
            self.render()
        return out.rows, _info(np.zeros_like(out.tallies), chosen)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended.any():
            raise gymnasium.error.ResetNeeded(
                "an episode has ended and autoreset is disabled; "
                "call reset(options={'reset_mask': truncated}) first"
            )
        rows, rewards, truncated, tallies = out = self._simulator.new_outputs()
        self._simulator.step(actions, out)
        if self.render_mode == "human":
            self.render()
        info = _info(tallies, self._everywhere.copy())
        if self.autoreset_mode is AutoresetMode.DISABLED:
            self._ended = truncated.copy()
        elif self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            info |= _finals(rows, tallies, truncated)
            tallies[truncated] = 0
            rows = self._simulator.reset(truncated).rows
        return rows, rewards, self._nowhere.copy(), truncated, info

    def render(self) -> Any:
        """One picture or text for each environment. A window shows the first."""
        if self.render_mode in (None, "human"):
            return self._renderer.render(self._simulator)
        return tuple(self._renderer.render(self._simulator, env) for env in range(self.num_envs))

    def close_extras(self, **options: Any) -> None:
        self._renderer.close()

    def state(self) -> np.ndarray:
        """(num_envs, len(state_names)) what no relay can know, for centralised critics."""
        return self._simulator.hidden_state()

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


def _info(tallies: np.ndarray, mask: np.ndarray) -> Info:
    info = dict.fromkeys(_INFO_KEYS, mask)
    info.update(zip(COUNTERS, counts(tallies).T))  # noqa: B905 (`strict` is slow)
    return info


def _finals(rows: np.ndarray, tallies: np.ndarray, ended: np.ndarray) -> Info:
    observations = np.full(len(rows), None, object)
    for env in np.flatnonzero(ended):
        observations[env] = rows[env]
    last_tallies = tallies.copy()
    last_tallies[~ended] = 0
    return {
        "final_obs": observations,
        "_final_obs": ended.copy(),
        "final_info": _info(last_tallies, ended.copy()),
        "_final_info": ended.copy(),
    }
