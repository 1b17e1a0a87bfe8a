"""What a run finds. As JSON, these records are the stored format."""

from typing import NamedTuple

from mrsa_experiments.scoring.own_files import File
from mrsa_gym.storage import Document


class Point(NamedTuple):
    """A policy on the way, and its reward."""

    slots: int
    """Stepped when `learn` gave it."""
    reward: float
    standard_error: float


class ScoredRun(NamedTuple):
    """One task, learned from one seed. Fields after `error` are missing from older cards."""

    task: str
    seed: int
    reward: float | None = None
    """The environment's own, a slot. None if the run failed."""
    standard_error: float | None = None
    centralised: bool = False
    slots_stepped: int = 0
    seconds: float = 0
    """Of processor time, spent in `learn` by the run's own process."""
    error: str | None = None
    shaped: bool | None = None
    """Whether it learned from the shaped reward. None if that is not known."""
    curve: tuple[Point, ...] = ()
    """A point for each policy that `learn` gave."""
    policy: str | None = None
    """The last policy as `--policy` takes it, from within the card's folder."""
    not_stored_because: str | None = None
    uncounted_slots: int | None = None
    """Stepped in evaluations and for tuning, outside the budget. None if that is not known."""
    other_scenarios: tuple[str, ...] = ()
    """That it stepped beside the task's, each as the keys that differ."""

    @classmethod
    def read(cls, stored: Document) -> "ScoredRun":
        """Raises `KeyError` or `TypeError` if it is damaged."""
        first = cls._fields[: cls._fields.index("shaped")]
        given = {name: stored[name] for name in cls._fields if name in first or name in stored}
        given["curve"] = tuple(Point(**point) for point in given.get("curve", ()))
        given["other_scenarios"] = tuple(given.get("other_scenarios", ()))
        return cls(**given)


class KeptRun(NamedTuple):
    """A run as its folder keeps it, with what tells whether it may still go on a card."""

    run: ScoredRun
    imported: dict[str, File]
    """The user's files that the run imported, by module."""
    policy: list[File]

    @classmethod
    def read(cls, stored: Document) -> "KeptRun":
        """Raises `KeyError` or `TypeError` if it is damaged."""
        run = ScoredRun.read(stored)
        if not (isinstance(run.reward, float) and isinstance(stored["imported"], dict)):
            raise TypeError
        imported = {module: File(**file) for module, file in stored["imported"].items()}
        return cls(run, imported, [File(**file) for file in stored["policy_files"]])

    def is_current(self, known: dict[str, File]) -> bool:
        """Whether a new run would import the same bytes. Those of the `known` modules are given."""
        return all(
            file.digest == known[name].digest if name in known else file.is_unchanged()
            for name, file in self.imported.items()
        )

    def to_dict(self) -> Document:
        return self.run._asdict() | {"imported": self.imported, "policy_files": self.policy}
