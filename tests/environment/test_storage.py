from pathlib import Path

import numpy as np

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
