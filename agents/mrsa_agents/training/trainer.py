"""PPO in stages, between which it can be saved and taken up again."""

import contextlib
import copy
import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from mrsa_agents.adapters.sb3.vec_env import endless_env
from mrsa_agents.agent import BEST_SPLIT, Agent
from mrsa_agents.encoding import Encoder
from mrsa_agents.training import rivals
from mrsa_agents.training.budget import keenness_for_budget, made_keener
from mrsa_agents.training.critics import Columns
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.networks import RelayActorCritic
from mrsa_agents.training.ppo import RelayPPO, SlicedBuffer
from mrsa_agents.training.runs import CurvePoint
from mrsa_agents.training.starts import imitate
from mrsa_agents.training.view import TrainingView
from mrsa_baselines import Entry, baseline
from mrsa_baselines.catalogue import best_rule
from mrsa_baselines.rules.rule import Rule
from mrsa_baselines.tuning.held_out import is_record, parts_of
from mrsa_baselines.tuning.search import Evaluator
from mrsa_baselines.tuning.splits import best_split
from mrsa_gym import InputError, Scenario
from mrsa_gym.inputs import limits
from mrsa_gym.policies import Policy
from mrsa_gym.scenario.split import shares_of_rate
from mrsa_gym.seeds import Purpose, first_seed

_STAGES = 100
_LARGEST_GRADIENT = 100  # Clipping would discount the rare slots in which many packets are lost.
_LONGEST_STAGE = 2**19  # steps
_LAMBDA_FALL = 0.3
_REVIEW_AT = 2 / 3
_CARE = 3  # how much lower the actor's rate and the entropy are once there is something to lose
_CARE_WITH_MEMORY = 1.5  # Keeping time together lies far from any rule.
_SPLIT_AT = (0.4, 0.75)
_KEEP_AT = (0.8, 0.9)
_BEST = "best."
_TRIAL_STEPS = 10**6  # A shorter run is a trial, which should not wait for rules to be tuned.


@dataclasses.dataclass
class Progress:
    steps: int = 0
    started_from: str = "scratch"
    started_at: int = 0
    """The step at which the current schedule of learning rates began."""
    reviewed: bool = False
    price: float | None = None
    curve: list[CurvePoint] = dataclasses.field(default_factory=list)
    split: list[float] | None = None
    keenness: float = 0.0
    """What is added to the logit of forwarding at the end, to meet a budget."""
    took_memory_at: int | None = None
    """The step at which the second try began."""
    fell_back_on: str | None = None
    best_score: float = 0.0
    """On tuning traffic, of the actor that is kept in case later learning goes astray."""


Checkpoint = tuple[Progress, dict[str, np.ndarray]]


