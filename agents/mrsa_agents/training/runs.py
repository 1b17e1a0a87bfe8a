"""A run folder: what it holds, and how it is made, saved and opened again."""

import dataclasses
import importlib.metadata
import platform
from pathlib import Path
from typing import Any, NamedTuple

from mrsa_agents.agent import AGENT_FILE
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_gym import InputError, Scenario, storage
from mrsa_gym.inputs import limits, values
from mrsa_gym.scenario.loading import RUN_FILE

CHECKPOINT_FILE, CURVE_FILE = "checkpoint.safetensors", "curve.csv"
_LIBRARIES = ("mrsa-gym", "gymnasium", "numpy", "numba", "stable-baselines3", "torch")
_OWN_FILES = (
    AGENT_FILE, CHECKPOINT_FILE, CURVE_FILE, "results.json", "results.csv", "results.md",
    "learning-curve.png", "policy.png", "throughput-delay.png", "throughput-rate.png",
    "tensorboard/events.out.tfevents.*",
)  # fmt: skip


class CurvePoint(NamedTuple):
    """One stage of training, exploration included."""

    steps: int
    throughput: float
    rate_used: float
    price: float | None
    started_from: str


@dataclasses.dataclass(frozen=True)
class Run:
    scenario: Scenario
    settings: Hyperparameters
    seed: int
    command: str | None = None

    def check_free(self, folder: Path, overwrite: bool) -> None:
        taken = [path for name in (RUN_FILE, *_OWN_FILES) for path in folder.glob(name)]
        if taken and not overwrite:
            raise InputError(
                f"{folder} already holds a run; go on with --resume, replace it with --overwrite, "
                "or choose another --out"
            )

    def create(self, folder: Path) -> None:
        """Files of an earlier run give way. Any others stay."""
        folder.mkdir(parents=True, exist_ok=True)
        for name in _OWN_FILES:
            for path in folder.glob(name):
                path.unlink()
        self.describe(folder)

    def scenario_settings(self) -> dict[str, Any]:
        """With a log's paths made absolute, so that the run can go on from any folder."""
        if not self.scenario.log:
            return self.scenario.to_dict()
        paths = sorted(str(Path(path).resolve()) for path in values.paths("log", self.scenario.log))
        return self.scenario.to_dict() | {"log": paths if len(paths) > 1 else paths[0]}

    def describe(self, folder: Path, learned_split: list[float] | None = None) -> None:
        settings = self.scenario_settings()
        versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
        content = {
            "scenario": settings,
            "scenario_as_given": {k: v for k, v in settings.items() if self.scenario.was_given(k)},
            "learned_split": learned_split,
            "seed": self.seed,
            "hyperparameters": vars(self.settings),
            "command": self.command,
            "versions": versions | {"python": platform.python_version()},
        }
        storage.write_json(folder / RUN_FILE, "run", content)

    @classmethod
    def open(cls, folder: Path) -> "Run":
        """Nothing that the folder names is imported or read."""
        if not (folder / RUN_FILE).is_file():
            raise InputError(f"{folder} holds no {RUN_FILE}; give a folder of `mrsa train`")
        content = storage.read_json(folder / RUN_FILE, "run")
        try:
            return cls(
                Scenario(**content["scenario"]),
                Hyperparameters.of(content["hyperparameters"]),
                values.whole("seed", content["seed"], 0, limits.SEED),
                content.get("command"),
            )
        except InputError as error:
            raise InputError(f"{folder / RUN_FILE}: {error}") from None
        except (KeyError, TypeError, AttributeError):
            raise storage.damaged(folder / RUN_FILE, "run") from None
