"""One network as a PettingZoo parallel environment, with one agent for each relay."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete

from mrsa_gym.env import RelayEnv
from mrsa_gym.errors import InputError, unknown
from mrsa_gym.faces.attributes import SettingsAsAttributes
from mrsa_gym.scenario.loading import ScenarioLike

try:
    from pettingzoo import ParallelEnv
except ImportError:
    raise gymnasium.error.DependencyNotInstalled(
        "parallel_env needs PettingZoo; run: pip install pettingzoo"
    ) from None

ByAgent = dict[str, Any]


class RelayParallelEnv(SettingsAsAttributes, ParallelEnv):
    """Agent `relay_k` sees row k of `RelayEnv`'s observation. All share its reward and info."""

    metadata = RelayEnv.metadata | {"name": "mrsa_v0", "is_parallelizable": True}

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **settings: Any
    ) -> None:
        self._inner = env = RelayEnv(scenario, render_mode, **settings)
        self.render_mode, env.metadata = render_mode, self.metadata
        self.feature_names = env.feature_names
        self.possible_agents = [f"relay_{k}" for k in range(env.scenario.relays)]
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: Box(0, 1, (len(env.feature_names),), np.float32)
            for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: Discrete(env.scenario.actions) for agent in self.possible_agents
        }
        self._rows = np.zeros((env.scenario.relays, len(env.feature_names)), np.float32)
        self.state_space = Box(0, np.inf, (self._rows.size + len(env.state_names),), np.float32)

    @property
    def np_random(self) -> np.random.Generator:
        return self._inner.np_random

    @np_random.setter
    def np_random(self, random: np.random.Generator) -> None:
        self._inner.np_random = random

    @property
    def np_random_seed(self) -> int:
        return self._inner.np_random_seed

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Discrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self._rows, info = self._inner.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observations(), {agent: dict(info) for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ...]:
        agents = self.agents
        if not agents:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset() first")
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict with the keys {', '.join(agents)}")
        for agent in actions.keys() - set(agents):
            raise unknown("agent", agent, agents)
        if missing := [agent for agent in agents if agent not in actions]:
            raise InputError(f"{missing[0]} has no action; give one for every agent")
        self._rows, *shared, info = self._inner.step([actions[agent] for agent in agents])
        _, _, truncated = shared
        self.agents = [] if truncated else agents
        infos = {agent: dict(info) for agent in agents}
        return self._observations(), *(dict.fromkeys(agents, each) for each in shared), infos

    def state(self) -> np.ndarray:
        """Centralised: all rows, then what no relay can know (`RelayEnv.state`)."""
        return np.concatenate([self._rows.ravel(), self._inner.state()])

    def ended_packets(self) -> np.ndarray:
        """Centralised: see `RelayEnv.ended_packets`."""
        return self._inner.ended_packets()

    def render(self) -> Any:
        return self._inner.render()

    def close(self) -> None:
        self._inner.close()

    def _observations(self) -> ByAgent:
        return {
            agent: row.copy() for agent, row in zip(self.possible_agents, self._rows, strict=True)
        }
