"""What a run finds. As JSON, these records are the stored format."""

from typing import NamedTuple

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

    @classmethod
    def read(cls, stored: Document) -> "ScoredRun":
        """Raises `KeyError` or `TypeError` if it is damaged."""
        first = cls._fields[: cls._fields.index("shaped")]
        given = {name: stored[name] for name in cls._fields if name in first or name in stored}
        given["curve"] = tuple(Point(**point) for point in given.get("curve", ()))
        return cls(**given)
