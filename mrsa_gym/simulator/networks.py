"""Which scenario each environment has, and which network of it is in force."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from mrsa_gym.kernel.entries import with_entries
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.batches import cover


class Networks:
    """Both change only when an environment starts an episode.

    Attributes:
        scenarios: Of each environment. One that is a family draws a network for each episode.
        waiting: By environment, the scenario that its next episode will have, if that is another.
        values: (envs or 1, columns) the parameters in force. A family starts from its middle.
    """

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.scenarios = list(scenarios)
        self.waiting: dict[int, Scenario] = {}
        self.columns = scenarios[0]._columns
        are_alike = all(each is scenarios[0] for each in scenarios)
        listed = scenarios[:1] if are_alike else scenarios
        self.values = self.columns.at(np.array([each._ends for each in listed]), 0.5)
        self._randoms: dict[int, np.random.Generator] = {}  # of the environments that draw

    @functools.cached_property
    def scenario(self) -> Scenario:
        """Holds those of all environments."""
        return cover(self.scenarios)

    @property
    def upcoming(self) -> list[Scenario]:
        return [self.waiting.get(env, each) for env, each in enumerate(self.scenarios)]

    @property
    def may_change(self) -> bool:
        return bool(self.waiting or self._randoms)

    def network(self, env: int) -> Scenario:
        return self.scenarios[env]._network(self.values_of([env])[0])

    def values_of(self, envs: Sequence[int] | np.ndarray) -> np.ndarray:
        return self.values[np.minimum(envs, len(self.values) - 1)]

    def request(self, scenarios: Mapping[int, Scenario]) -> None:
        for env, scenario in scenarios.items():
            if scenario == self.scenarios[env]:  # It may differ in which keys follow others.
                self._set(env, scenario)
            else:
                self.waiting[env] = scenario

    def take_waiting(self, envs: np.ndarray) -> dict[int, Scenario]:
        """Returns the earlier scenario of each environment that got a new one."""
        earlier = {env: self.scenarios[env] for env in envs.tolist() if env in self.waiting}
        for env in earlier:
            self._set(env, self.waiting[env])
            self._randoms.pop(env, None)
        return earlier

    def seed(self, randoms: Mapping[int, np.random.Generator]) -> None:
        self._randoms |= {
            env: each for env, each in randoms.items() if self.scenarios[env].is_family
        }

    def randoms_of(self, envs: np.ndarray) -> dict[int, np.random.Generator]:
        """For those of the environments that draw their networks."""
        return {env: self._randoms[env] for env in envs.tolist() if env in self._randoms}

    def draw(self, envs: Sequence[int]) -> None:
        """Put a network of its scenario in force in each of these environments, given in order."""
        fractions = np.zeros((len(envs), self.values.shape[1]))
        for env, row in zip(envs, fractions, strict=True):
            if env in self._randoms:
                self._randoms[env].random(out=row)
        values = self.columns.at(np.array([self.scenarios[env]._ends for env in envs]), fractions)
        self.values = with_entries(self.values, np.array(envs), values, len(self.scenarios))

    def _set(self, env: int, scenario: Scenario) -> None:
        self.scenarios[env] = scenario
        self.waiting.pop(env, None)
        vars(self).pop("scenario", None)
