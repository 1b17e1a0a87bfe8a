"""A user's own object, named as `module:name`."""

import importlib
import sys
from pathlib import Path
from typing import Any

from mrsa_gym.errors import InputError, failure_of


def import_object(reference: str, example: str = "my_file:policy") -> Any:
    """The object that `module:name` refers to. The working directory is searched too."""
    module_name, _, name = reference.rpartition(":")
    module_name = module_name.removesuffix(".py").replace("/", ".")
    if not all(part.isidentifier() for part in [*module_name.split("."), name]):
        raise InputError(f"{reference!r} is not of the form module:name, as in {example}")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"cannot import {reference!r} from here: {error}") from None
    except Exception as error:
        raise failure_of(f"importing {reference!r}", error) from error
    if not hasattr(module, name):
        raise InputError(f"module {module_name!r} has nothing called {name!r}")
    return getattr(module, name)
