"""Training from start to end, with checkpoints in a run folder."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mrsa_agents.agent import AGENT_FILE, Agent
from mrsa_agents.training.checkpoints import Checkpoint
from mrsa_agents.training.hyperparameters import MEANINGS, Hyperparameters
from mrsa_agents.training.own_reward import Wrapper
from mrsa_agents.training.runs import CHECKPOINT_FILE, TrainingRun
from mrsa_agents.training.trainer import Trainer
from mrsa_gym import InputError, load_scenario, storage
from mrsa_gym.inputs import values
from mrsa_gym.scenario.loading import ScenarioLike

_SECONDS_BETWEEN_CHECKPOINTS = 5


class Status(NamedTuple):
    steps: int
    throughput: float
    rate_used: float
    price: float | None
    started_from: str
    stage: str
    total_steps: int
    agent: Agent
    reward: float | None = None


Callback = Callable[[Status], bool | None]


def train(
    scenario: ScenarioLike = "code",
    *,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    wrapper: Wrapper | None = None,
    resume: bool = False,
    **hyperparameters: Any,
) -> Agent:
    """Train one actor for all relays with PPO, and return it as an `Agent`.

    `scenario` is anything that `mrsa_gym.load_scenario` takes, and `seed` decides the result. With
    `out`, a run folder is written there. The same call with `resume=True` goes on from it, as
    `mrsa train --resume` does, and a larger `steps` extends the run.

    `wrapper` is a class or function that wraps the vector environment to give a reward of your
    own, as in `make_vec_env`. That environment has `trace=True`. The run then never falls back on
    a rule, and needs the wrapper again to resume.

    `callback(status)` is called about a hundred times. The status has `steps`, `total_steps`,
    `stage`, `started_from`, `price`, the `agent` of that moment, and `throughput`, `rate_used` and
    `reward` since the last call. If it returns False, the run stops and returns that agent,
    unselected.

    The hyperparameters are:
    """
    if not (callback is None or callable(callback)):
        raise InputError(f"callback must be a function of the run's status, not {callback!r}")
    network, settings = load_scenario(scenario), Hyperparameters.of(hyperparameters)
    run = TrainingRun.new(network, settings, seed, given=hyperparameters, wrapper=wrapper)
    folder = None if out is None else Path(out)
    if not values.switch("resume", resume):
        return finish(begin(run, folder) if folder else Trainer(run), run, folder, callback)
    if not folder:
        raise InputError("resume needs out, to say which run folder to go on with")
    run = TrainingRun.open(folder).going_on_as(run, folder)
    return finish(go_on(run, folder), run, folder, callback)


train.__doc__ = f"{train.__doc__}" + "".join(f"\n    - `{k}`: {v}" for k, v in MEANINGS.items())


def begin(run: TrainingRun, folder: Path, overwrite: bool = False) -> Trainer:
    """The folder is touched only when the run is known to be sound."""
    run.check_free(folder, overwrite)
    trainer = Trainer(run)
    run.create(folder)
    return trainer


def go_on(run: TrainingRun, folder: Path) -> Trainer:
    """From the last checkpoint, or from the start if the run was killed before its first."""
    if (path := folder / CHECKPOINT_FILE).exists():
        try:
            trainer = Trainer(run, Checkpoint.read(path, run.plan))
        except (LookupError, TypeError, RuntimeError, StopIteration):
            if run.wrapper:  # The fault may be its own.
                raise
            raise storage.damaged(path, "checkpoint") from None
    elif (folder / AGENT_FILE).exists():
        raise InputError(f"{folder} has an agent but no {CHECKPOINT_FILE}, so it cannot go on")
    else:
        trainer = Trainer(run)
    run.describe(folder)
    return trainer


def finish(
    trainer: Trainer, run: TrainingRun, folder: Path | None, callback: Callback | None
) -> Agent:
    """Whatever ends the training, the last whole point of the curve is saved."""
    checkpoint, agent, saved_at = trainer.checkpoint(), trainer.agent(), float("-inf")
    try:
        for point in trainer.run():
            checkpoint, agent = trainer.checkpoint(), trainer.agent()
            if folder and time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS:
                run.save(folder, checkpoint, agent)
                saved_at = time.monotonic()
            stage, total_steps = trainer.stage.name, trainer.total_steps
            status = Status(**point._asdict(), stage=stage, total_steps=total_steps, agent=agent)
            if callback and (goes_on := callback(status)) is not None and not goes_on:
                return agent
        checkpoint, agent = trainer.checkpoint(), trainer.agent()
        return agent
    finally:
        if folder:
            run.save(folder, checkpoint, agent)
