"""The keys of a scenario as attributes of an environment, and as options of its reset."""

import difflib
import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.inputs.values import items
from mrsa_gym.scenario import KEYS, Scenario
from mrsa_gym.scenario.batches import check_length
from mrsa_gym.scenario.parameters import OF_RELAY, PARAMETERS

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
        f"{what} would change only a part of the batch, whose environments can differ only in "
        f"{', '.join(PARAMETERS)}; set and reset all of them together"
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

    @property
    def networks(self) -> tuple[Scenario, ...]:
        """The network in force in each environment: of a family, the one that it has drawn."""
        return self._inner.networks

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


class BatchSettings(SettingsAsAttributes):
    """The methods by which Gymnasium's own vector environments are read and set."""

    num_envs: int
    relays: Any
    unwrapped: Any

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The attribute `name` of each environment."""
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set the attribute `name` to `values`: one value, or a list of one for each environment.

        The entries of such a list can differ only for a parameter, or for `scenario`. Each holds
        from the next reset of its environment.
        """
        if isinstance(values, list | tuple) and len(values) == self.num_envs:
            self._set_each(name, values)
        elif (entries := list_of_values(name, values, lambda: self.relays)) is not None:
            self._set_each(name, entries)
        else:
            self.set_wrapper_attr(name, values)

    def _set_each(self, name: str, values: Sequence[Any]) -> None:
        """`values` are for each environment or, where its relays are environments, each network."""
        networks: Any = self.unwrapped
        if len(values) != networks.num_envs:
            check_length(values, name, self.num_envs)
        if _are_equal(values):
            self.set_wrapper_attr(name, values[0])
            return
        views = len(values) // networks.num_envs
        if name not in SETTINGS:
            raise part_of_a_batch(f"a different {name} for each environment")
        if not all(_are_equal(values[i : i + views]) for i in range(0, len(values), views)):
            raise InputError(f"the {views} relays of a network need the same {name}")
        if hasattr(networks, "_change_each"):
            entries = enumerate(values[::views])
            networks._change_each({env: {name: value} for env, value in entries})
        else:
            networks.set_attr(name, list(values[::views]))


def list_of_values(name: str, values: Any, relays: Callable[[], int]) -> list[Any] | None:
    """The entries of `values`, if those cannot be one value of the setting `name`."""
    if name not in ("scenario", *PARAMETERS) or isinstance(values, str):
        return None
    entries = items(values)
    if entries and name in OF_RELAY and len(entries) == relays() and items(entries[0]) is None:
        return None
    return entries


def _are_equal(values: Sequence[Any]) -> bool:
    return all(value is values[0] or repr(value) == repr(values[0]) for value in values)
