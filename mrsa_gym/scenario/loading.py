"""Scenarios by name, from a dict or from a file."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium

from mrsa_gym import storage
from mrsa_gym.errors import InputError, unknown
from mrsa_gym.inputs import limits, values
from mrsa_gym.scenario.presets import ENV_IDS, NAMED
from mrsa_gym.scenario.settings import KEYS, Scenario
from mrsa_gym.uplinks import is_built_in

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None

RUN_FILE = "run.json"
ENTRY_POINT = "mrsa_gym.env:RelayEnv"
_PRESETS = NAMED | {env_id.lower(): settings for env_id, settings in ENV_IDS.items()}


def load_scenario(source: ScenarioLike = None, /, **changes: Any) -> Scenario:
    """A `Scenario` from any of the forms that functions of this project take as `scenario`.

    Args:
        source: A name in the suite, such as "code"; an env id; the path of a TOML file or of a
            run folder; a dict of keys; a `Scenario`; or None for the defaults.
        **changes: Keys of `Scenario`, which replace those of `source`.

    >>> load_scenario("code", buffer=8) == load_scenario("code-8")
    True
    """
    if source is None:
        return Scenario(**changes)
    if isinstance(source, Scenario):
        return source.replace(**changes) if changes else source
    if isinstance(source, Mapping):
        return Scenario(**({str(key): value for key, value in source.items()} | changes))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a TOML file, a dict or a Scenario, not {source!r}")
    if (preset := _PRESETS.get(str(source).lower())) is not None:
        scenario = Scenario(**(preset | changes))
        if "horizon" not in changes:
            scenario._disown_horizon()
        return scenario
    spec = gymnasium.registry.get(str(source))
    if spec and spec.entry_point == ENTRY_POINT:
        registered = {key: value for key, value in spec.kwargs.items() if key in KEYS}
        return load_scenario(spec.kwargs.get("scenario"), **(registered | changes))
    path = Path(source)
    if path.is_dir():
        return Scenario(**(_of_run(path, changes) | changes))
    if not (path.suffix or path.is_file()):
        raise unknown("scenario", str(source), [*NAMED, "a TOML file", "a run folder"])
    return Scenario(**(_read_settings(path) | changes))


def _of_run(folder: Path, changes: dict[str, Any]) -> dict[str, Any]:
    """With the split that the run chose. Opening a folder must not run code that it names."""
    if not (path := folder / RUN_FILE).is_file():
        raise InputError(f"{folder} holds no {RUN_FILE}; name a scenario, a TOML file or a run")
    run = storage.read_json(path, "run")
    settings = run.get("scenario_as_given", run.get("scenario"))
    if not isinstance(settings, dict) or not settings.keys() <= KEYS.keys():
        raise storage.damaged(path, "run")
    uplink = settings.get("uplink")
    if uplink and not is_built_in(uplink) and "uplink" not in changes:
        raise InputError(
            f"the run in {folder} imports the uplink {uplink!r}; if you trust that code, "
            "name it again as the key or flag uplink"
        )
    return settings | ({"split": run["learned_split"]} if run.get("learned_split") else {})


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
            f'{path} is not valid TOML: {error}; write lines like rate = 0.6, split = "equal" '
            'or load = "0.5..3"'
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
    if "log" in settings:
        settings["log"] = values.paths(f"log in {path}", settings["log"], path.parent)
    for key in "log", "columns":
        if "\ufffd" in str(settings.get(key)):
            raise InputError(f"{path}: the text in {key} is not Unicode; save the file as UTF-8")
    return settings


def _decode(data: bytes) -> str:
    # Keys and values are ASCII, so a legacy code page only garbles comments.
    text = data.decode(values.unicode_encoding(data), errors="replace")
    return "\n".join(text.replace("\xa0", " ").splitlines())