class Trainer:
    def __init__(
        self,
        scenario: Scenario,
        settings: Hyperparameters,
        seed: int,
        saved: Checkpoint | None = None,
    ) -> None:
        settings.check_fits(scenario)
        self._scenario, self._settings, self._seed = scenario, settings, seed
        self.progress = saved[0] if saved else Progress(price=scenario.price)
        self._envs = min(settings.envs, max(2, settings.steps // settings.rollout))
        self._rollout_steps = self._envs * min(settings.rollout, settings.steps // self._envs)
        remembers = settings.remembers(scenario) or bool(self.progress.took_memory_at)
        self._encoder = Encoder.of(scenario, remembers)
        self._is_trial = settings.steps < _TRIAL_STEPS
        self._is_watched = not (self._is_trial or scenario.has_budget)
        self._faces_rules = self._is_watched and settings.start == "auto"
        # A checkpoint of the first release has a plain critic, and goes on with it.
        self._nets_luck = "critic.usual" in saved[1] if saved else _has_independent_slots(scenario)
        arrays = saved[1] if saved else {}
        self._best = {k.removeprefix(_BEST): v for k, v in arrays.items() if k.startswith(_BEST)}
        if settings.learn_split and not saved:
            rule = baseline(f"forward-all{BEST_SPLIT}", scenario) if self._is_trial else self._rule
            self.progress.split = list(shares_of_rate(rule.scenario))
        with _fast_arithmetic():
            self._build({k: v for k, v in arrays.items() if not k.startswith(_BEST)})
            if not saved and settings.start not in ("auto", "scratch"):
                teacher = _teacher(settings.start, self._at_split(scenario))
                imitate(self._network.actor, self._encoder, teacher, self._learned_on())
                self.progress.started_from = settings.start

    @property
    def total_steps(self) -> int:
        extra = self._settings.extra_steps if self.progress.took_memory_at else 0
        return (self._settings.steps + extra) // self._rollout_steps * self._rollout_steps

    @property
    def finished(self) -> bool:
        return self.progress.steps >= self.total_steps

    def agent(self, **origin: Any) -> Agent:
        progress, fallback, stateless = self.progress, None, None
        origin |= {"scenario": self._scenario.to_dict(), "seed": self._seed}
        origin |= {"steps": progress.steps, "started_from": progress.started_from}
        split = progress.split
        if progress.took_memory_at:
            origin["took_memory_at"] = progress.took_memory_at
            stateless = cast(Rule, self._rule.policy)
        if progress.fell_back_on:
            rule = baseline(progress.fell_back_on, self._scenario)
            origin["fell_back_on"], fallback = rule.name, cast(Rule, rule.policy)
            split = split and list(shares_of_rate(rule.scenario))
        origin |= {"learned_split": split} if split else {}
        weights = made_keener(self._network.actor_weights(), progress.keenness)
        return Agent(self._encoder, weights, origin, fallback, stateless)

    def checkpoint(self) -> Checkpoint:
        progress = copy.copy(self.progress)
        progress.curve = list(progress.curve)
        return progress, self._network.snapshot() | {_BEST + k: v for k, v in self._best.items()}

    def advance(self) -> None:
        """Learn for one stage, and add a point to the curve."""
        progress = self.progress
        progress.keenness, progress.fell_back_on = 0.0, None  # A finished run may be extended.
        stage = min(self.total_steps // _STAGES, _LONGEST_STAGE) // self._rollout_steps
        steps = min(max(stage, 1) * self._rollout_steps, self.total_steps - progress.steps)
        with _fast_arithmetic():
            self._review()
            if self._passes(_SPLIT_AT, steps):
                self._move_split()
            if self._is_watched and self._passes(_KEEP_AT, steps):
                self._keep_if_best()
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
        if self.finished:
            self._settle()

    def _passes(self, shares: Iterable[float], steps: int) -> bool:
        return any(0 <= share * self.total_steps - self.progress.steps < steps for share in shares)

    def _build(self, snapshot: dict[str, np.ndarray] | None = None) -> None:
        settings, steps = self._settings, self.progress.steps
        env = endless_env(self._learned_on(), self._envs, self._encoder)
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
                "luck": Columns.of(self._scenario, self._encoder) if self._nets_luck else None,
            },
            normalize_advantage=False,
            max_grad_norm=_LARGEST_GRADIENT,
            rollout_buffer_class=SlicedBuffer,
            seed=(self._seed + steps) % limits.SEED,
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))
        self._network = self._model.policy
        if snapshot:
            self._network.restore(snapshot)
        # A run that is taken up again meets new traffic.
        env.seed(first_seed(Purpose.TRAINING, self._seed) + (steps + 1) * limits.ENVS)

    def _anneal(self, coming_steps: int) -> None:
        settings, progress = self._settings, self.progress
        middle = progress.steps + coming_steps / 2
        end = self.total_steps * (_REVIEW_AT if self._is_watched and not progress.reviewed else 1)
        done = min((middle - progress.started_at) / (end - progress.started_at), 1)
        if progress.took_memory_at:
            care = _CARE_WITH_MEMORY
        else:
            care = _CARE if progress.started_at or progress.started_from != "scratch" else 1
        actor, critic = self._network.optimizer.param_groups
        # An untrained critic would push the actor somewhere from which there may be no way back.
        eased = np.clip(done / settings.head_start - 1, 0, 2) / 2 if settings.head_start else 1
        actor["lr"] = settings.actor_rate * (1 - done) * eased / care
        critic["lr"] = settings.critic_rate * (1 - done)
        self._model.ent_coef = settings.entropy * (1 - done) ** 2 / care
        # The better the critic, the more of the noisy returns it can replace.
        self._model.rollout_buffer.gae_lambda = settings.gae_lambda * (1 - _LAMBDA_FALL * done)

    def _review(self) -> None:
        """The first schedule has run out. A second, gentler one refines the best policy so far."""
        progress = self.progress
        is_due = progress.steps >= _REVIEW_AT * self.total_steps
        if progress.reviewed or not (is_due and self._is_watched):
            return
        progress.reviewed = True
        rule = self._rule if self._faces_rules else None
        progress.started_at = progress.steps
        if start := rivals.better_start(self.agent(), rule, self._learned_on()):
            self._start_again(start)
        self._keep_if_best()

    def _start_again(self, teacher: Policy) -> None:
        progress = self.progress
        if isinstance(teacher, Entry):
            progress.started_from = teacher.name
            progress.split = progress.split and list(shares_of_rate(teacher.scenario))
        self._build()
        imitate(self._network.actor, self._encoder, teacher, self._learned_on())

    def _keep_if_best(self) -> None:
        agent = rivals.sharpened(self.agent())
        score = Evaluator(self._learned_on(), simulate=True).score(agent)
        if score > self.progress.best_score:
            self._best, self.progress.best_score = agent.weights, score

    def _move_split(self) -> None:
        if self.progress.split:
            agent = self.agent()
            split = list(best_split(self._learned_on(), lambda at: (agent, at)))
            if not np.allclose(split, self.progress.split):
                self.progress.split, self.progress.best_score, self._best = split, 0.0, {}
                self._build(self._network.snapshot())

    def _settle(self) -> None:
        if self._scenario.has_budget and not self._is_trial:
            self.progress.keenness = keenness_for_budget(self.agent(), self._scenario)
        if self._best:
            earlier = dataclasses.replace(agent := self.agent(), weights=self._best)
            if rivals.beats(earlier, agent, self._scenario):
                self._network.actor.load_state_dict(
                    {k: torch.tensor(v) for k, v in self._best.items()}
                )
        if self._faces_rules:
            self._face_rule()

    def _face_rule(self) -> None:
        """While a second try remains, only a clear lead ends the run."""
        may_retry = self._may_take_memory()
        margin = 1 if may_retry else 0.5
        if rivals.beats(self.agent(), self._rule, self._scenario, margin, rivals.LAST_LOOKS):
            return
        if may_retry:
            self._take_memory()
        else:
            self.progress.fell_back_on = self._rule.name

    def _may_take_memory(self) -> bool:
        """Without coding memory gains next to nothing, and would cost the agent its exact value."""
        settings, scenario = self._settings, self._scenario
        is_free = settings.memory is None and not self._encoder.memory
        has_time = settings.extra_steps >= self._rollout_steps
        pays = scenario.is_stream and scenario.field is not None and not is_record(scenario)
        return is_free and has_time and pays

    def _take_memory(self) -> None:
        progress = self.progress
        progress.took_memory_at = progress.started_at = progress.steps
        self._best, progress.best_score = {}, 0.0
        self._encoder = Encoder.of(self._scenario, memory=True)
        with _fast_arithmetic():
            self._start_again(self._rule)

    @functools.cached_property
    def _rule(self) -> Entry:
        return best_rule(self._scenario, BEST_SPLIT * self._settings.learn_split)

    def _learned_on(self) -> Scenario:
        """Part of a log is kept back, on which to compare the agent with the rule."""
        return self._at_split(parts_of(self._scenario).fit if self._faces_rules else self._scenario)

    def _at_split(self, scenario: Scenario) -> Scenario:
        return scenario.replace(split=self.progress.split) if self.progress.split else scenario


def _has_independent_slots(scenario: Scenario) -> bool:
    """And a buffer, without which no luck is carried into the next slot."""
    return scenario.source.is_memoryless and not scenario.has_budget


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
