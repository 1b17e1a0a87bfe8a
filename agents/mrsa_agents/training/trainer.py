"""A run carries out its plan: each stage from its start, and then selection."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from mrsa_agents.agent import BEST_SPLIT, Agent
from mrsa_agents.encoding import Encoder
from mrsa_agents.training import selection
from mrsa_agents.training.budget import biased, logit_bias_for_budget
from mrsa_agents.training.checkpoints import Checkpoint, CurvePoint, Progress
from mrsa_agents.training.imitation import imitate
from mrsa_agents.training.loop import StageLearner, one_thread
from mrsa_agents.training.plan import BEST_RULE, BEST_SO_FAR, SCRATCH, Stage
from mrsa_agents.training.runs import TrainingRun
from mrsa_baselines import Entry, baseline
from mrsa_baselines.catalogue import best_rule
from mrsa_baselines.rules.rule import Clocked
from mrsa_baselines.tuning.held_out import parts_of
from mrsa_baselines.tuning.splits import best_split
from mrsa_gym import InputError, Scenario
from mrsa_gym.policies import Policy, has_memory
from mrsa_gym.scenario.split import shares_of_rate


class Trainer:
    """It owns the run's `progress`, which others only read."""

    def __init__(self, run: TrainingRun, saved: Checkpoint | None = None) -> None:
        self._run, self._plan, scenario = run, run.plan, run.scenario
        ending = BEST_SPLIT if run.settings.learn_split else ""
        self._best_rule = functools.cache(lambda memory: best_rule(scenario.middle, ending, memory))
        # Part of a log is kept back, on which to compare the agent with the rule.
        self._fit, self._check = parts_of(scenario)
        self._fit = self._fit if self._plan.held_to_rule else scenario
        # A control variate needs independent slots, and a buffer that carries them into the next.
        has_variate = scenario.middle.source.is_memoryless and scenario.has_buffers
        new = Progress(has_variate, scenario.price)
        self.progress, networks, self._kept = saved or (new, {}, {})
        if ending and not saved:
            is_short = len(self._plan.stages) == 1
            rule = baseline(f"forward-all{ending}", scenario) if is_short else self._rule()
            self._record(split=list(shares_of_rate(rule.scenario)))
        if saved:
            self._learner = self._new_learner()
            self._learner.network.restore(networks)
        elif self.stage.start == SCRATCH:
            self._learner = self._new_learner()
        else:
            self._start_from_rule(self._teacher())

    @property
    def stage(self) -> Stage:
        return self._plan.stages[self.progress.stage]

    @property
    def total_steps(self) -> int:
        """Up to the next selection."""
        return next(each.end for each in self._plan.stages[self.progress.stage :] if each.selects)

    def run(self) -> Iterator[CurvePoint]:
        """What is left of the plan. After each point, the run can be saved or left."""
        if self.progress.finished and self.progress.steps >= self.total_steps:
            return  # More steps would extend it.
        for number in range(self.progress.stage, len(self._plan.stages)):
            self._record(finished=False, logit_bias=0.0, fell_back_on=None)
            if number > self.progress.stage:
                self._begin(number)
            yield from self._run_stage()
            if self.stage.selects and self._select():
                break
        self._record(finished=True)

    def agent(self) -> Agent:
        progress, run, split = self.progress, self._run, self.progress.split
        origin: dict[str, Any] = {"command": run.command} if run.command else {}
        origin |= {"scenario": run.scenario.to_dict(), "seed": run.seed}
        origin |= {"steps": progress.steps, "started_from": progress.started_from}
        origin |= {"wrapper": run.wrapper_name} if run.wrapper_name else {}
        rules: dict[str, Any] = {}
        if self.stage.start == BEST_RULE:
            origin["took_memory_at"] = progress.started_at
            rules["stateless"] = self._best_rule(False).policy
        if progress.fell_back_on:
            rule = baseline(progress.fell_back_on, run.scenario)
            origin["fell_back_on"], rules["fallback"] = rule.name, rule.policy
            split = split and list(shares_of_rate(rule.scenario))
        origin |= {"learned_split": split} if split else {}
        weights = self._learner.network.actor_weights()
        return biased(Agent(self._learner.encoder, weights, origin, **rules), progress.logit_bias)

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.progress, self._learner.network.snapshot(), self._kept)

    def _record(self, **changes: Any) -> None:
        self.progress = dataclasses.replace(self.progress, **changes)

    def _begin(self, number: int) -> None:
        self._record(stage=number, started_at=self.progress.steps)
        self._kept = {}
        if self.stage.start != BEST_SO_FAR:
            self._start_from_rule(self._rule())
            return
        start = selection.better_start(self.agent(), self._rival(), self._fit)
        if isinstance(start, Entry):
            self._start_from_rule(start)
        elif start:
            self._learner = self._imitator_of(start)

    def _run_stage(self) -> Iterator[CurvePoint]:
        stage, started_at = self.stage, self.progress.started_at
        span = stage.end - started_at
        pauses = [(share, self._move_split) for share in stage.split_at]
        pauses += [(share, self._keep_if_best) for share in stage.keep_at]
        left = {started_at + share * span: pause for share, pause in pauses}
        left = {step: pause for step, pause in left.items() if step >= self.progress.steps}
        while self.progress.steps < stage.end:
            while left and min(left) <= self.progress.steps:
                left.pop(min(left))()
            yield self._learn_to_next_point()

    def _learn_to_next_point(self) -> CurvePoint:
        settings, stage, before = self._run.settings, self.stage, self.progress
        steps = min(settings.point_steps, stage.end - before.steps)
        stretch = self._learner.learn(stage, steps, done=before.share_of(stage, ahead=steps / 2))
        point = CurvePoint(
            before.steps + steps, started_from=before.started_from, **stretch._asdict()
        )
        self._record(steps=point.steps, price=point.price, curve=(*before.curve, point))
        return point

    def _select(self) -> bool:
        """Whether a network wins."""
        if self._plan.meets_budget:
            self._record(logit_bias=logit_bias_for_budget(self.agent(), self._run.scenario))
        (last, kept), rule = self._candidates(), self._rival() if self._plan.falls_back else None
        agent, wins = selection.select(last, kept, rule, self._check)
        if agent is kept:
            actor = {f"actor.{name}": weights for name, weights in agent.weights.items()}
            self._learner.network.restore(self._learner.network.snapshot() | actor)
        self._record(fell_back_on=rule.name if rule and not wins else None)
        return wins

    def _start_from_rule(self, rule: Entry) -> None:
        self._record(started_from=rule.name)
        if self.progress.split:
            self._record(split=list(shares_of_rate(rule.scenario)))
        self._learner = self._imitator_of(rule)

    def _imitator_of(self, teacher: Policy) -> StageLearner:
        learner = self._new_learner()
        with one_thread():
            imitate(learner.network.actor, learner.encoder, teacher, self._at_split(self._fit))
        return learner

    def _new_learner(self) -> StageLearner:
        run, progress = self._run, self.progress
        encoder = Encoder.of(run.scenario, self.stage.memory, progress.time_share)
        scenario = self._at_split(self._fit)
        return StageLearner(
            scenario, encoder, run.settings, self.stage, run.seed, progress, run.wrapper
        )

    def _keep_if_best(self) -> None:
        self._kept = selection.best_so_far(*self._candidates(), self._fit).weights

    def _move_split(self) -> None:
        agent, networks = self.agent(), self._learner.network.snapshot()
        split = list(best_split(self._at_split(self._fit), lambda at: (agent, at)))
        if not np.allclose(split, agent.origin["learned_split"]):
            self._record(split=split)
            self._kept = {}
            self._learner = self._new_learner()
            self._learner.network.restore(networks)

    def _teacher(self) -> Entry:
        entry = baseline(self.stage.start, self._at_split(self._run.scenario).middle)
        if entry.changes:
            raise InputError(f"{entry.name} changes the scenario, so it is no start; try hybrid")
        if isinstance(entry.policy, Clocked) and not entry.scenario.is_stream:
            warnings.warn(f"only in a stream can an agent copy {entry.name} fully", stacklevel=2)
        elif has_memory(entry) and not self.stage.memory:
            warnings.warn(f"only an agent with memory can copy {entry.name} fully", stacklevel=2)
        return entry

    def _candidates(self) -> tuple[Agent, Agent | None]:
        agent = self.agent()
        return agent, selection.with_weights(agent, self._kept) if self._kept else None

    def _rule(self) -> Entry:
        """An agent is held to its like: without memory, to the rules without."""
        return self._best_rule(self.stage.memory)

    def _rival(self) -> Entry | None:
        return self._rule() if self._plan.held_to_rule else None

    def _at_split(self, scenario: Scenario) -> Scenario:
        return scenario.replace(split=self.progress.split) if self.progress.split else scenario
