"""PPO in stages, between which it can be saved and taken up again."""

import contextlib
import copy
import dataclasses
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from mrsa_agents.agent import Agent
from mrsa_agents.hyperparameters import Hyperparameters
from mrsa_agents.networks import RelayActorCritic
from mrsa_agents.ppo import RelayPPO, SlicedBuffer
from mrsa_agents.critics import Columns
from mrsa_agents.encoding import Encoder
from mrsa_agents.runs import CurvePoint
from mrsa_agents.starts import imitate, rule_ahead_of
from mrsa_agents.training_view import TrainingView
from mrsa_agents.vec_env import endless_env
from mrsa_baselines import baseline
from mrsa_gym import InputError, Scenario
from mrsa_gym.inputs import limits
from mrsa_gym.policies import Policy
from mrsa_gym.seeds import Purpose, first_seed

_STAGES = 100
_LONGEST_STAGE = 2**19  # steps
_LAMBDA_FALL = 0.7
_REVIEW_AT = 0.4
_FEWEST_STEPS_TO_REVIEW = 10**6


@dataclasses.dataclass
class Progress:
    steps: int = 0
    started_from: str = "scratch"
    started_at: int = 0
    reviewed: bool = False
    price: float | None = None
    curve: list[CurvePoint] = dataclasses.field(default_factory=list)


Checkpoint = tuple[Progress, dict[str, np.ndarray]]


class Trainer:
    def __init__(
        self,
        scenario: Scenario,
        settings: Hyperparameters,
        seed: int,
        saved: Checkpoint | None = None,
    ) -> None:
        self._scenario, self._settings, self._seed = scenario, settings, seed
        self.progress = saved[0] if saved else Progress(price=scenario.price)
        self._envs = min(settings.envs, max(2, settings.steps // settings.rollout))
        self._rollout_steps = self._envs * min(settings.rollout, settings.steps // self._envs)
        self.total_steps = settings.steps // self._rollout_steps * self._rollout_steps
        with _fast_arithmetic():
            self._build()
            if saved:
                self._network.restore(saved[1])
            elif settings.start not in ("auto", "scratch"):
                self._start_from(settings.start, _teacher(settings.start, scenario))

    @property
    def finished(self) -> bool:
        return self.progress.steps >= self.total_steps

    def agent(self, **origin: Any) -> Agent:
        origin |= {"scenario": self._scenario.to_dict(), "seed": self._seed}
        origin |= {"steps": self.progress.steps, "started_from": self.progress.started_from}
        return Agent(self._view.encoder, self._network.actor_weights(), origin)

    def checkpoint(self) -> Checkpoint:
        progress = copy.copy(self.progress)
        progress.curve = list(progress.curve)
        return progress, self._network.snapshot()

    def advance(self) -> None:
        """Learn for one stage, and add a point to the curve."""
        progress = self.progress
        stage = min(self.total_steps // _STAGES, _LONGEST_STAGE) // self._rollout_steps
        steps = min(max(stage, 1) * self._rollout_steps, self.total_steps - progress.steps)
        with _fast_arithmetic():
            self._review()
            self._anneal(steps)
            self._view.totals.clear()
            self._model.learn(steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        progress.steps += steps
        if progress.price is not None:
            progress.price = self._view.control.multiplier
        delivered, sent = (self._view.totals[name] / steps for name in ("delivered", "sent"))
        progress.curve.append(
            CurvePoint(progress.steps, delivered, sent, progress.price, progress.started_from)
        )

    def _build(self) -> None:
        settings, steps = self._settings, self.progress.steps
        env = endless_env(self._scenario, self._envs, encoder := Encoder.of(self._scenario, settings.memory))
        self._view = cast(TrainingView, env.env)
        self._view.control.multiplier = self.progress.price or 0
        rollout_bytes = 4 * self._rollout_steps * int(np.prod(env.observation_space.shape or ()))
        if rollout_bytes > limits.MEMORY_BYTES / 2:
            raise InputError(
                f"a rollout would take {rollout_bytes / 2**30:.0f} GiB; lower envs or rollout"
            )
        self._model = RelayPPO(
            RelayActorCritic,
            env,
            n_steps=self._rollout_steps // self._envs,
            batch_size=_largest_divisor(self._rollout_steps, settings.batch),
            n_epochs=settings.epochs,
            gamma=settings.discount(self._scenario),
            gae_lambda=settings.gae_lambda,
            policy_kwargs={
                "actor_width": settings.actor_width,
                "critic_width": settings.critic_width,
                "luck": Columns.of(self._scenario, encoder) if settings.luck else None,
            },
            rollout_buffer_class=SlicedBuffer,
            seed=(self._seed + steps) % limits.SEED,
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))
        self._network = cast(RelayActorCritic, self._model.policy)
        # A run that is taken up again meets new traffic.
        env.seed(first_seed(Purpose.TRAINING, self._seed) + (steps + 1) * limits.ENVS)

    def _anneal(self, coming_steps: int) -> None:
        settings, progress = self._settings, self.progress
        middle = progress.steps + coming_steps / 2
        done = (middle - progress.started_at) / (self.total_steps - progress.started_at)
        actor, critic = self._network.optimizer.param_groups
        # An untrained critic would push the actor somewhere from which there may be no way back.
        actor["lr"] = settings.actor_rate * (1 - done) * (done >= settings.head_start)
        critic["lr"] = settings.critic_rate * (1 - done)
        self._model.ent_coef = settings.entropy * (1 - done) ** 2
        # The better the critic, the more of the noisy returns it can replace.
        self._model.rollout_buffer.gae_lambda = settings.gae_lambda * (1 - settings.fall * done)

    def _review(self) -> None:
        progress = self.progress
        applies = self._settings.start == "auto" and self._scenario.field and not progress.reviewed
        if applies and progress.steps >= max(
            _REVIEW_AT * self.total_steps, _FEWEST_STEPS_TO_REVIEW
        ):
            progress.reviewed = True
            if rule := rule_ahead_of(self.agent(), self._scenario):
                self._build()
                self._start_from("a plain coding rule", rule)

    def _start_from(self, name: str, teacher: Policy) -> None:
        imitate(self._network.actor, teacher, self._scenario)
        self.progress.started_from, self.progress.started_at = name, self.progress.steps


def _teacher(name: str, scenario: Scenario) -> Policy:
    entry = baseline(name, scenario)
    if entry.changes:
        raise InputError(f"{name} changes the scenario, so it is no start; try --start hybrid")
    return entry.policy


def _largest_divisor(number: int, most: int) -> int:
    return next((size for size in range(min(number, most), 1, -1) if number % size == 0), number)


@contextlib.contextmanager
def _fast_arithmetic() -> Iterator[None]:
    """Networks this small gain nothing from threads, and one thread gives one result per seed."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)
