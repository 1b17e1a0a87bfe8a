"""Training from start to end, with checkpoints in a run folder."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mrsa_agents.agent import AGENT_FILE, Agent
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.runs import CHECKPOINT_FILE, CURVE_FILE, CurvePoint, Run
from mrsa_agents.training.trainer import Checkpoint, Progress, Trainer
from mrsa_gym import InputError, load_scenario, storage
from mrsa_gym.inputs import limits, values
from mrsa_gym.scenario.loading import ScenarioLike

_SECONDS_BETWEEN_CHECKPOINTS = 5
Watcher = Callable[[Trainer], None]


def train(
    scenario: ScenarioLike = "code",
    *,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    **hyperparameters: Any,
) -> Agent:
    """Train an agent with PPO. With `out`, write a run folder there as it goes."""
    seed = values.whole("seed", seed, 0, limits.SEED)
    run = Run(load_scenario(scenario), Hyperparameters.of(hyperparameters), seed)
    if out is not None:
        return finish(begin(run, Path(out), overwrite=False), run, Path(out))
    trainer = Trainer(run.scenario, run.settings, seed)
    while not trainer.finished:
        trainer.advance()
    return trainer.agent()


def begin(run: Run, folder: Path, overwrite: bool) -> Trainer:
    """The folder is touched only when the run is known to be sound."""
    run.check_free(folder, overwrite)
    trainer = Trainer(run.scenario, run.settings, run.seed)
    run.create(folder)
    return trainer


def take_up(run: Run, folder: Path) -> Trainer:
    """From the last checkpoint, or from the start if the run was killed before its first."""
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        if (folder / AGENT_FILE).exists():
            raise InputError(f"{folder} has an agent but no {CHECKPOINT_FILE}, so it cannot go on")
        return Trainer(run.scenario, run.settings, run.seed)
    header, arrays = storage.read_arrays(path, "checkpoint")
    try:
        curve = [CurvePoint(**point) for point in header["progress"]["curve"]]
        progress = Progress(**header["progress"] | {"curve": curve})
        return Trainer(run.scenario, run.settings, run.seed, (progress, arrays))
    except (KeyError, TypeError, RuntimeError):
        raise storage.damaged(path, "checkpoint") from None


def finish(trainer: Trainer, run: Run, folder: Path, watch: Watcher = lambda _: None) -> Agent:
    """Whatever ends the training, the last whole stage is saved."""
    last = trainer.checkpoint(), trainer.agent(command=run.command)
    saved_at = float("-inf")
    try:
        while not trainer.finished:
            trainer.advance()
            last = trainer.checkpoint(), trainer.agent(command=run.command)
            if time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
                _save(run, folder, *last)
                saved_at = time.monotonic()
            watch(trainer)
    finally:
        _save(run, folder, *last)
    return last[1]


def _save(run: Run, folder: Path, checkpoint: Checkpoint, agent: Agent) -> None:
    progress, arrays = checkpoint
    storage.write_arrays(folder / CHECKPOINT_FILE, "checkpoint", {"progress": progress}, arrays)
    agent.save(folder / AGENT_FILE)
    if split := agent.origin.get("learned_split"):
        run.describe(folder, split)
    storage.write_csv(folder / CURVE_FILE, progress.curve)
