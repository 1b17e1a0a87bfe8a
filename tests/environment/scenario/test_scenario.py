import dataclasses
import json
from pathlib import Path

import gymnasium as gym
import pytest

from mrsa_gym import InputError, Scenario, load_scenario, register
from mrsa_gym.scenario.presets import SUITE

CLEAN = '# Zwei Relais, größerer Puffer\nrate = 0.6\nbuffer = 8\nsplit = "equal"\nfield = 16\n'


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
        CLEAN.replace("0.6", '"0.6"').replace("8", "' 8 '").replace("16", "16.0").encode(),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(data):
    Path("mine.toml").write_bytes(data)
    assert load_scenario("mine.toml") == Scenario(rate=0.6, buffer=8, split="equal", field=16)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("bufer = 3", "did you mean 'buffer'"),
        ("rate = nan", "rate must be a number from 0 to 100, not nan"),
        ("rate = 0,5", "not valid TOML"),
        ("rate = 1\nRATE = 2", "sets rate twice"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * 2**21, "larger than 1 MiB"),
    ],
    ids=range(6),
)
def test_a_wrong_file_gets_one_line(text, named):
    Path("mine.toml").write_text(text)
    with pytest.raises(InputError, match=named) as caught:
        load_scenario("mine.toml")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"relays": 17}, "relays must be a whole number from 1 to 16, not 17"),
        ({"relays": True}, "relays"),
        ({"erasure": -0.1}, "erasure must be a number from 0 to 1"),
        ({"erasure": [0.1, 0.2, 0.3]}, "one entry for each of 2 relays"),
        ({"load": 1001}, "load"),
        ({"rate": float("inf")}, "rate"),
        ({"buffer": 4097}, "from 1 to 4096"),
        ({"buffer": 2.5}, "whole number"),
        ({"deadline": 10**6}, "deadline"),
        ({"horizon": 0}, "horizon"),
        ({"field": 6}, "prime power"),
        ({"field": 512}, "prime power"),
        ({"split": [0.5, 0.3, 0.2]}, "one entry for each of 2 relays"),
        ({"split": [0.5, 0.3]}, "sum to 1"),
        ({"sensing": "lots"}, "'none', 'interference' or a whole number"),
        ({"downlink": "tdma"}, "'stream' or 'frame' or 'average'"),
        ({"downlink": "average", "field": 2}, "no coding"),
        ({"downlink": "frame", "deadline": 9}, "deadline needs downlink 'stream'"),
        ({"field": 2, "deadline": "none"}, "needs a deadline"),
        ({"log": "a.csv", "erasure": 0.1}, "erasure belongs to the on-off uplink"),
        ({"erasur": 0.1}, "did you mean 'erasure'"),
    ],
)
def test_a_wrong_setting_is_named_with_what_is_allowed(settings, named):
    with pytest.raises(InputError, match=named):
        Scenario(**settings)


@pytest.mark.parametrize("name", SUITE)
def test_a_scenario_is_frozen_and_survives_its_dict(name):
    scenario = load_scenario(name)
    assert Scenario(**scenario.to_dict()) == scenario
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.rate = 1


def test_the_presets():
    keys = ("downlink", "field", "rate", "buffer", "deadline", "price")
    presets = {
        name: tuple(getattr(load_scenario(f"mrsa/{name}-v0"), key) for key in keys)
        for name in ("Forward", "Code", "Frame", "Priced")
    }
    assert presets == {
        "Forward": ("stream", None, 0.545, 4, None, None),
        "Code": ("stream", 256, 0.65, 4, 256, None),
        "Frame": ("frame", 2, 0.545, 25, None, None),
        "Priced": ("average", None, 0.4961, 4, None, 0.5),
    }


def test_an_empty_file_is_not_taken_for_the_defaults(tmp_path):
    (tmp_path / "empty.toml").touch()
    with pytest.raises(InputError, match="sets nothing"):
        load_scenario("empty.toml")


def test_a_registered_id_names_its_scenario():
    register("lab/Quay-v0", "code", relays=3)
    assert load_scenario("lab/Quay-v0", rate=1) == load_scenario("code", relays=3, rate=1)


@pytest.mark.parametrize("name", SUITE)
def test_a_scenario_may_be_a_dict(name):
    scenario = load_scenario(name)
    stored = json.loads(json.dumps(scenario.to_dict()))
    assert gym.make("mrsa/Code-v0", scenario=stored).unwrapped.scenario == scenario
    assert load_scenario(stored, horizon=7) == scenario.replace(horizon=7)
    with pytest.raises(InputError, match="did you mean 'rate'"):
        load_scenario({"rat": 1})


def test_help_names_every_key():
    assert all(f"{field.name}: " in Scenario.__doc__ for field in dataclasses.fields(Scenario))
