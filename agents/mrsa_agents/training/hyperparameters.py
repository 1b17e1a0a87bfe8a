"""The settings of training. The defaults are meant for any scenario."""

import dataclasses
from typing import Any

from mrsa_gym import Scenario
from mrsa_gym.errors import UnknownKeyword
from mrsa_gym.inputs import limits, values

SWITCHES = ("memory", "learn_split", "keep_budget")
_POINTS, _MOST_STEPS_IN_A_POINT = 100, 2**19  # of the learning curve


def _key(default: Any, meaning: str, low: float = 0, high: float = 1) -> Any:
    shown = "" if default is None or default is False else f" (default {default})"
    return dataclasses.field(
        default=default, metadata={"meaning": meaning + shown, "range": (low, high)}
    )


@dataclasses.dataclass(frozen=True)
class Hyperparameters:
    steps: int = _key(6_000_000, "most slots to learn from, over all environments", 4, limits.SLOTS)
    start: str = _key(
        "auto",
        "'scratch'; a baseline to imitate first; or 'auto': from scratch, but start again from the "
        "best rule if that is unbeaten on the way, and fall back on it if it stays so",
    )
    envs: int = _key(256, "environments", 2, 2**16)
    rollout: int = _key(32, "slots of each environment between updates", 1, 4096)
    batch: int = _key(2048, "slots in a gradient step", 2, 2**20)
    epochs: int = _key(1, "passes over each rollout", 1, 100)
    actor_rate: float = _key(
        0.012, "the actor's learning rate, which falls to 0; a third of it from a baseline"
    )
    critic_rate: float = _key(0.015, "the critic's learning rate, which falls to 0")
    entropy: float = _key(
        0.25, "weight of the entropy bonus, which falls to 0; a third of it from a baseline", 0, 10
    )
    gamma: float | None = _key(
        None,
        "discount (default 0.999 with buffers; without, 0, or 0.95 under a wrapper, and from "
        "half-way on 0.99 if collisions are fed back, or 0.9 on such a family)",
    )
    gae_lambda: float = _key(0.95, "λ of the advantage estimate, which falls to 0.7 of this")
    head_start: float = _key(0.05, "share of a stage in which only the critic learns")
    actor_width: int = _key(32, "units in each of the actor's two layers", 1, 4096)
    critic_width: int = _key(64, "units in each of the critic's two layers", 1, 4096)
    memory: bool | None = _key(
        None,
        "give the agent memory (default: on a family, on the switching uplink, and without buffers "
        "where only their past can tell nameless relays apart)",
    )
    learn_split: bool = _key(False, "choose the split of the rate together with the policy")
    extra_steps: int = _key(
        0, "slots for a second try, with memory, if the best rule is unbeaten", high=limits.SLOTS
    )
    keep_budget: bool = _key(True, "in an average downlink, move the price until `rate` is spent")

    def __post_init__(self) -> None:
        for key in dataclasses.fields(self):
            value = getattr(self, key.name)
            if key.type is str:
                value = str(value).strip().lower()
            elif value is not None or key.default is not None:
                read = values.whole if key.type is int else values.number
                is_switch, span = key.name in SWITCHES, key.metadata["range"]
                value = (
                    values.switch(key.name, value) if is_switch else read(key.name, value, *span)
                )
            object.__setattr__(self, key.name, value)

    @classmethod
    def of(cls, changes: dict[str, Any]) -> "Hyperparameters":
        for name in changes.keys() - MEANINGS.keys():
            raise UnknownKeyword.of("hyperparameter", name, MEANINGS)
        return cls(**changes)

    @property
    def shape(self) -> tuple[int, int]:
        """The environments and the slots of a rollout. A very short run gets fewer."""
        envs = min(self.envs, max(2, self.steps // self.rollout))
        return envs, min(self.rollout, self.steps // envs)

    @property
    def rollout_steps(self) -> int:
        return self.shape[0] * self.shape[1]

    def in_whole_rollouts(self, steps: int) -> int:
        return steps - steps % self.rollout_steps

    @property
    def point_steps(self) -> int:
        """The steps between two points of the learning curve, over which the rates stay fixed."""
        wanted = self.in_whole_rollouts(min(self.steps // _POINTS, _MOST_STEPS_IN_A_POINT))
        return max(wanted, self.rollout_steps)

    def actor_share(self, done: float) -> float:
        """The share of its learning rate that the actor has when `done` of a stage is over.

        An untrained critic would push the actor somewhere from which there may be no way back.
        """
        if not self.head_start:
            return 1
        return min(max(done / self.head_start - 1, 0), 2) / 2

    def remembers(self, scenario: Scenario) -> bool:
        if self.memory is not None:
            return self.memory
        if scenario.is_family or (scenario.formulas and scenario.formulas.switches):
            return True
        # Nameless relays can take roles only by what each has met: its collisions, or its channel.
        past_tells = hears_collisions(scenario) or not scenario.has_paper_uplink
        return scenario.anonymous and not scenario.has_buffers and past_tells

    def discount(self, scenario: Scenario, own_reward: bool = False) -> float:
        if self.gamma is not None:
            return self.gamma
        if scenario.has_buffers:
            # Taking a packet pays at once and costs later, so a real discount makes relays greedy.
            return 0.999
        if hears_collisions(scenario) and self.remembers(scenario):
            # Ending a silence pays for long. At 0, some networks would stay silent for good.
            # On a family, the entropy that is left ends a silence, and less noise is worth more.
            return 0.9 if scenario.is_family else 0.99
        # No action outlasts its slot, but a user's wrapper may remember one.
        return 0.95 if own_reward else 0


def hears_collisions(scenario: Scenario) -> bool:
    """Whether a relay's feedback tells it something of what the others do."""
    return scenario.schedule.is_contended and scenario.has_feedback


MEANINGS = {key.name: key.metadata["meaning"] for key in dataclasses.fields(Hyperparameters)}
