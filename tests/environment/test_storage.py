import os
from pathlib import Path

import numpy as np
import pytest

from helpers import room_for
from mrsa_gym import storage


def test_an_array_comes_back_whatever_its_layout():
    grid = np.arange(24, dtype=np.float32).reshape(4, 6)
    arrays = {
        "fortran": np.asfortranarray(grid),
        "strided": grid[::2, 1::2],
        "reversed": grid[::-1],
        "broadcast": np.broadcast_to(grid[0], (3, 6)),
        "big-endian": grid.T.astype(">f4"),
        "scalar": np.array(3.0),
    }
    storage.write_arrays(Path("arrays"), "test", {}, arrays)
    _, found = storage.read_arrays(Path("arrays"), "test")
    assert all(np.array_equal(found[name], array) for name, array in arrays.items())


WRITERS = {
    "text": lambda path, text: storage.write_atomically(path, text),
    "json": lambda path, text: storage.write_json(path, "test", {"name": text}),
    "csv": lambda path, text: storage.write_csv(path, [{"name": text}]),
    "arrays": lambda path, text: storage.write_arrays(path, "test", {"name": text}, {}),
}


@pytest.mark.parametrize("length", [2000, 200_000])  # The short one fails only when it is flushed.
@pytest.mark.parametrize("kind", WRITERS)
def test_a_full_disk_is_told_with_the_path_and_leaves_only_the_old_file(kind, length):
    path = Path("results")
    path.write_text("old")
    with pytest.raises(OSError, match="too large: 'results'"), room_for(1000):
        WRITERS[kind](path, "x" * length)
    assert [(each.name, each.read_text()) for each in Path().iterdir()] == [("results", "old")]


def test_a_writer_that_is_interrupted_leaves_no_file():
    with pytest.raises(KeyboardInterrupt), storage.writing(Path("picture.png")):
        raise KeyboardInterrupt
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["absent/results", "folder"])
def test_any_other_failure_names_the_users_path_too(name):
    Path("folder").mkdir()
    with pytest.raises(OSError, match=f": '{name}'$"):
        storage.write_atomically(Path(name), "text")
    assert list(Path().rglob("*")) == [Path("folder")]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_name_in_latin_1_is_written_as_utf_8(kind):
    WRITERS[kind](Path("results"), os.fsdecode(b"caf\xe9"))
    assert b"udce9" in Path("results").read_bytes()


def test_arrays_are_read_from_a_path_in_latin_1():
    path = Path(os.fsdecode(b"caf\xe9"))
    storage.write_arrays(path, "test", {}, {"ones": np.ones(2)})
    assert storage.read_arrays(path, "test")[1]["ones"].tolist() == [1, 1]
