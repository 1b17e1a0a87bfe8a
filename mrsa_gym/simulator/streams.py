"""The random streams of each environment: its traffic, its coefficients and its erasures."""

from collections.abc import Iterable, Mapping

import numpy as np

from mrsa_gym.simulator.stock import Stock

Randoms = Mapping[int, np.random.Generator]
"""By environment."""


class Streams:
    """Their keys come from a generator, which is read only at the next reset or step.

    Attributes:
        seeded: (envs,) whether each has ever had a generator.
        given: The generators that are yet to be read.
    """

    def __init__(self, stock: Stock, envs: np.ndarray, is_record: bool) -> None:
        self._stock, self._envs, self._is_record = stock, envs, is_record
        self.seeded = np.zeros(len(envs), bool)
        self.given: dict[int, np.random.Generator] = {}

    def give(self, randoms: Randoms) -> None:
        self.given |= randoms
        self.seeded[list(randoms)] = True

    def renew(self, envs: Iterable[int]) -> None:
        """Where no generator was given, derive one from the streams so far."""
        for env in envs:
            if self.seeded[env] and env not in self.given:
                self.given[env] = np.random.default_rng(self._envs["key"][env])

    def take(self, envs: np.ndarray) -> dict[int, np.random.Generator]:
        return {env: self.given.pop(env) for env in envs.tolist() if env in self.given}

    def start(self, randoms: Randoms) -> None:
        """Begin these environments' streams anew, ahead of an episode."""
        for env, random in randoms.items():
            self._stock.feed.seed(env, self._new_keys(env, random))
        envs = list(randoms)
        self._envs["coefficients"][envs] = self._envs["channel_slots"][envs] = 0
        self._envs["cursor"][envs] = self._stock.slots

    def branch(self) -> Randoms:
        """In mid-episode: keep all that has happened, and draw another future."""
        randoms, self.given = self.given, {}
        keys = {env: self._new_keys(env, random) for env, random in randoms.items()}
        if keys and not self._is_record:
            self._stock.discard_future(list(keys), self._envs["cursor"])
            for env, key in keys.items():
                self._stock.feed.branch(env, key, regime=self._stock.regimes[-1, env])
        return randoms

    def take_over(self, old: "Streams", with_traffic: bool) -> None:
        self.seeded, self.given = old.seeded, old.given
        for name in "key", "coefficients", "channel_slots":
            self._envs[name] = old._envs[name]
        if with_traffic:
            self._stock.feed, self._envs["cursor"] = old._stock.feed, old._envs["cursor"]
            for new, drawn in zip(self._stock.arrays, old._stock.arrays, strict=True):
                new[:] = drawn

    def _new_keys(self, env: int, random: np.random.Generator) -> int:
        """Returns that of the traffic."""
        traffic_key, self._envs["key"][env] = random.integers(2**63, size=2).tolist()
        return traffic_key
