"""The table of figures: what each means, how it is worked out, and how tables show it."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mrsa_gym.evaluation.intervals import Interval, half_width, ratio_interval
from mrsa_gym.evaluation.measuring import Measurement
from mrsa_gym.kernel.delays import longest_in
from mrsa_gym.kernel.state import LOSSES
from mrsa_gym.scenario import Scenario

_LEAST_BURST = 2  # A collision costs two packets.


class Figure(NamedTuple):
    meaning: str
    of: Callable[[Measurement], Any] | None = None
    """None for those that `measure` fills in itself."""
    heading: str | None = None
    """Of its column in a printed table. Files hold all figures."""
    style: str = ".4f"


def _figure(*figure: Any, **of_field: Any) -> Any:
    """A figure that stored results may lack needs `default=None`."""
    return dataclasses.field(metadata={"figure": Figure(*figure)}, **of_field)


def _per_slot(counter: str) -> Callable[[Measurement], float]:
    return lambda measured: measured.per_slot(counter)


def _stored(measured: Measurement) -> float:
    return measured.per_slot("stored") / measured.scenario.relays


def _delay(measured: Measurement) -> float | None:
    delivered = measured.per_slot("delivered")
    return measured.per_slot("delay") / delivered if delivered else None


def _delay_p95(measured: Measurement) -> float | None:
    up_to = measured.delays.sum(axis=(0, 1)).cumsum()
    return float(longest_in(up_to.searchsorted(0.95 * up_to[-1]))) if up_to.any() else None


def _delay_p95_ci95(measured: Measurement) -> Interval | None:
    """From the first delay that 95% of the packets may keep, to the first that they surely do."""
    if (delay := _delay_p95(measured)) is None:
        return None
    if not measured.scenario.has_buffers:
        return 0.0, 0.0
    delivered = measured.delays.sum(axis=-1)
    longer = delivered[..., None] - measured.delays.cumsum(axis=-1)
    counts, low = measured.samples(delivered), delay
    for number in range(longer.shape[-1]):
        share = ratio_interval(measured.samples(longer[..., number]), counts, burst=1)
        if share and share[0] <= 0.05:
            low = min(low, float(longest_in(number)))
        if share and share[1] <= 0.05:
            return low, float(longest_in(number))
    return None


def _delay_ci95(measured: Measurement) -> Interval | None:
    delays, delivered = (measured.samples(measured.count(name)) for name in ("delay", "delivered"))
    if delivered.any() and not measured.scenario.has_buffers:
        return 0.0, 0.0
    return ratio_interval(delays, delivered, burst=1)


def _lost(measured: Measurement) -> np.ndarray:
    """Samples of the collected packets that never arrive.

    They are counted as they are lost. What is collected less what is delivered would add the
    packets under way at a window's ends, whose noise drowns rare losses.
    """
    lost = sum(measured.samples(measured.count(name)) for name in LOSSES)
    missing = measured.samples(measured.count("collected") - measured.count("delivered"))
    # Packets that pile up far beyond that noise are stuck, as in a relay that cannot send.
    piled_up = missing - lost
    is_stuck = piled_up.mean() > 2 * half_width(piled_up)
    return missing if is_stuck else np.asarray(lost)


class _Loss(NamedTuple):
    rate: float | None = None
    ci95: Interval | None = None

    @classmethod
    def among(cls, measured: Measurement, packets: np.ndarray | None) -> "_Loss":
        """Of (stretches, envs) `packets`, which include the collected ones."""
        if packets is None or not packets.any():
            return cls()
        unheard = measured.samples(np.maximum(packets - measured.count("collected"), 0))
        lost, offered = unheard + _lost(measured), measured.samples(packets)
        # Packets that wait together can be lost together.
        waiting = (_delay_p95(measured) or 0) * measured.per_slot("collected")
        low, high = ratio_interval(lost, offered, _LEAST_BURST + waiting) or (0.0, 1.0)
        # A window may lose packets from its warm-up.
        return cls(min(float(lost.sum() / offered.sum()), 1.0), (min(low, 1.0), min(high, 1.0)))


def _users_loss(measured: Measurement) -> _Loss:
    return _Loss.among(measured, measured.sent_by_users)


def _relays_loss(measured: Measurement) -> _Loss:
    return _Loss.among(measured, measured.count("collected"))


def _reward(measured: Measurement) -> float:
    return float(measured.rewards.sum() / measured.slots)


def _reward_samples(measured: Measurement) -> np.ndarray:
    rewards = measured.rewards
    slots = np.broadcast_to(measured.stretches[:, None], rewards.shape)
    return measured.samples(rewards) / measured.samples(slots)


def _reward_ci95(measured: Measurement) -> Interval | None:
    spread = half_width(_reward_samples(measured))
    return (_reward(measured) - spread, _reward(measured) + spread) if spread < np.inf else None


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """What `evaluate` measures: means per slot, summed over the relays, unless stated.

    In results that an earlier release stored, a figure that it did not measure is None.
    """

    throughput: float = _figure("Distinct packets that the sink recovers.")
    ci95: tuple[float, float] = _figure("The 95% confidence interval of `throughput`.")
    rate_used: float = _figure("Transmissions on the downlink.", _per_slot("sent"), "rate used")
    collected: float = _figure(
        "Distinct packets that at least one relay decodes.", _per_slot("collected")
    )
    duplicate: float = _figure(
        "Transmissions that tell the sink nothing new.", _per_slot("duplicate"), "duplicate"
    )
    dropped: float = _figure(
        "Collected packets that no relay chooses to keep.", _per_slot("dropped")
    )
    overflowed: float = _figure("Packets that are lost to full buffers.", _per_slot("overflowed"))
    expired: float = _figure(
        "Packets that are lost at their deadline or at the end of their frame.",
        _per_slot("expired"),
    )
    idle_grants: float = _figure(
        "Chances to transmit that find the relay with nothing to send.", _per_slot("idle_grants")
    )
    stored: float = _figure(
        "The mean number of cells in use in one relay's buffer at the end of a slot.", _stored
    )
    delay: float | None = _figure(
        "The mean slots from a packet's arrival to its recovery. None if none is delivered.",
        _delay,
        "delay",
        ".1f",
    )
    slots: int = _figure("The slots that were measured, over all environments.")
    warm_up: int = _figure("The slots that each environment ran before it was measured.")
    centralised: bool = _figure("Whether the policy uses more than a relay can know.")
    samples: np.ndarray = _figure(
        "The throughput of each independent environment, or of each stretch of a log. Those of two "
        "policies pair up if scenario, `seed` and `slots` are the same.",
        repr=False,
        compare=False,
    )
    delay_p95: float | None = _figure(
        "The slots within which 95% of the delivered packets are recovered. Above 511 it is "
        "rounded up, by at most 0.4%. None if none is delivered.",
        _delay_p95,
        "delay p95",
        ".0f",
        default=None,
    )
    loss_rate: float | None = _figure(
        "The share of the users' packets that never reach the sink, those that no relay decodes "
        "included. A log lacks what no gateway heard, so there it is a share of the logged "
        "packets. None if no user sends, or if the uplink does not count its senders.",
        lambda measured: _users_loss(measured).rate,
        "loss rate",
        ".2%",
        default=None,
    )
    erased: float | None = _figure(
        "Transmissions that miss the sink.", _per_slot("erased"), default=None
    )
    collided: float | None = _figure(
        "Transmissions that collide at the sink.", _per_slot("collided"), default=None
    )
    lost_in_transit: float | None = _figure(
        "Packets whose last copy is erased or collides.", _per_slot("lost_in_transit"), default=None
    )
    reward: float | None = _figure(
        "The environment's own: deliveries, less `price` and `delay_cost` for what they took.",
        _reward,
        default=None,
    )
    loss_rate_ci95: tuple[float, float] | None = _figure(
        "The 95% confidence interval of `loss_rate`. Its upper end allows for a burst of losses "
        "that was not seen, so it is above 0 even if nothing was lost.",
        lambda measured: _users_loss(measured).ci95,
        default=None,
    )
    delay_ci95: tuple[float, float] | None = _figure(
        "The 95% confidence interval of `delay`. None if too little is delivered to tell.",
        _delay_ci95,
        default=None,
    )
    delay_p95_ci95: tuple[float, float] | None = _figure(
        "The same for `delay_p95`.", _delay_p95_ci95, default=None
    )
    relay_loss_rate: float | None = _figure(
        "The share of the collected packets that never reach the sink. None if none is collected.",
        lambda measured: _relays_loss(measured).rate,
        default=None,
    )
    relay_loss_rate_ci95: tuple[float, float] | None = _figure(
        "Its 95% confidence interval, as for `loss_rate`.",
        lambda measured: _relays_loss(measured).ci95,
        default=None,
    )
    reward_ci95: tuple[float, float] | None = _figure(
        "The 95% confidence interval of `reward`.", _reward_ci95, default=None
    )
    reward_samples: np.ndarray | None = _figure(
        "As `samples`, for the reward.", _reward_samples, default=None, repr=False, compare=False
    )


def objective_samples(measured: Evaluation, scenario: Scenario) -> np.ndarray:
    """Those of the figure by which policies are compared in `scenario`."""
    samples = measured.reward_samples if scenario.objective == "reward" else measured.samples
    assert samples is not None
    return samples


FIGURES: dict[str, Figure] = {
    field.name: field.metadata["figure"] for field in dataclasses.fields(Evaluation)
}
SAMPLES = "samples", "reward_samples"
"""They are not stored."""
INTERVALS: dict[str, str] = {
    name.removesuffix("ci95").rstrip("_") or "throughput": name
    for name in FIGURES
    if name.endswith("ci95")
}
"""The figures that have a confidence interval, each with the name of that."""
Evaluation.__doc__ = f"{inspect.getdoc(Evaluation)}\n\nAttributes:\n" + "\n".join(
    f"    {name}: {figure.meaning}" for name, figure in FIGURES.items()
)
