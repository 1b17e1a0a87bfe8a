import contextlib

import numpy as np
import pytest

from mrsa_gym import Scenario, Traffic, Uplink

LOAD, ERASURE = CHANNEL = 1 / 0.7, 0.3


class Script(Uplink):
    """Plays the given packets, over and over."""

    senses = {"interference": (0, 1)}  # noqa: RUF012

    def __init__(self, packets, interference=0):
        self.packets = np.array(packets)
        self.interference = np.broadcast_to(interference, len(self.packets))

    def start(self, random, relays):
        self.position = 0

    def draw(self, random, slots, relays):
        places = (self.position + np.arange(slots)) % len(self.packets)
        self.position += slots
        return Traffic(self.packets[places], {"interference": self.interference[places, None]})


def random_scenario(random, beyond_the_paper=False):
    """A valid scenario, often at the edge of a range."""

    def pick(*choices):
        return choices[random.integers(len(choices))]

    relays, downlink = pick(1, 2, 2, 3, 5, 16), pick("stream", "stream", "frame", "average")
    field = None if downlink == "average" else pick(None, 2, 3, 4, 9, 251, 256)
    scenario = Scenario(
        relays=relays,
        erasure=pick(0, 1, 0.3, random.random(), random.random(relays)),
        load=pick(0, 1, 2, 4 * random.random(), 1000),
        rate=pick(0, 1e-9, 0.3, 1, 3 * random.random(), 100),
        split=pick("paper", "equal", random.dirichlet(np.ones(relays)), np.eye(relays)[-1]),
        buffer=pick(1, 2, 3, 7, 25, 49),
        sensing=pick(0, 1, 3, 1000),
        downlink=downlink,
        field=field,
        deadline=pick(None, 0, 1, 5, 40) if downlink == "stream" else None,
        horizon=pick(1, 7, 90, 1000),
    )
    if not beyond_the_paper:
        return scenario
    if downlink == "average" and pick(False, True, True):
        scenario = scenario.replace(downlink="aloha", rate=None, split=None, buffer=None)
    if downlink == "stream" and field and pick(False, True, True):
        scenario = scenario.replace(coder="accumulator", deadline=pick("none", 0, 5, 40))
    return scenario.replace(
        downlink_erasure=pick(0, 1, 0.25, random.random(relays)),
        feedback=pick("none", "ack"),
        anonymous=pick(False, True),
    )


def standard_error(evaluation):
    return np.std(evaluation.samples, ddof=1) / np.sqrt(len(evaluation.samples))


@contextlib.contextmanager
def room_for(size):
    """To a writer, a limit on the size of files is a disk that fills up."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
