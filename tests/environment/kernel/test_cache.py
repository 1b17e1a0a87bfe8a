from pathlib import Path

PROGRAM = """
from mrsa_gym.kernel.jit import compiled

@compiled
def twice(value):
    return 2 * value

if __name__ == "__main__":
    import sys
    print([twice(eval(word)) for word in sys.argv[1:]], len(twice.stats.cache_misses))
"""


def test_processes_that_compile_other_signatures_share_no_cache_file(python):
    """numba writes an index without a lock, so one for both could point at the wrong code."""
    Path("program.py").write_text(PROGRAM)
    cache = {"NUMBA_CACHE_DIR": "cache"}
    python("program.py", "1", **cache)
    first = {path: path.read_bytes() for path in Path("cache").rglob("*.nb?")}
    assert python("program.py", "1.5", "1", **cache).split() == ["[3.0,", "2]", "1"]
    assert len(first) == 2
    assert len(list(Path("cache").rglob("*.nb?"))) == 4
    assert all(path.read_bytes() == content for path, content in first.items())
