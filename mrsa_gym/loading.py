"""Scenarios by name or from a TOML file, and users' objects by `module:name`."""

import codecs
import importlib
import os
import sys
import tomllib
from pathlib import Path
from typing import Any

import gymnasium

from mrsa_gym import limits
from mrsa_gym.errors import InputError, failure_of, unknown
from mrsa_gym.presets import ENV_IDS, SUITE
from mrsa_gym.scenario import KEYS, Scenario

ScenarioLike = Scenario | str | os.PathLike[str] | None

ENTRY_POINT = "mrsa_gym.env:RelayEnv"
_PRESETS = SUITE | {env_id.lower(): settings for env_id, settings in ENV_IDS.items()}


def load_scenario(source: ScenarioLike = None, /, **changes: Any) -> Scenario:
    """The scenario of a suite name, an env id, a TOML file or a `Scenario`, with `changes`.

    >>> load_scenario("code", buffer=8) == load_scenario("code-8")
    True
    """
    if source is None:
        return Scenario(**changes)
    if isinstance(source, Scenario):
        return source.replace(**changes) if changes else source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a TOML file or a Scenario, not {source!r}")
    if (preset := _PRESETS.get(str(source).lower())) is not None:
        return Scenario(**(preset | changes))
    spec = gymnasium.registry.get(str(source))
    if spec and spec.entry_point == ENTRY_POINT:
        registered = {key: value for key, value in spec.kwargs.items() if key in KEYS}
        return load_scenario(spec.kwargs.get("scenario"), **(registered | changes))
    path = Path(source)
    if not (path.suffix or path.is_file()):
        raise unknown("scenario", str(source), [*SUITE, "a TOML file"])
    return Scenario(**(_read_settings(path) | changes))


def _read_settings(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(limits.SCENARIO_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the scenario file {path}: {error.strerror}") from None
    if len(data) > limits.SCENARIO_FILE_BYTES:
        raise InputError(f"{path} is larger than 1 MiB, so it is no scenario file")
    try:
        table = tomllib.loads(_decode(data))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}; write lines like rate = 0.6 or split = "equal"'
        ) from None

    if not table:
        raise InputError(f"{path} sets nothing; write lines like rate = 0.6")
    settings = {}
    for spelling, value in table.items():
        name = spelling.strip().lower().replace("-", "_")
        if name not in KEYS:
            raise InputError(f"{path}: {unknown('setting', spelling, KEYS)}")
        if name in settings:
            raise InputError(f"{path} sets {name} twice; keep one")
        settings[name] = value
    if isinstance(settings.get("log"), str):
        if "\ufffd" in settings["log"]:
            raise InputError(f"{path}: the path in log is not Unicode; save the file as UTF-8")
        settings["log"] = str(path.parent / settings["log"])
    return settings


def unicode_encoding(start: bytes) -> str:
    """The Unicode encoding that the first bytes of a text file point to."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _decode(data: bytes) -> str:
    # Keys and values are ASCII, so a legacy code page only garbles comments.
    text = data.decode(unicode_encoding(data), errors="replace")
    return "\n".join(text.replace("\xa0", " ").splitlines())


def import_object(reference: str) -> Any:
    """The object that `module:name` refers to. The working directory is searched too."""
    module_name, _, name = reference.rpartition(":")
    module_name = module_name.removesuffix(".py").replace("/", ".")
    if not all(part.isidentifier() for part in [*module_name.split("."), name]):
        raise InputError(f"{reference!r} is not of the form module:name, as in my_file:policy")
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
