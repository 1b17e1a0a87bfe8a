"""The benchmark, the score, figures, sweeps and the `mrsa` command."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mrsa_experiments.scoring import score

__all__ = ["score"]


def __getattr__(name: str) -> Any:
    if name != "score":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from mrsa_experiments.scoring import score  # Not before, so that `mrsa --help` stays quick.

    return score
