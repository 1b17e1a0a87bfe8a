"""Where a run stands in its plan, and how that is stored."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrsa_agents.training.plan import SCRATCH, Stage, TrainingPlan
from mrsa_gym import storage

Arrays = dict[str, np.ndarray]
_BEST = "best."


class CurvePoint(NamedTuple):
    """The means a slot since the point before, exploration included."""

    steps: int
    throughput: float
    rate_used: float
    price: float | None
    started_from: str
    reward: float | None = None  # before any shaping; None in the runs of earlier releases


@dataclasses.dataclass(frozen=True)
class Progress:
    """Where a run stands. The `Trainer` alone moves it on, by replacing it."""

    control_variate: bool  # Whether the critic has one.
    price: float | None
    stage: int = 0
    started_at: int = 0  # the step at which that stage began
    started_from: str = SCRATCH
    steps: int = 0
    split: list[float] | None = None
    curve: tuple[CurvePoint, ...] = ()
    time_share: bool = True  # Whether a memory shows that rule's periods, as older ones do not.
    # What selection found:
    finished: bool = False
    logit_bias: float = 0.0
    fell_back_on: str | None = None

    def share_of(self, stage: Stage, ahead: float = 0) -> float:
        return (self.steps + ahead - self.started_at) / (stage.end - self.started_at)


class Checkpoint(NamedTuple):
    progress: Progress
    networks: Arrays  # with the optimiser's state
    best_actor: Arrays  # empty while none is kept

    def write(self, path: Path) -> None:
        arrays = self.networks | {_BEST + name: each for name, each in self.best_actor.items()}
        storage.write_arrays(path, "checkpoint", {"progress": self.progress}, arrays)

    @classmethod
    def read(cls, path: Path, plan: TrainingPlan) -> "Checkpoint":
        header, arrays = storage.read_arrays(path, "checkpoint")
        stored = header["progress"]
        stored = stored if "stage" in stored else _migrated(stored, arrays, plan)
        curve = tuple(CurvePoint(**point) for point in stored["curve"])
        kept = [name for name in arrays if name.startswith(_BEST)]
        best = {name.removeprefix(_BEST): arrays.pop(name) for name in kept}
        return cls(Progress(**stored | {"curve": curve}), arrays, best)


def _migrated(stored: storage.Document, arrays: Arrays, plan: TrainingPlan) -> storage.Document:
    """Before runs had plans, flags told the stage, and selection was saved with the last step."""
    stage = 2 if stored.pop("took_memory_at", None) else int(stored["reviewed"])
    last = next(each.end for each in plan.stages[stage:] if each.selects)
    stored |= {"stage": stage, "finished": stored["steps"] >= last, "time_share": False}
    stored |= {"logit_bias": stored.pop("keenness", 0), "control_variate": "critic.usual" in arrays}
    return {key: value for key, value in stored.items() if key not in ("reviewed", "best_score")}
