"""Changing the scenario of an environment between its episodes."""

import difflib
import functools
import warnings
from collections.abc import Mapping
from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.scenario import KEYS
from mrsa_gym.scenario.loading import load_scenario
from mrsa_gym.simulator import Simulator

SETTINGS = KEYS | {
    "scenario": "the scenario in force",
    "purpose": "'training', 'tuning', 'evaluation' or None",
}
_NEAR = 0.75  # the likeness of "laod" and "load"


def settings_in(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Other options pass, as PettingZoo requires, but a near miss of a setting is a warning."""
    settings = {}
    for name, value in (options or {}).items():
        if name in SETTINGS:
            settings[name] = value
        elif _meant(name):
            _warn_of_near_miss(name)
    return settings


@functools.lru_cache(maxsize=1024)
def _meant(name: object) -> str | None:
    """The setting of which `name` looks like a misspelling, if any."""
    if not isinstance(name, str) or name in SETTINGS or name.startswith("_"):
        return None
    nearest = difflib.get_close_matches(name.lower(), SETTINGS, n=1, cutoff=_NEAR)
    return nearest[0] if nearest else None


def _warn_of_near_miss(name: str) -> None:
    message = f"{name!r} is no key, so the scenario stays as it is; did you mean {_meant(name)!r}?"
    warnings.warn(message, stacklevel=4)


def part_of_a_batch(what: str) -> InputError:
    return InputError(
        f"{what} would change only a part of the batch, whose environments share one scenario; "
        "set and reset all of them together"
    )


class SettingsAsAttributes:
    """Has an attribute for each of `SETTINGS`. What is set there holds from the next reset.

    A face passes them on to the environment `_inner`, on which it stands.
    """

    scenario: Any
    purpose: Any
    _inner: Any

    def __setattr__(self, name: str, value: Any) -> None:
        if _meant(name):
            _warn_of_near_miss(name)
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set the attribute `name` to `value`, if it exists or with `force`, and say if it was."""
        if force or hasattr(self, name):
            setattr(self, name, value)
            return True
        if _meant(name):  # Gymnasium's wrappers ask here before they keep a new name themselves.
            _warn_of_near_miss(name)
        return False

    def _setting(self, name: str) -> Any:
        return getattr(self._inner, name)

    def _change(self, changes: dict[str, Any]) -> None:
        self._inner._change(changes)


def _attribute(name: str) -> property:
    return property(
        lambda self: self._setting(name),
        lambda self, value: self._change({name: value}),
        doc=SETTINGS[name],
    )


for _name in SETTINGS:
    setattr(SettingsAsAttributes, _name, _attribute(_name))


class Curriculum(SettingsAsAttributes):
    """Has a simulator, and after a change a second one that takes over at the next reset."""

    _simulator: Simulator
    _next: Simulator | None = None

    def _setting(self, name: str) -> Any:
        if name == "scenario":
            return self._simulator.scenario
        latest = self._next or self._simulator
        return latest.purpose if name == "purpose" else getattr(latest.scenario, name)

    def _change(self, changes: dict[str, Any]) -> None:
        if changes:
            self._next = self._successor(changes)

    def _successor(self, changes: dict[str, Any]) -> Simulator | None:
        """Built at once, so that whatever is wrong shows where it was set. None if none is due."""
        now, latest, keys = self._simulator, self._next or self._simulator, dict(changes)
        purpose = keys.pop("purpose", latest.purpose)
        scenario = load_scenario(keys.pop("scenario", latest.scenario), **keys)
        # How long episodes last is the learner's choice, so it outlives a change of network.
        names_horizon = "horizon" in keys or scenario._has_own_horizon
        if latest.scenario._has_own_horizon and not names_horizon:
            scenario = scenario.replace(horizon=latest.scenario.horizon)
        autoreset = bool(now.state.structure["autoreset"][0])
        new = Simulator(scenario, now.envs, autoreset=autoreset, purpose=purpose)
        for what, before, after in (
            ("relays", now.scenario.relays, scenario.relays),
            ("actions", now.scenario.actions, scenario.actions),
            ("columns", now.features.names, new.features.names),
            ("entries of the state", len(now.state_names), len(new.state_names)),
        ):
            if before != after:
                raise InputError(
                    f"this {' and '.join(changes)} would change the spaces, with the {what} "
                    f"going from {before} to {after}; make a new environment"
                )
        if (scenario, new.purpose) != (now.scenario, now.purpose):
            return new
        now.scenario = scenario  # It may differ in which keys follow others by default.
        return None

    def check_change(self, changes: dict[str, Any]) -> None:
        """Raise now what a reset with these settings would raise later."""
        self._successor(changes)

    @property
    def change_is_waiting(self) -> bool:
        """Whether the next reset brings another scenario or purpose."""
        return self._next is not None

    def _take_next(self) -> None:
        if self._next:
            self._next.take_over(self._simulator)
            self._simulator, self._next = self._next, None


class BatchSettings(SettingsAsAttributes):
    """The methods by which Gymnasium's own vector environments are read and set."""

    num_envs: int

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The attribute `name`, once for each environment."""
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set the attribute `name` to `values`: one value, or a list of one for each environment.

        The environments share their attributes, so the entries of such a list must be equal.
        """
        if isinstance(values, list | tuple) and len(values) == self.num_envs:
            if any(repr(value) != repr(values[0]) for value in values):
                raise part_of_a_batch(f"a different {name} for each environment")
            values = values[0]
        self.set_wrapper_attr(name, values)
