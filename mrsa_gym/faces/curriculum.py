"""Changing the scenarios of an environment, or of a batch, between episodes."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from gymnasium.envs.registration import EnvSpec

from mrsa_gym.errors import InputError
from mrsa_gym.faces.attributes import SettingsAsAttributes, part_of_a_batch
from mrsa_gym.inputs import values
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.batches import check_length, cover, differing_key
from mrsa_gym.scenario.loading import load_scenario
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

Changes = Mapping[int, dict[str, Any]]
"""Settings, by the environment that they are for."""


class Change(NamedTuple):
    """One that has been checked."""

    scenarios: list[Scenario]
    successor: Simulator | None
    """Only a new structure or purpose needs one. It takes over at a reset of the whole batch."""


class Curriculum(SettingsAsAttributes):
    """Has a simulator, and passes on to it what is set."""

    _simulator: Simulator
    _next: Simulator | None = None
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """Wrappers read an episode's length here. In the registry, it would add a `TimeLimit`."""
        if self._spec is None or self._spec.max_episode_steps is not None:
            return self._spec
        return dataclasses.replace(self._spec, max_episode_steps=self.scenario.episode_slots)

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec

    @property
    def networks(self) -> tuple[Scenario, ...]:
        """The network in force in each environment: of a family, the one that it has drawn."""
        if self.scenario.is_family and any(e.is_family for e in self._simulator.networks.scenarios):
            self._simulator.require_start()
        return tuple(map(self._simulator.networks.network, range(self._simulator.envs)))

    def check_change(self, changes: dict[str, Any]) -> None:
        """Raise now what a reset with these settings would raise later."""
        self._checked(self._for_all(changes))

    @property
    def change_is_waiting(self) -> bool:
        """Whether the next reset brings another scenario or purpose."""
        return self._next is not None or bool(self._simulator.networks.waiting)

    @property
    def _changes_as_one(self) -> bool:
        """Whether one scenario waits to replace the one that the whole batch has."""
        networks = self._simulator.networks
        if self._next or len(networks.waiting) < self._simulator.envs:
            return self._next is not None
        sides = networks.scenarios, networks.upcoming
        return all(each == side[0] for side in sides for each in side)

    @property
    def _latest(self) -> Simulator:
        return self._next or self._simulator

    def _setting(self, name: str) -> Any:
        if name == "scenario":
            return self._simulator.scenario
        if name == "purpose":
            return self._latest.purpose
        networks = self._latest.networks
        return getattr(cover(networks.upcoming) if networks.waiting else networks.scenario, name)

    def _change(self, changes: dict[str, Any]) -> None:
        if changes:
            self._change_each(self._for_all(changes))

    def _change_each(self, changes: Changes) -> None:
        self._apply(self._checked(changes))

    def _for_all(self, changes: dict[str, Any]) -> Changes:
        envs, scenarios = self._simulator.envs, changes.get("scenario", "")
        if not values.is_list(scenarios):
            return dict.fromkeys(range(envs), changes)
        check_length(scenarios, "scenario", envs)
        return {env: changes | {"scenario": each} for env, each in enumerate(scenarios)}

    def _checked(self, changes: Changes) -> Change:
        """Anything new is built at once, so that whatever is wrong shows where it was set."""
        now, scenarios = self._simulator, self._latest.networks.upcoming
        made: dict[tuple[int, int], Scenario] = {}  # Most environments start alike, and end so.
        before = scenarios.copy()
        for env, settings in changes.items():
            if (key := (id(before[env]), id(settings))) not in made:
                made[key] = _changed(before[env], settings)
            scenarios[env] = made[key]
        whole, purpose = cover(scenarios), self._purpose_after(changes)
        if purpose is now.purpose and not differing_key(whole, now.scenario):
            now.check_room(whole)
            return Change(scenarios, None)
        new = Simulator(
            scenarios, now.envs, autoreset=now.autoreset, purpose=purpose, traced=now.traced
        )
        new.shows_parameters = now.shows_parameters
        _check_spaces(now, new, " and ".join({key: 0 for each in changes.values() for key in each}))
        return Change(scenarios, new)

    def _purpose_after(self, changes: Changes) -> Purpose | None:
        latest = self._latest.purpose
        named = [each.get("purpose", latest) for each in changes.values()]
        purposes = {None if each is None else Purpose.of(each) for each in named}
        if len(changes) < self._simulator.envs:
            purposes.add(latest)
        if len(purposes) > 1:
            raise part_of_a_batch("this purpose")
        return purposes.pop()

    def _apply(self, change: Change) -> None:
        self._next = change.successor
        if not change.successor:
            upcoming = self._simulator.networks.upcoming
            new = {e: each for e, each in enumerate(change.scenarios) if each is not upcoming[e]}
            self._simulator.request(new)

    def _take_next(self) -> None:
        if self._next:
            self._next.take_over(self._simulator)
            self._simulator, self._next = self._next, None


def _changed(latest: Scenario, settings: dict[str, Any]) -> Scenario:
    keys = {key: value for key, value in settings.items() if key != "purpose"}
    scenario = load_scenario(keys.pop("scenario", latest), **keys)
    # How long episodes last is the learner's choice, so it outlives a change of network.
    if latest._has_own_horizon and not ("horizon" in keys or scenario._has_own_horizon):
        return scenario.replace(horizon=latest.horizon)
    return scenario


def _check_spaces(now: Simulator, new: Simulator, changed: str) -> None:
    for what, before, after in (
        ("relays", now.scenario.relays, new.scenario.relays),
        ("actions", now.scenario.actions, new.scenario.actions),
        ("columns", now.features.names, new.features.names),
        ("entries of the state", len(now.state_names), len(new.state_names)),
    ):
        if before != after:
            raise InputError(
                f"this {changed} would change the spaces, with the {what} "
                f"going from {before} to {after}; make a new environment"
            )
