"""An algorithm's runs, and the scores that follow from them."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from mrsa_experiments.benchmark.records import Estimate
from mrsa_experiments.scoring import aggregates
from mrsa_experiments.scoring.records import ScoredRun
from mrsa_experiments.scoring.stepped import HELD_OUT
from mrsa_experiments.scoring.tasks import ALL_TASKS, OWN, SEEDS, VERSION, Task, TaskSet, set_of
from mrsa_gym import InputError, storage

CARD_FILE = "card.json"
# A learner may finish the batch in which its budget ends.
_OVERRUN = 1.1
# Below this share of its budget, a run has probably stepped where the counter cannot see.
_UNDERRUN = 0.5


@dataclasses.dataclass(frozen=True, repr=False)
class Findings:
    """The figures of a `Card`.

    Attributes:
        name: The algorithm's.
        budget: The slots that each run could step.
        runs: One for each task and seed, whether it finished or failed.
        resumed: How many of them come from an earlier start, which was stopped.
        set_by_caller: The names, as in `mine.P`, whose values came from the calling program and
            not from their files.
        own_tasks: By name, those that are the user's and not the protocol's.
        is_reference: Whether it ships with the package, and is shown on the user's choice of tasks.
    """

    name: str
    budget: int
    runs: tuple[ScoredRun, ...]
    resumed: int = 0
    set_by_caller: tuple[str, ...] = ()
    own_tasks: Mapping[str, Task] = dataclasses.field(default_factory=dict, hash=False)
    is_reference: bool = dataclasses.field(default=False, compare=False)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """The card in the folder or the `card.json` at `path`."""
        if Path(path).is_dir():
            path = Path(path, CARD_FILE)
        stored = storage.read_json(Path(path), "score")
        try:
            if stored["version"] != VERSION:
                raise InputError(
                    f"{path} is a score of version {stored['version']}, and this release has "
                    f"version {VERSION}; score the algorithm again"
                )
            runs = tuple(ScoredRun.read(run) for run in stored["runs"])
            own = {name: Task.read(each) for name, each in stored.get("own_tasks", {}).items()}
            if not runs or any(run.task not in (own or ALL_TASKS) for run in runs):
                raise storage.damaged(Path(path), "score")
            resumed, set_by_caller = stored.get("resumed", 0), stored.get("set_by_caller", ())
            return cls(stored["name"], stored["budget"], runs, resumed, tuple(set_by_caller), own)
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError):
            raise storage.damaged(Path(path), "score") from None

    @property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(run.task for run in self.runs))

    def task(self, name: str) -> Task:
        """With the ends of its scale."""
        return (self.own_tasks or ALL_TASKS)[name]

    def shared_tasks(self, other: "Findings") -> list[str]:
        """Two files of one name are one task only if they hold the same scenario."""
        named = (name for name in self.tasks if name in other.tasks)
        return [name for name in named if self.task(name).is_like(other.task(name))]

    @property
    def task_set(self) -> TaskSet:
        return set_of(self.tasks)

    @property
    def seeds(self) -> list[int]:
        return list(dict.fromkeys(run.seed for run in self.runs))

    @property
    def scores(self) -> dict[str, list[float | None]]:
        """For each task a list by seed, with None for a run that failed."""
        scores: dict[str, list[float | None]] = {task: [] for task in self.tasks}
        for run in self.runs:
            scores[run.task].append(
                None if run.reward is None else self.task(run.task).score(run.reward)
            )
        return scores

    @property
    def matrix(self) -> np.ndarray:
        """(seeds, tasks) the scores as rliable takes them, with NaN for a run that failed."""
        return np.array(list(self.scores.values()), float).T

    @property
    def failed(self) -> list[ScoredRun]:
        return [run for run in self.runs if run.reward is None]

    @property
    def centralised(self) -> list[str]:
        """The tasks on which some policy read other relays' rows."""
        return list(dict.fromkeys(run.task for run in self.runs if run.centralised))

    @property
    def iqm(self) -> float | None:
        """The interquartile mean of all scores. None while any run has failed."""
        return None if self.failed else float(aggregates.interquartile_mean(self.matrix))

    @property
    def iqm_interval(self) -> tuple[float, float] | None:
        """Its 95% interval, which allows for few seeds and needs two."""
        if self._resampled is None:
            return None
        return aggregates.student_interval(self.matrix, self._resampled)

    @property
    def iqm_ci95(self) -> tuple[float, float] | None:
        """The stratified bootstrap interval that rliable gives. With few seeds it is too narrow."""
        return None if self._resampled is None else aggregates.percentile_interval(self._resampled)

    @functools.cached_property
    def _resampled(self) -> np.ndarray | None:
        lacking = self.failed or len(self.seeds) < 2
        return None if lacking else aggregates.resampled_means(self.matrix)

    @property
    def worst_task(self) -> str | None:
        """The task with the lowest mean score. None while any run has failed."""
        return None if self.failed else self.tasks[int(self.matrix.mean(axis=0).argmin())]

    @property
    def shaped(self) -> bool | None:
        """Whether any run learned from the shaped reward. None if the card does not say."""
        known = [run.shaped for run in self.runs if run.shaped is not None]
        return any(known) if known else None

    @property
    def uncounted_slots(self) -> int | None:
        """The most that a run stepped in evaluations and for tuning. None if it does not say."""
        known = [run.uncounted_slots for run in self.runs if run.uncounted_slots is not None]
        return max(known, default=None)

    @property
    def other_scenarios(self) -> dict[str, list[str]]:
        """By task, those that its runs stepped beside it, each as the keys that differ."""
        found: dict[str, set[str]] = {}
        for run in self.runs:
            found.setdefault(run.task, set()).update(run.other_scenarios)
        return {task: sorted(others) for task, others in found.items() if others}

    @property
    def has_curves(self) -> bool:
        """Whether `learn` gave more than one policy in any run."""
        return any(len(run.curve) > 1 for run in self.runs)

    @property
    def departures(self) -> list[str]:
        """The ways in which this card does not follow the protocol."""
        found = ["its tasks are the user's own"] if self.task_set is OWN else []
        left_out = [task for task in self.task_set.tasks if task not in self.tasks]
        if left_out and not self.is_reference:
            found.append(f"it leaves out {', '.join(left_out)}")
        if sorted(self.seeds) != list(SEEDS):
            seeds = "seeds are" if self.seeds[1:] else "only seed is"
            listing = ", ".join(map(str, self.seeds))
            found.append(f"its {seeds} {listing}, in place of {SEEDS[0]} to {SEEDS[-1]}")
        if self.budget != (budget := self.task_set.budget):
            found.append(f"its budget is {self.budget:,} slots, in place of {budget:,}")
        if (most := max(run.slots_stepped for run in self.runs)) > _OVERRUN * self.budget:
            found.append(f"it stepped up to {most:,} slots, which is over its budget")
        finished = [run for run in self.runs if run.reward is not None]
        if few := [run for run in finished if run.slots_stepped < _UNDERRUN * self.budget]:
            least = min(run.slots_stepped for run in few)
            found.append(
                f"{len(few)} of its runs stepped under half the budget in view of the counter, "
                f"down to {least:,} slots"
            )
        if seen := [task for task, others in self.other_scenarios.items() if HELD_OUT in others]:
            found.append(f"it stepped the {HELD_OUT} of {', '.join(seen)}")
        if self.centralised:
            found.append(f"its policy is centralised on {', '.join(self.centralised)}")
        if self.failed:
            found.append(f"{len(self.failed)} of its {len(self.runs)} runs failed")
        return found

    def mean(self, task: str) -> Estimate | None:
        """The mean score of the finished runs of `task`, with Student's 95% interval."""
        finished = [score for score in self.scores.get(task, ()) if score is not None]
        return Estimate.of(finished) if finished else None

    def curves(self, task: str) -> list[np.ndarray]:
        """For each run of `task` that has a curve, (points, 2) the slots stepped and the score."""
        return [
            np.array([(point.slots, self.task(task).score(point.reward)) for point in run.curve])
            for run in self.runs
            if run.task == task and run.curve
        ]

    def improves_on(self, other: "Findings") -> float | None:
        """The probability that a run beats one of `other`, on a task drawn from those they share.

        A tie counts half. None while a run of those tasks has failed.
        """
        if not (tasks := self.shared_tasks(other)):
            raise InputError(f"{self.name} and {other.name} have no task in common")
        ours, theirs = (np.array([c.scores[t] for t in tasks], float).T for c in (self, other))
        if np.isnan(ours).any() or np.isnan(theirs).any():
            return None
        return aggregates.probability_of_improvement(ours, theirs)

    def improvement_interval(self, other: "Findings") -> tuple[float, float] | None:
        """The 95% interval of `improves_on`."""
        if (chance := self.improves_on(other)) is None:
            return None
        tasks = len(self.shared_tasks(other))
        return aggregates.wilson_interval(chance, tasks * min(len(self.seeds), len(other.seeds)))

    def on(self, tasks: Sequence[str]) -> Self:
        """With only the runs of `tasks`."""
        return dataclasses.replace(self, runs=tuple(run for run in self.runs if run.task in tasks))

    def to_dict(self) -> storage.Document:
        """As `--json` prints it. `read` works out every figure anew from the runs."""
        tasks = {}
        for name in self.tasks:
            task, (mean, ci95) = self.task(name), self.mean(name) or (None, None)
            tasks[name] = {"score": mean, "ci95": ci95, "ceiling": task.ceiling_score}
        head = {"name": self.name, "version": VERSION, "budget": self.budget, "seeds": self.seeds}
        shown = (
            "scores", "iqm", "iqm_interval", "iqm_ci95", "worst_task", "shaped", "departures",
            "centralised", "uncounted_slots", "other_scenarios", "resumed", "set_by_caller",
            "failed", "own_tasks", "runs",
        )  # fmt: skip
        return head | {"tasks": tasks} | {name: getattr(self, name) for name in shown}
