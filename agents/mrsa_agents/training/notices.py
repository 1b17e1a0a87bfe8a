"""Hyperparameters that cannot take effect in a run, each with the reason."""

from collections.abc import Iterator

from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.plan import BEST_RULE, TrainingPlan
from mrsa_gym import Scenario

Notices = Iterator[tuple[str, str]]  # a hyperparameter's name, and a sentence for the user


def notices(scenario: Scenario, settings: Hyperparameters, plan: TrainingPlan) -> Notices:
    """Defaults are among them, though only what a user chose deserves a warning."""
    yield from _of_sizes(settings)
    yield from _of_head_start(settings, plan)
    for name, reason in _without_effect(scenario, settings, plan):
        yield name, f"{name} has no effect here: {reason}"


def _of_sizes(settings: Hyperparameters) -> Notices:
    envs, rollout = settings.shape
    for name, used in ("envs", envs), ("rollout", rollout):
        if used != (asked := getattr(settings, name)):
            reason = f"{settings.steps:,} steps do not fill one rollout of envs * rollout slots"
            yield name, f"{name} is {used:,} and not {asked:,}: {reason}"
    if settings.batch > (whole := settings.rollout_steps):
        reason = "a rollout holds no more slots; raise envs or rollout"
        yield "batch", f"batch is {whole:,} and not {settings.batch:,}: {reason}"


def _of_head_start(settings: Hyperparameters, plan: TrainingPlan) -> Notices:
    first, last, start = [], [], 0  # the actor's share of its rate at each stage's ends
    for stage in plan.stages:
        if span := stage.end - start:
            # Rates are those of the middle between two points, and the last may come sooner.
            opening = min(settings.point_steps, span)
            closing = span % settings.point_steps or settings.point_steps
            first.append(settings.actor_share(opening / 2 / span))
            last.append(settings.actor_share(1 - closing / 2 / span))
        start = stage.end
    if not any(last):
        yield "head_start", f"with head_start {settings.head_start:g} the actor never learns"
    elif settings.head_start and all(first):
        reason = "the run is too short for the critic to learn alone for so small a share"
        yield "head_start", f"head_start {settings.head_start:g} is not kept: {reason}"


def _without_effect(scenario: Scenario, settings: Hyperparameters, plan: TrainingPlan) -> Notices:
    if settings.extra_steps and plan.stages[-1].start != BEST_RULE:
        reason = (
            "it must fill a rollout, and only a run that is held to the best rule, has no memory "
            "setting and reads no log can try again with memory"
        )
        yield "extra_steps", reason
    if plan.stages[0].discount == 0:
        yield "gae_lambda", "gamma is 0, so no later slot counts"
    elif settings.shape[1] == 1:
        yield "gae_lambda", "a rollout has only one slot"
    if not settings.keep_budget and not scenario.has_budget:
        yield "keep_budget", "only an average downlink has a price to move"
    if settings.learn_split and scenario.relays == 1:
        yield "learn_split", "one relay has the whole rate"
    if settings.actor_rate == 0:
        yield "entropy", "actor_rate is 0"
