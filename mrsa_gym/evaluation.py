"""The steady-state figures of a policy, by simulation."""

import dataclasses
import math
from typing import Any

import numpy as np

from mrsa_gym import limits, values
from mrsa_gym.allocation import bytes_per_env
from mrsa_gym.errors import InputError
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.loading import ScenarioLike, load_scenario
from mrsa_gym.policies import Player, Policy, is_centralised
from mrsa_gym.scenario import Scenario
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.simulator import Simulator, counts

SLOTS = 4_000_000
LONGEST_WARM_UP = 50_000
_MOST_ENVS, _FEWEST_ENVS = 1024, 16
_MEMORY_BYTES = 2**30
# A record is one sample of its channel. Its interval comes from this many stretches of it.
_STRETCHES = 10


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """Means per slot, over all relays, unless stated."""

    throughput: float
    ci95: tuple[float, float]
    rate_used: float
    collected: float
    duplicate: float
    dropped: float
    overflowed: float
    expired: float
    idle_grants: float
    stored: float
    """Packets that a relay holds at the end of a slot, on average."""
    delay: float | None
    """Slots from a packet's arrival to its recovery; None if nothing was delivered."""
    slots: int
    warm_up: int
    """Slots that each environment ran before the measurement."""
    centralised: bool
    samples: np.ndarray = dataclasses.field(repr=False, compare=False)
    """The throughput of each independent environment, or of each stretch of a log."""


def evaluate(
    policy: Policy, scenario: ScenarioLike = "code", *, seed: int = 0, slots: int = SLOTS
) -> Evaluation:
    """Measure about `slots` slots after a warm-up, on traffic that training and tuning never see.

    All policies meet the same traffic under one `seed`. A log is replayed from its later part.
    """
    scenario = load_scenario(scenario)
    if not callable(policy):
        raise InputError(f"a policy is a function from rows to probabilities, not {policy!r}")
    slots = values.whole("slots", slots, 1, 10**12)
    return measure(
        policy, scenario, Purpose.EVALUATION, seed, slots, is_centralised(policy, scenario)
    )


def measure(
    policy: Policy,
    scenario: Scenario,
    purpose: Purpose,
    seed: int,
    slots: int,
    centralised: bool = False,
    longest_warm_up: int = LONGEST_WARM_UP,
) -> Evaluation:
    """`evaluate` on the traffic of any purpose."""
    warm_up = min(_warm_up_slots(scenario), longest_warm_up)
    envs = _env_count(scenario, slots, warm_up)
    simulator = Simulator(scenario, envs, purpose=purpose)
    length = simulator.uplink.length
    if length is None:
        frame = scenario.buffer if scenario.downlink == "frame" else 1
        stretches = [math.ceil(slots / envs / frame) * frame]
    else:
        warm_up = math.ceil(warm_up / length) * length
        stretches = np.diff(np.linspace(0, length, min(_STRETCHES, length) + 1, dtype=int)).tolist()

    first = first_seed(purpose, seed)
    simulator.seed({env: np.random.default_rng(first + env) for env in range(envs)})
    key = int(np.random.default_rng(first + limits.ENVS).integers(2**63))
    player = Player(policy, scenario.actions, key, centralised)
    out = simulator.reset()
    totals = np.zeros((1 + len(stretches), envs, len(COUNTERS)), np.int64)
    this_slot = counts(out.tallies)
    for total, steps in zip(totals, [warm_up, *stretches], strict=True):
        for _ in range(steps):
            simulator.step(player.act(out.rows), out)
            total += this_slot

    delivered = totals[1:, :, COUNTERS.index("delivered")] / np.array(stretches)[:, None]
    samples = delivered[0] if length is None else delivered.mean(axis=1)
    measured = envs * sum(stretches)
    mean = dict(zip(COUNTERS, (totals[1:].sum(axis=(0, 1)) / measured).tolist(), strict=True))
    spread = half_width(samples)
    losses: dict[str, Any] = {name: mean[name] for name in ("dropped", "overflowed", "expired")}
    return Evaluation(
        throughput=mean["delivered"],
        ci95=(mean["delivered"] - spread, mean["delivered"] + spread),
        rate_used=mean["sent"],
        collected=mean["collected"],
        duplicate=mean["duplicate"],
        idle_grants=mean["idle_grants"],
        stored=mean["stored"] / scenario.relays,
        delay=mean["delay"] / mean["delivered"] if mean["delivered"] else None,
        slots=measured,
        warm_up=warm_up,
        centralised=centralised,
        samples=samples,
        **losses,
    )


def half_width(samples: np.ndarray) -> float:
    """Of the 95% Student interval for the mean of independent samples."""
    from scipy.special import stdtrit  # Slow to import, and an environment does not need it.

    if len(samples) < 2:
        return math.inf
    return float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / len(samples) ** 0.5)


def _warm_up_slots(scenario: Scenario) -> int:
    """A queue that is fed as fast as it is served needs some buffer² slots to forget its start."""
    if scenario.downlink != "stream":
        return 0
    return 500 + 7 * scenario.buffer**2 + (scenario.deadline or 0)


def _env_count(scenario: Scenario, slots: int, warm_up: int) -> int:
    """As many as keep the warm-up shorter than the measurement, and the memory modest."""
    run = max(warm_up, 2 * scenario.buffer, 4000)
    envs = max(slots // run, _FEWEST_ENVS)
    return max(2, min(envs, _MOST_ENVS, _MEMORY_BYTES // bytes_per_env(scenario)))
