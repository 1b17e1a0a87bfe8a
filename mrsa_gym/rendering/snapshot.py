"""What there is to show of one slot."""

from typing import Any, NamedTuple

import numpy as np

from mrsa_gym.kernel import state as kernel
from mrsa_gym.scenario import Scenario
from mrsa_gym.simulator import Simulator

OUTCOMES = {
    kernel.SILENT: "",
    kernel.ERASED: "erased",
    kernel.COLLIDED: "collided",
    kernel.NEW: "new",
    kernel.DUPLICATE: "duplicate",
    kernel.STILL_CODED: "still coded",
}


class RelaySnapshot(NamedTuple):
    packet: str
    """The letter of what it decoded, or nothing. Relays with one letter decoded the same packet."""
    queue: list[bool]
    """For each packet, oldest first, whether the sink already has it."""
    pool: list[bool]
    """The same for each coded packet, or for all the packets in each accumulator."""
    outcome: str
    """What became of its last transmission in this slot, or nothing."""


class Regime(NamedTuple):
    number: int
    load: float
    erasures: np.ndarray  # (relays,)
    downlink_erasures: np.ndarray | None = None  # where the regimes differ in them

    def __str__(self) -> str:
        low, high = self.erasures.min(), self.erasures.max()
        erasure = f"{low:g}"
        if low < high:
            erasure = f"{low:g} (relay {self.erasures.argmin() + 1}) to {high:g}"
        if self.downlink_erasures is not None:
            erasure += f", downlink {'/'.join(f'{each:g}' for each in self.downlink_erasures)}"
        return f"regime {self.number}: load {self.load:g}, erasure {erasure}"


class Snapshot(NamedTuple):
    slots_played: int
    senders: int | None
    relays: list[RelaySnapshot]
    buffer: int
    """0 on a downlink without buffers."""
    equations: int
    """Combinations that the sink holds and cannot solve yet."""
    regime: Regime | None
    parameters: dict[str, Any]
    """Those that differ between episodes or environments, as they are in this one."""

    @property
    def parameters_text(self) -> str:
        return ", ".join(f"{key} {_rounded(value)}" for key, value in self.parameters.items())

    @property
    def title(self) -> str:
        time = f"slot {self.slots_played - 1}" if self.slots_played else "start"
        return f"{time}, {self.regime}" if self.regime else time


def snapshot(simulator: Simulator, env: int) -> Snapshot:
    simulator.require_start()
    state, scenario = simulator.state, simulator.networks.network(env)
    coding, accumulators, _ = simulator.parts
    record = state.envs[env]
    played = record["cursor"] - 1, env
    heard = state.heard[played].tolist() if record["slot"] else [-1] * state.relays.shape[1]
    senders = int(simulator.block.senders[played]) if record["slot"] else 0
    letters = {first: chr(ord("A") + n) for n, first in enumerate(sorted(set(heard) - {-1}))}

    def known(ring: np.ndarray, head: int, length: int) -> list[bool]:
        return state.packets["known"][env, np.roll(ring, -int(head))[:length]].tolist()

    def coded(k: int, head: int, length: int) -> list[bool]:
        if coding is None:
            return []
        packets = known(coding.pools[env, k], head, length)
        if accumulators is None:
            return packets
        opened = np.roll(accumulators.terms["opened"][env, k], -int(head))[:length]
        return [all(packets[first:]) for first in np.arange(length).repeat(opened)]

    relays = [
        RelaySnapshot(
            letters.get(heard[k], ""),
            known(state.queues[env, k], relay["queue_head"], relay["queued"]),
            coded(k, relay["pool_head"], relay["pooled"]),
            OUTCOMES[relay["outcome"]],
        )
        for k, relay in enumerate(state.relays[env])
    ]
    return Snapshot(
        int(record["slot"]),
        None if senders < 0 else senders,
        relays,
        scenario.buffer if scenario.has_buffers else 0,
        int(record["equations"]),
        _regime(simulator, scenario, played if record["slot"] else (record["cursor"], env)),
        {key: getattr(scenario, key) for key in simulator.scenario._ranges},
    )


def _rounded(value: float | tuple[float, ...]) -> str:
    return "/".join(f"{each:.2f}" for each in np.atleast_1d(value))


def _regime(simulator: Simulator, network: Scenario, place: tuple[int, int]) -> Regime | None:
    formulas, number = network.formulas, int(simulator.regimes[place])
    if not (formulas and formulas.switches):
        return None
    downlink = network.schedule
    lost = downlink.erasures_by_regime[number] if downlink.has_weather else None
    return Regime(number, formulas.loads[number], formulas.erasures[number], lost)
