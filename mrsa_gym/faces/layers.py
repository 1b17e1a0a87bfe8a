"""Reading and setting attributes through the wrappers around a vector environment."""

import warnings
from collections.abc import Iterator
from typing import Any

from gymnasium.vector import VectorEnv, VectorWrapper

from mrsa_gym.faces.attributes import SETTINGS, BatchSettings
from mrsa_gym.inputs.values import is_list
from mrsa_gym.scenario import Scenario


class Layered(BatchSettings, VectorWrapper):
    """A wrapper that passes attributes on, where Gymnasium's would keep them to themselves.

    A scenario key belongs to the networks, and any other name to the outermost layer that has it.
    """

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The attribute `name` of each environment."""
        layer = holder(self, name)
        if name not in SETTINGS and hasattr(layer, name):
            return (getattr(layer, name),) * self.num_envs
        views = self.num_envs // layer.num_envs
        return tuple(value for value in layer.get_attr(name) for _ in range(views))

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set the attribute `name` to `value`, if it exists or with `force`, and say if it was."""
        layer = holder(self, name)
        if name in SETTINGS:
            self._change({name: value})
        elif hasattr(layer, name):
            setattr(layer, name, value)
        elif force:
            layer.set_attr(name, [value] * layer.num_envs)
        else:
            return False
        return True

    @property
    def networks(self) -> tuple[Scenario, ...]:
        """The one in force in each network's environment."""
        if hasattr(type(self.unwrapped), "networks"):
            return self.unwrapped.networks
        return tuple(network for (network,) in self.unwrapped.get_attr("networks"))

    def _setting(self, name: str) -> Any:
        # Gymnasium's own vector environments ask each of their single ones.
        is_ours = hasattr(type(self.unwrapped), name)
        return getattr(self.unwrapped, name) if is_ours else self.get_attr(name)[0]

    def _change(self, changes: dict[str, Any]) -> None:
        networks: Any = self.unwrapped
        for name, value in changes.items():
            self._warn_of_namesakes(name)
            is_for_each = name == "scenario" and is_list(value)
            networks.set_attr(name, list(value) if is_for_each else [value] * networks.num_envs)

    def _warn_of_namesakes(self, key: str) -> None:
        if key == "scenario":  # A wrapper can mean nothing else by that, and only keeps a copy.
            return
        for wrapper in wrappers_of(self):
            if not isinstance(wrapper, Layered) and _adds(wrapper, key):
                warnings.warn(
                    f"{key} is a key of the scenario, so the {key} of {type(wrapper).__name__} "
                    "stays as it is; to set that one, give it another name",
                    stacklevel=4,
                )


def wrappers_of(env: VectorEnv) -> Iterator[VectorWrapper]:
    """From the outermost inwards."""
    while isinstance(env, VectorWrapper):
        yield env
        env = env.env


def holder(env: VectorEnv, name: str) -> Any:
    """The layer that `name` belongs to. What no wrapper has belongs to the networks."""
    if name not in SETTINGS:
        for wrapper in wrappers_of(env):
            if _adds(wrapper, name):
                return wrapper
    return env.unwrapped


def _adds(wrapper: VectorWrapper, name: str) -> bool:
    """False for what every wrapper has only to pass it on, such as `render_mode`."""
    if name in vars(wrapper):
        return True
    kind = type(wrapper)
    return hasattr(kind, name) and getattr(kind, name) is not getattr(VectorWrapper, name, ...)
