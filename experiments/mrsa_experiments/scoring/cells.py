"""The cell of a score: learn one task from one seed, and measure each policy that this gives."""

import contextlib
import dataclasses
import time
from collections.abc import Generator, Iterator
from typing import Any, ClassVar

from mrsa_experiments.scoring.learner import Learn, LearnFunction
from mrsa_experiments.scoring.own_files import File
from mrsa_experiments.scoring.recorder import recording
from mrsa_experiments.scoring.records import KeptRun, ScoredRun
from mrsa_experiments.scoring.stepped import other_scenarios
from mrsa_experiments.scoring.tasks import Task
from mrsa_experiments.sweeps.work import Outcome
from mrsa_gym import InputError, usage
from mrsa_gym.errors import failure_of

Run = ScoredRun  # its released name


@dataclasses.dataclass(frozen=True)
class ScoreCell:
    learner: LearnFunction
    name: str
    task: Task
    seed: int
    budget: int
    needs_worker: ClassVar[bool] = True

    @property
    def key(self) -> str:
        """A folder holds the cells of one card only."""
        return f"{self.name}-{self.seed}"

    def run(self) -> Outcome:
        imported: dict[str, File] = {}
        # Counting starts first, since the user's file may step or start children as it is imported.
        with usage.counting() as used, self.learner.loaded(imported) as learn:
            start = time.process_time()
            with (
                recording(self.task, self.seed, used) as recorder,
                contextlib.closing(self._policies(learn)) as policies,
            ):
                for policy in policies:
                    recorder.add(policy)
            seconds = time.process_time() - start - recorder.seconds
            total = used()
        if recorder.last is None:
            raise InputError("learn yielded no policy; yield one at least when training ends")
        point, centralised, copy = recorder.last
        stored = copy.stored(self.key)
        run = ScoredRun(
            task=self.name,
            seed=self.seed,
            reward=point.reward,
            standard_error=point.standard_error,
            centralised=centralised,
            slots_stepped=total.slots,
            seconds=round(seconds, 1),
            shaped=total.shaped,
            curve=tuple(recorder.curve),
            policy=stored.reference,
            not_stored_because=stored.not_because,
            uncounted_slots=total.uncounted_slots,
            other_scenarios=other_scenarios(self.task, total.scenarios),
        )
        policy = [File.of(*each) for each in stored.files.items()]
        return Outcome(KeptRun(run, imported, policy), files=stored.files)

    def _policies(self, learn: Learn) -> Generator[Any, None, None]:
        """Those that `learn` yields, and then the one that it returns."""
        try:
            given = learn(self.task.scenario, self.seed, self.budget)
            if callable(given) or not isinstance(given, Iterator):
                yield given
            elif (last := (yield from given)) is not None:  # type: ignore[func-returns-value]
                yield last
        except SystemExit as exit_:
            raise InputError(f"learn called exit({exit_.code!r}) before it had finished") from None
        except KeyboardInterrupt:
            raise InputError("learn was interrupted") from None
        except Exception as error:
            raise failure_of("learn", error) from error
