"""A trained actor as a policy on numpy arrays. Using one needs no torch."""

import dataclasses
import functools
import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mrsa_agents import inference
from mrsa_agents.encoding import Encoder, Memory
from mrsa_baselines.rules.rule import Rule
from mrsa_gym import Features, InputError, Scenario, storage
from mrsa_gym.errors import unknown
from mrsa_gym.inputs import ranges
from mrsa_gym.policies import Kernel, plays_kernel
from mrsa_gym.scenario.downlinks import OPTIONS
from mrsa_gym.scenario.parameters import PARAMETERS
from mrsa_gym.scenario.presets import NAMED

AGENT_FILE = "agent.safetensors"
SHIPPED = Path(__file__).parent / "shipped"
BEST_SPLIT = "@best-split"
_RULES = ("fallback", "stateless")
# The keys that decide a row's columns.
_SHAPING = ("relays", "field", "sensing", "uplink", "feedback", "coder")


@dataclasses.dataclass(frozen=True, eq=False)
class Agent:
    """A trained policy, from rows of shape (n, features) to probabilities of shape (n, actions).

    One with memory has `initial_state(n)`, and maps `(rows, state)` to `(probabilities, state)`.

    Attributes:
        encoder: Turns a relay's row into the network's inputs.
        weights: The arrays of the network, by name.
        origin: As far as known: `scenario`, `seed`, `steps`, `command`, what it `started_from`, the
            step that it `took_memory_at`, the rule that it `fell_back_on`, a `learned_split`, and
            the name of a `wrapper`.
        fallback: The rule that decides in place of the network, if training did not beat it.
        stateless: The rule that answers a call without a state, if a second try gave it memory.
    """

    encoder: Encoder
    weights: dict[str, np.ndarray] = dataclasses.field(repr=False)
    origin: dict[str, Any]
    fallback: Rule | None = dataclasses.field(default=None, repr=False)
    stateless: Rule | None = dataclasses.field(default=None, repr=False)

    @plays_kernel
    def __call__(self, rows: np.ndarray, state: np.ndarray | None = None) -> Any:
        kernel = self.kernel
        if not kernel.memory_size:
            return kernel.answer(rows)
        if state is None and self.stateless:
            warnings.warn(
                "this agent has memory, and without a state it answers as the best rule "
                "without memory; play it through mrsa_gym.Player, or train with memory=False",
                stacklevel=2,
            )
            return self.stateless(rows)
        return kernel.remember(rows, state)  # type: ignore[arg-type]

    @property
    def initial_state(self) -> Callable[[int], np.ndarray]:
        if not (size := self.kernel.memory_size):
            raise AttributeError("this agent has no memory")
        return lambda relays: np.zeros((relays, size), np.float32)

    @property
    def scenario_changes(self) -> dict[str, Any]:
        """An agent that chose its split plays with it."""
        return {"split": split} if (split := self.origin.get("learned_split")) else {}

    @property
    def kernel(self) -> Kernel:
        if self.fallback:
            return self.fallback.kernel
        encoder, actions = self.encoder, len(self.weights["head.bias"])
        parameters = encoder.layout, self._network
        return Kernel(inference.decide, parameters, encoder.features, actions, encoder.memory_size)

    @functools.cached_property
    def _network(self) -> inference.Network:
        return inference.Network.of(self.weights, self.encoder.width)

    def check_fits(self, scenario: Scenario) -> None:
        """Refuse a scenario whose rows mean something else than those it was trained on."""
        trained = self.encoder.relays, self.encoder.features
        if trained != (scenario.relays, Features(scenario).names):
            differing = self.trained_with(scenario).items()
            settings = ", ".join(f"{key} {value}" for key, value in differing if key in _SHAPING)
            raise InputError(
                f"the agent was trained with {settings or 'another uplink'} and cannot read this "
                "scenario's rows; use its settings, or another policy such as sfp"
            )

    def trained_with(self, scenario: Scenario) -> dict[str, Any]:
        """Those settings of its training that `scenario` does not share, or lies outside of."""
        if not isinstance(trained := self.origin.get("scenario"), dict):
            return {}
        now, unsaid = OPTIONS | scenario.to_dict(), ["horizon", *self.scenario_changes]
        unsaid += [key for key in PARAMETERS if _holds(trained.get(key), key, scenario)]
        own_reward = {"wrapper": self.origin.get("wrapper")}
        return {
            key: "none" if value is None else value
            for key, value in (OPTIONS | trained | own_reward).items()
            if value != now.get(key) and key not in unsaid
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a safetensors file at `path`, which `load` reads."""
        header = {"encoder": dataclasses.asdict(self.encoder), "origin": self.origin}
        header |= {role: rule.to_dict() for role in _RULES if (rule := getattr(self, role))}
        storage.write_arrays(Path(path), "agent", header, self.weights)


def _holds(trained: Any, key: str, scenario: Scenario) -> bool:
    """Whether a family's parameter, as it is stored, covers that of `scenario`."""
    if trained is None:  # A load that followed the draw.
        return key == "load" and not scenario.was_given(key)
    return ranges.covers(trained, getattr(scenario, key))


def shipped_seeds(name: str) -> list[int]:
    return sorted(int(path.stem.removeprefix("seed-")) for path in (SHIPPED / name).glob("seed-*"))


def best_seed(name: str) -> int:
    """The shipped seed that delivers most on tuning traffic, within the budget."""
    return json.loads((SHIPPED / "best-seeds.json").read_text())[name]


def load(name_or_folder: str | os.PathLike[str]) -> Agent:
    """The agent for `name_or_folder`: a named scenario, a run folder or an agent file.

    `code` is the best of the shipped training seeds, `code:0` seed 0, and `code@best-split` the
    agent that chose its split. Write `./code` for a folder of that name. No code is executed.
    """
    path = Path(name_or_folder)
    name, _, seed = str(name_or_folder).partition(":")
    if isinstance(name_or_folder, str) and name_or_folder.removesuffix(BEST_SPLIT) in NAMED:
        name, is_split, _ = name_or_folder.partition(BEST_SPLIT)
        file = "best-split" if is_split else f"seed-{best_seed(name)}"
        if not (path := SHIPPED / name / f"{file}.safetensors").exists():
            raise InputError(f"{name} has no fixed split; leave {BEST_SPLIT} out")
    elif isinstance(name_or_folder, str) and name in NAMED:
        seed = seed or str(best_seed(name))
        if seed not in (seeds := list(map(str, shipped_seeds(name)))):
            raise unknown("training seed", seed, seeds)
        path = SHIPPED / name / f"seed-{seed}.safetensors"
    elif path.is_dir():
        path /= AGENT_FILE
        if not path.exists():
            raise InputError(f"{path.parent} holds no {AGENT_FILE}; give a folder of `mrsa train`")
    elif not path.exists():
        raise unknown("agent", str(name_or_folder), [*NAMED, "a run folder"])
    elif path.suffix == ".zip":
        raise InputError(
            f"{path} looks like a pickled model, which can run code; if you trust it, "
            f"use mrsa_agents.load_sb3 or --policy sb3:{path}"
        )
    try:
        return _read(*storage.read_arrays(path, "agent"))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError):
        raise storage.damaged(path, "agent") from None


def _read(header: storage.Document, weights: dict[str, np.ndarray]) -> Agent:
    settings = header["encoder"]
    features, memory = tuple(settings["features"]), settings.get("memory")
    encoder = Encoder(**settings | {"features": features, "memory": memory and Memory(**memory)})
    stored = (role for role in _RULES if header.get(role))
    rules = {role: Rule.read(header[role], features, encoder.buffer) for role in stored}
    agent = Agent(encoder, weights, dict(header["origin"]), **rules)
    inference.Network.of(weights, encoder.width)  # This checks every shape.
    shares = np.array(agent.origin.get("learned_split") or [0] * encoder.relays, float)
    if shares.shape != (encoder.relays,) or not all(np.isfinite(x).all() for x in weights.values()):
        raise ValueError("the split or a weight is wrong")
    return agent
