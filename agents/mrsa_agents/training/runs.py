"""A run folder: what it holds, and how it is made, saved and opened again."""

import dataclasses
import importlib.metadata
import platform
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mrsa_agents.agent import AGENT_FILE, Agent
from mrsa_agents.encoding import Encoder
from mrsa_agents.training.checkpoints import Checkpoint
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.notices import notices
from mrsa_agents.training.own_reward import Wrapper, name_of
from mrsa_agents.training.plan import SCRATCH, TrainingPlan, plan_of
from mrsa_agents.training.view import row_width
from mrsa_baselines.catalogue import parse_name
from mrsa_gym import InputError, Scenario, storage
from mrsa_gym.inputs import limits, values
from mrsa_gym.scenario.loading import RUN_FILE

CHECKPOINT_FILE, CURVE_FILE = "checkpoint.safetensors", "curve.csv"
_LIBRARIES = ("mrsa-gym", "gymnasium", "numpy", "numba", "stable-baselines3", "torch")
_OWN_FILES = (
    AGENT_FILE, CHECKPOINT_FILE, CURVE_FILE, "results.json", "results.csv", "results.md",
    "learning-curve.png", "policy.png", "throughput-delay.png", "throughput-rate.png",
    "networks.png", "throughput-delay.pdf", "throughput-rate.pdf", "networks.pdf",
    "tensorboard/events.out.tfevents.*",
)  # fmt: skip


@dataclasses.dataclass(frozen=True)
class TrainingRun:
    scenario: Scenario
    settings: Hyperparameters
    seed: int
    command: str | None = None
    wrapper: Wrapper | None = None
    wrapper_name: str | None = None
    """A folder holds only this, so the wrapper must be given again."""

    @classmethod
    def new(
        cls,
        scenario: Scenario,
        settings: Hyperparameters,
        seed: int,
        command: str | None = None,
        given: Collection[str] = (),
        wrapper: Wrapper | None = None,
    ) -> "TrainingRun":
        """What cannot work is refused here, before anything is allocated.

        A hyperparameter that cannot take effect gets a warning, if it is among those `given` or is
        not at its default.
        """
        seed, name = values.whole("seed", seed, 0, limits.SEED), None
        if wrapper is not None:
            if not callable(wrapper):
                raise values.refusal("wrapper", "a class or function that wraps an env", wrapper)
            if settings.learn_split:
                raise InputError("a split is searched by the plain reward; leave learn_split out")
            name = name_of(wrapper)
        run = cls(scenario, settings, seed, command, wrapper, name)
        if settings.learn_split and not scenario.has_buffers:
            raise InputError(f"{scenario.schedule.title} has no fixed split; leave learn_split out")
        if settings.learn_split:
            scenario.require_network("learn_split")
        if settings.start not in ("auto", SCRATCH):
            parse_name(settings.start)
        last = run.plan.stages[-1]
        row = row_width(scenario, Encoder.of(scenario, last.memory))
        if (size := 4 * settings.rollout_steps * scenario.relays * row) > limits.MEMORY_BYTES / 2:
            raise InputError(f"a rollout would take {size / 2**30:.0f} GiB; lower envs or rollout")
        defaults = Hyperparameters()
        for name, notice in notices(scenario, settings, run.plan):
            if name in given or getattr(settings, name) != getattr(defaults, name):
                warnings.warn(notice, stacklevel=3)
        return run

    @property
    def plan(self) -> TrainingPlan:
        return plan_of(self.scenario, self.settings, own_reward=self.wrapper_name is not None)

    def going_on_as(self, asked: "TrainingRun", folder: Path) -> "TrainingRun":
        """This stored run, with the wrapper and the steps of `asked`. Nothing else may differ."""
        if self.wrapper_name and not asked.wrapper:
            raise InputError(
                f"the run in {folder} learns through the wrapper {self.wrapper_name}; give it "
                f"again, as in --wrapper my_file:{self.wrapper_name} or train(..., wrapper=...)"
            )
        before, after = self._all_settings(), asked._all_settings()
        for key in before | after:
            extended = key == "steps" and after[key] > before[key]
            if after.get(key) != before.get(key) and not extended:
                raise InputError(
                    f"the run in {folder} has {key} {before.get(key)}, not {after.get(key)}; "
                    "leave the change out, or start a new run"
                )
        return dataclasses.replace(asked, command=self.command)

    def _all_settings(self) -> dict[str, Any]:
        own = {"seed": self.seed, "wrapper": self.wrapper_name}
        return own | self.scenario_settings() | vars(self.settings)

    def check_free(self, folder: Path, overwrite: bool) -> None:
        taken = [path for name in (RUN_FILE, *_OWN_FILES) for path in folder.glob(name)]
        if taken and not overwrite:
            raise InputError(
                f"{folder} already holds a run; go on with --resume (in Python, resume=True), "
                "replace it with --overwrite, or choose another --out"
            )

    def create(self, folder: Path) -> None:
        """Files of an earlier run give way. Any others stay."""
        folder.mkdir(parents=True, exist_ok=True)
        for name in _OWN_FILES:
            for path in folder.glob(name):
                path.unlink()
        self.describe(folder)

    def save(self, folder: Path, checkpoint: Checkpoint, agent: Agent) -> None:
        checkpoint.write(folder / CHECKPOINT_FILE)
        agent.save(folder / AGENT_FILE)
        if split := agent.origin.get("learned_split"):
            self.describe(folder, split)
        points = [point._asdict() for point in checkpoint.progress.curve]
        if not self.wrapper_name and self.scenario.objective == "throughput":
            points = [{key: point[key] for key in point if key != "reward"} for point in points]
        storage.write_csv(folder / CURVE_FILE, points)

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
            "wrapper": self.wrapper_name,
            "versions": versions | {"python": platform.python_version()},
        }
        storage.write_json(folder / RUN_FILE, "run", content)

    @classmethod
    def open(cls, folder: Path) -> "TrainingRun":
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
                wrapper_name=content.get("wrapper"),
            )
        except InputError as error:
            raise InputError(f"{folder / RUN_FILE}: {error}") from None
        except (KeyError, TypeError, AttributeError):
            raise storage.damaged(folder / RUN_FILE, "run") from None
