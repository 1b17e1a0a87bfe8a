import re
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def figures(text):
    return [float(number) for number in re.findall(r"\d\.\d+", text)]


@pytest.mark.parametrize(
    ("name", "low", "high", "words"),
    [
        ("stock_ppo", 0.2, 0.55, "centralised: True"),
        ("a2c", 0.36, 0.39, "centralised: False"),  # An untrained actor delivers about 0.29.
        ("own_id", 0.3, 0.7, "random"),
        ("multi_agent", 0.46, 0.57, "slot"),
    ],
)
def test_an_example_delivers(python, name, low, high, words):
    printed = python(EXAMPLES / f"{name}.py", OMP_NUM_THREADS="1")
    assert low < figures(printed)[0] < high
    assert words in printed


def test_the_own_policy_beats_the_sfp(python):
    _, sfp, simulated, exact = figures(python(EXAMPLES / "own_policy.py"))
    assert sfp == pytest.approx(0.4513, abs=3e-4)
    assert exact > sfp
    assert simulated == pytest.approx(exact, abs=0.003)


def test_sensing_the_rain_pays(python):
    agnostic, sfp = figures(python(EXAMPLES / "own_uplink.py"))
    assert agnostic + 0.005 < sfp < 1 / 3
