import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = [
    "mrsa_gym",
    "baselines/mrsa_baselines",
    "agents/mrsa_agents",
    "experiments/mrsa_experiments",
]


def imported_by(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("level", range(3))
def test_a_layer_imports_only_those_before_it(level):
    imported = set(imported_by(LAYERS[level]))
    assert "numpy" in imported
    assert not imported & {Path(later).name for later in LAYERS[level + 1 :]}


def test_all_but_training_works_without_torch(python):
    code = """
import sys
from mrsa_experiments.cli import main
assert main(["bench", "--policy", "sfp", "--policy", "learned", "--slots", "1000"]) == 0
assert main(["theory"]) == 0
print("imported:", sorted({"torch", "stable_baselines3", "galois"} & set(sys.modules)))
sys.modules["torch"] = None
sys.stderr = sys.stdout
assert main(["train"]) == 2
"""
    printed = python("-c", code)
    assert "imported: []" in printed
    assert "needs the extra 'train'" in printed


def test_help_imports_nothing_heavy(python):
    code = """
import atexit, sys
from mrsa_experiments.cli import main
atexit.register(lambda: print("imported:", sorted({"numpy", "gymnasium"} & set(sys.modules))))
main(["--help"])
"""
    assert "imported: []" in python("-c", code)


def test_only_the_uplinks_know_their_names():
    for folder in LAYERS:
        for path in (ROOT / folder).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            compared = (node for node in nodes if isinstance(node, ast.Compare))
            named = {getattr(part, "value", None) for c in compared for part in c.comparators}
            assert path.parent.name == "uplinks" or not named & {"on-off", "capture", "switching"}
