"""The files that Stable-Baselines3 writes. Reading one unpickles it."""

import contextlib
import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from mrsa_gym import InputError


def saved_network(file: Path) -> tuple[BasePolicy, dict[str, Any]]:
    """Only the network is rebuilt: a file does not name its algorithm, and none is needed."""
    with _reading(file, "Stable-Baselines3 model"):
        with file.open("rb") as stream:
            attributes, weights, _ = load_from_zip_file(stream, device="cpu")
        if not attributes or "policy" not in weights:
            raise ValueError("write it with model.save")
        build, options = attributes["policy_class"], attributes["policy_kwargs"]
        schedule = [lambda _: 0.0] if "policy.optimizer" in weights else []  # ARS has no optimiser.
        network = build(
            attributes["observation_space"], attributes["action_space"], *schedule, **options
        )
        network.load_state_dict(weights["policy"])
        return network, attributes


def saved_normaliser(file: Path) -> VecNormalize | None:
    """In `file`, or else under the name that `CheckpointCallback` gives it."""
    if not file.is_file():
        file = file.with_name(re.sub(r"_(\d+_steps\.pkl)$", r"_vecnormalize_\1", file.name))
    if not file.is_file():
        return None
    with _reading(file, "VecNormalize"):
        found = pickle.loads(file.read_bytes())
        if not isinstance(found, VecNormalize):
            raise TypeError(f"it holds a {type(found).__name__}")
    return found


@contextlib.contextmanager
def _reading(path: object, what: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        contrib = (error.name or "").startswith("sb3_contrib")
        remedy = "run: pip install sb3-contrib" if contrib else "install it or put it on PYTHONPATH"
        raise InputError(f"{path} needs the module {error.name}; {remedy}") from None
    except Exception as error:  # Unpickling a damaged file can raise anything.
        cause = str(error).partition("\n")[0]
        raise InputError(f"cannot load {path} as a saved {what}: {cause}") from None
