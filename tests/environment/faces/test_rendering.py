import functools
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from helpers import Script
from mrsa_gym import CODE, FORWARD, InputError, parallel_env
from mrsa_gym.env import RelayEnv
from mrsa_gym.epymarl import RelayTupleEnv


def played(mode):
    """Both forward one packet, and then relay 2 codes two others."""
    script = Script([[0, 0], [-1, -1], [-1, 0], [0, 1]])
    env = RelayEnv(uplink=script, rate=1, split="equal", field=256, render_mode=mode)
    env.reset(seed=0)
    for actions in [[FORWARD, FORWARD]] * 2 + [[FORWARD, CODE]] * 2:
        env.step(actions)
        yield env.render()


def test_text():
    first, second, _, last = played("ansi")
    assert "relay  2  decoded A  queue 1  pool 0  sent -" in first
    assert "relay  2  decoded -  queue 0  pool 0  sent duplicate" in second
    assert last.splitlines() == [
        "slot 3",
        "relay  1  decoded A  queue 0  pool 0  sent new",
        "relay  2  decoded B  queue 0  pool 2  sent still coded",
        "sink      unsolved combinations 1",
    ]


def test_pictures_show_each_outcome_in_its_colour():
    def shows(colour):
        return [bool((picture == colour).all(-1).any()) for picture in pictures]

    pictures = list(played("rgb_array"))
    assert shows((0x00, 0x9E, 0x73)) == [False, True, False, True]  # new
    assert shows((0xD5, 0x5E, 0x00)) == [False, True, False, False]  # duplicate
    assert shows((0x8A, 0x5F, 0xBF)) == [False, False, False, True]  # still coded


@pytest.mark.usefixtures("quick_window")
def test_the_window_shows_the_picture():
    import pygame

    *_, picture = played("rgb_array")
    assert list(played("human")) == [None] * 4
    shown = pygame.surfarray.array3d(pygame.display.get_surface())
    np.testing.assert_array_equal(shown.swapaxes(0, 1), picture)


@pytest.mark.parametrize(
    "make",
    [
        functools.partial(gym.make, "mrsa/Forward-v0"),
        functools.partial(gym.make_vec, "mrsa/Forward-v0", 2),
        functools.partial(parallel_env, "forward"),
        functools.partial(RelayTupleEnv, "forward"),
    ],
)
def test_the_window_keeps_the_pace_that_the_metadata_sets(make, monkeypatch):
    paces, env = [], make(render_mode="human")
    monkeypatch.setattr("pygame.time.Clock", lambda: SimpleNamespace(tick=paces.append))
    env.reset(seed=0)
    monkeypatch.setitem(env.metadata, "render_fps", 30)
    env.render()
    env.close()
    assert paces == [4, 30]


def test_a_batch_has_a_picture_for_each_environment():
    env = gym.make_vec("mrsa/Code-v0", 2, render_mode="rgb_array", relays=16, buffer=500)
    env.reset(seed=0)
    for _ in range(9):
        env.step(np.full((2, 16), CODE))
    first, second = env.render()
    assert first.shape == second.shape
    assert (first != second).any()


def test_an_unknown_mode_is_refused():
    with pytest.raises(InputError, match="'rgb_array', 'human', 'ansi'"):
        RelayEnv(render_mode="video")


def test_record(mrsa):
    mrsa("record", "code", "--policy", "hybrid:untuned", "--slots", 5, "--out", "a/b.gif")
    with Image.open("a/b.gif") as gif:
        assert gif.n_frames == 5
