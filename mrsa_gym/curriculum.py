"""Changing the scenario of an environment between its episodes."""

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


def settings_in(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Other options are ignored, as PettingZoo requires."""
    return {name: value for name, value in (options or {}).items() if name in SETTINGS}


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
        autoreset = bool(now.state.rules["autoreset"][0])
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
        setattr(self, name, values)

    def set_wrapper_attr(self, name: str, value: Any) -> None:
        """Set the attribute `name` to `value`, as on a single environment."""
        setattr(self, name, value)
