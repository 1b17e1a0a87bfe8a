from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from mrsa_gym import InputError, load_scenario

THREE = [[0.3, 0.1], [1, 0.5], [2, 0.9]]


def watch(slots, **settings):
    envs = gym.make_vec("mrsa/Weather-v0", 256, **settings)
    rows, _ = envs.reset(seed=0)
    seen = []
    for _ in range(slots):
        seen.append((envs.state()[:, envs.state_names.index("regime")].astype(int), rows[..., 0]))
        rows = envs.step(np.zeros((256, 4), int))[0]
    return map(np.array, zip(*seen, strict=True))


def test_regimes_last_for_the_dwell_share_the_time_and_set_the_channel():
    regimes, decoded = watch(1000, regimes=THREE, dwell=20)
    assert np.mean(regimes[1:] != regimes[:-1]) == pytest.approx(1 / 20, rel=0.03)
    assert np.mean(regimes[1:][regimes[:-1] == 0] == 2) == pytest.approx(1 / 40, rel=0.08)
    for regime, (load, erasure) in enumerate(THREE):
        assert np.mean(regimes == regime) == pytest.approx(1 / 3, abs=0.015)
        heard = load * (1 - erasure)
        assert decoded[regimes == regime].mean() == pytest.approx(heard * np.exp(-heard), rel=0.02)


def test_the_regime_is_in_the_state_and_the_picture_and_in_no_row():
    env = gym.make("mrsa/Weather-v0", render_mode="ansi")
    env.reset(seed=0)
    assert env.unwrapped.feature_names == gym.make("mrsa/Priced-v0").unwrapped.feature_names
    assert f"regime {env.unwrapped.state()[-1]:.0f}" in env.render().lower()


def test_regimes_are_read_from_a_file_and_from_flags(mrsa):
    Path("sky.toml").write_text(f'uplink = "switching"\nregimes = {THREE}\ndwell = 20\n')
    flags = "--uplink", "switching", "--regimes", str(THREE), "--dwell", 20
    from_flags = mrsa("theory", "forward", *flags)["scenario"]
    assert from_flags == load_scenario("sky.toml").to_dict()
    assert (from_flags["regimes"], from_flags["dwell"]) == (THREE, 20)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("regimes", []),
        ("regimes", [0.5, 0.1, 0.3]),
        ("regimes", [[0.5]]),
        ("regimes", [[0.5, 1.5]]),
        ("regimes", [[-1, 0.5]]),
        ("regimes", "rain"),
        ("dwell", 0.5),
        ("dwell", "nan"),
        ("erasure", 0.3),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(InputError, match=key):
        load_scenario("weather", **{key: value})
