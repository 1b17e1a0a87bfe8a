"""Whether the README's tables hold: python .ci/check_readme.py RUN_FOLDER, after `make run`."""

import json
import re
import sys
from pathlib import Path

from mrsa_experiments.benchmark import benchmark
from mrsa_gym.scenario.presets import FAMILIES

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
THROUGHPUT_SPREAD = 0.001  # The README gives both.
SHARE_SPREAD = 0.2  # in percent


def stated(first_cell):
    """The numbers in a row of a table."""
    (row,) = re.findall(rf"^\| `{re.escape(first_cell)}` \|(.*)", README, re.MULTILINE)
    return [float(number) for number in re.findall(r"\d+\.\d+", row)]


def of_run(folder):
    """Each figure with how far it may lie off: both it and the README's have an interval."""
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    for kind in "paper", "rule", "agent":
        rows = [row for row in results["results"] if row["kind"] == kind]
        best = max(rows, key=lambda row: row["throughput"])
        yield best["throughput"], THROUGHPUT_SPREAD + best["ci95"][1] - best["throughput"]
    yield results["ceiling"]["throughput"], THROUGHPUT_SPREAD


def of_family(name):
    results = benchmark(name, ["sfp@middle", "sfp", "learned"])["results"]
    return [(100 * row["share_of_ceiling"], SHARE_SPREAD) for row in results]


def main(folder):
    found = {"make run": of_run(folder)} | {name: of_family(name) for name in FAMILIES}
    wrong = 0
    for row, figures in found.items():
        for claim, (figure, leeway) in zip(stated(row), figures, strict=True):
            holds = abs(figure - claim) <= leeway
            wrong += not holds
            print(f"{'ok' if holds else 'WRONG':<6}{row}: stated {claim}, measured {figure:.4f}")
    return wrong


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
