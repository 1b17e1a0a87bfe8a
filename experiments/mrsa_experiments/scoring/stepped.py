"""The scenarios that a run stepped beside its task's."""

from collections.abc import Sequence

from mrsa_experiments.scoring.tasks import Task
from mrsa_gym.storage import Document

_MOST = 10  # A curriculum may pass through thousands.
HELD_OUT = "held-out networks"


def other_scenarios(task: Task, stepped: Sequence[Document]) -> tuple[str, ...]:
    """Each as the keys in which it differs. Those on which a family is scored come first."""
    own, scored = task.scenario.to_dict(), [network.to_dict() for network in task.measured]
    others = {_differences(own, keys) for keys in stepped} - {""}
    held_out = others & {_differences(own, keys) for keys in scored}
    listed = [HELD_OUT] if held_out else []
    listed += sorted(others - held_out)
    return (*listed[:_MOST], f"{len(listed) - _MOST} more") if listed[_MOST:] else tuple(listed)


def _differences(own: Document, keys: Document) -> str:
    """The length of episodes is the learner's to choose."""
    differing = (key for key in own | keys if key != "horizon" and keys.get(key) != own.get(key))
    return ", ".join(f"{key} {keys.get(key, 'none')}" for key in differing)
