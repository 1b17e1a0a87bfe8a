"""The scenarios that a run stepped beside its task's."""

from collections.abc import Sequence

from mrsa_experiments.scoring.tasks import Task
from mrsa_gym.storage import Document

_MOST = 10  # A curriculum may pass through thousands.


def other_scenarios(task: Task, stepped: Sequence[Document]) -> tuple[str, ...]:
    """Each as the keys in which it differs. The length of episodes is the learner's to choose."""
    own, found = task.scenario.to_dict(), set()
    for keys in stepped:
        differing = [
            key for key in own | keys if key != "horizon" and keys.get(key) != own.get(key)
        ]
        found.add(", ".join(f"{key} {keys.get(key, 'none')}" for key in differing))
    others = sorted(found - {""})
    return (*others[:_MOST], f"{len(others) - _MOST} more") if others[_MOST:] else tuple(others)
