"""A trained actor as a plain numpy policy. Using one needs no torch."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from mrsa_agents.encoding import Encoder
from mrsa_gym import Features, InputError, Scenario, storage
from mrsa_gym.errors import unknown
from mrsa_gym.scenario.presets import SUITE

AGENT_FILE = "agent.safetensors"
SHIPPED = Path(__file__).parent / "shipped"
_SHAPING = ("relays", "field", "sensing", "uplink")  # the keys that decide a row's columns


@dataclasses.dataclass(frozen=True, eq=False)
class Agent:
    """Rows of shape (n, features) to action probabilities. The network alone decides."""

    encoder: Encoder
    weights: dict[str, np.ndarray] = dataclasses.field(repr=False)
    origin: dict[str, Any]
    """How it was made: `scenario`, `seed`, `steps` and `command`, as far as they are known."""

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        inputs = self.encoder(np.asarray(rows, np.float32)).T
        hidden = np.tanh(self._layer("second", np.tanh(self._layer("first", inputs))))
        logits = self._layer("head", hidden) + self.weights["direct.weight"] @ inputs
        odds = np.exp(logits - logits.max(axis=0))
        return (odds / odds.sum(axis=0)).T

    def _layer(self, name: str, inputs: np.ndarray) -> np.ndarray:
        return self.weights[f"{name}.weight"] @ inputs + self.weights[f"{name}.bias"][:, None]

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
        """Those settings of its training that `scenario` does not share."""
        trained, now = self.origin.get("scenario"), scenario.to_dict()
        return {
            key: "none" if value is None else value
            for key, value in (trained.items() if isinstance(trained, dict) else ())
            if value != now.get(key) and key != "horizon"
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        header = {"encoder": dataclasses.asdict(self.encoder), "origin": self.origin}
        storage.write_arrays(Path(path), "agent", header, self.weights)


def shipped_seeds(name: str) -> list[int]:
    return sorted(int(path.stem.removeprefix("seed-")) for path in (SHIPPED / name).glob("seed-*"))


def best_seed(name: str) -> int:
    """The shipped seed that delivers most on tuning traffic, within the budget."""
    return json.loads((SHIPPED / "best-seeds.json").read_text())[name]


def load(name_or_folder: str | os.PathLike[str]) -> Agent:
    """The agent shipped for a named scenario, or that of a run folder or an agent file.

    `code` is the best of the shipped training seeds and `code:0` seed 0; write `./code` for a
    folder of that name. No code is executed.
    """
    path = Path(name_or_folder)
    name, _, seed = str(name_or_folder).partition(":")
    if isinstance(name_or_folder, str) and name in SUITE:
        seed = seed or str(best_seed(name))
        if seed not in (seeds := list(map(str, shipped_seeds(name)))):
            raise unknown("training seed", seed, seeds)
        path = SHIPPED / name / f"seed-{seed}.safetensors"
    elif path.is_dir():
        path /= AGENT_FILE
        if not path.exists():
            raise InputError(f"{path.parent} holds no {AGENT_FILE}; give a folder of `mrsa train`")
    elif not path.exists():
        raise unknown("agent", str(name_or_folder), [*SUITE, "a run folder"])
    elif path.suffix == ".zip":
        raise InputError(
            f"{path} looks like a pickled model, which can run code; if you trust it, "
            f"use mrsa_agents.load_sb3 or --policy sb3:{path}"
        )
    header, weights = storage.read_arrays(path, "agent")
    try:
        settings = header["encoder"] | {"features": tuple(header["encoder"]["features"])}
        agent = Agent(Encoder(**settings), weights, dict(header["origin"]))
        works = np.isfinite(agent(np.ones((1, len(agent.encoder.features))))).all()
    except (KeyError, TypeError, ValueError, IndexError):
        works = np.False_
    if not works:
        raise storage.damaged(path, "agent")
    return agent
