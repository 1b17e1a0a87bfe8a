"""What a run will do, as plain data."""

import dataclasses
from typing import NamedTuple

from mrsa_agents.training.hyperparameters import Hyperparameters, hears_collisions
from mrsa_baselines.tuning.held_out import is_record
from mrsa_gym import Scenario

SHORT_RUN = 10**6  # A run of fewer steps should not wait for rules to be tuned.
SCRATCH, BEST_SO_FAR, BEST_RULE = "scratch", "the best policy so far", "the best rule"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stage:
    """One schedule of PPO, over which the learning rates and the entropy bonus fall to 0."""

    name: str
    start: str  # one of the three above, or a baseline to imitate
    end: int  # in steps of the whole run
    memory: bool
    discount: float
    shaped: bool  # Whether it learns from `ShapedReward`.
    episodic: bool = False  # Whether relays lose their memory by turns, as in `EpisodicView`.
    thinned_until: float = 0  # the share of the stage in which some relays sit such episodes out
    myopic_until: float = 0  # and the share in which the discount is 0
    lambda_fall: float = 0.3  # the share of GAE's λ that it loses, as the critic improves
    entropy_left: float = 0  # the share of the entropy bonus that never falls away
    rate_divisor: float  # of the actor's rate and the entropy, once there is something to lose
    split_at: tuple[float, ...] = ()  # shares of the stage at which a search moves the split
    keep_at: tuple[float, ...] = ()  # and at which the actor is kept, if it is the best so far
    selects: bool = True  # Selection follows, and ends the run unless the best rule wins it.


class TrainingPlan(NamedTuple):
    stages: list[Stage]
    held_to_rule: bool = False  # The best rule is a candidate for a start,
    falls_back: bool = False  # and in selection.
    meets_budget: bool = False  # Selection shifts the logit of forwarding to meet the budget.


def plan_of(
    scenario: Scenario, settings: Hyperparameters, own_reward: bool = False
) -> TrainingPlan:
    """Everything that a run does follows from this.

    No rule is made for a user's `own_reward`, and nothing but training measures it. So such a run
    has one stage, and keeps its last actor.
    """
    steps = settings.steps
    start = SCRATCH if settings.start == "auto" else settings.start
    memory = settings.remembers(scenario)

    def if_split_is_learned(*shares: float) -> tuple[float, ...]:
        return shares if settings.learn_split else ()

    episodic = memory and hears_collisions(scenario)
    learn = Stage(
        name="learn",
        start=start,
        end=settings.in_whole_rollouts(steps),
        memory=memory,
        discount=settings.discount(scenario, own_reward),
        # A collision shows at once. Shaping would only add the noise of what the relays collected.
        shaped=not scenario.schedule.is_contended,
        episodic=episodic,
        thinned_until=0.5 if episodic else 0,
        # Until the relays heed their feedback, later rewards only add noise.
        myopic_until=0.5 if episodic and settings.gamma is None else 0,
        # The critic cannot see what a user's reward depends on, such as whose packets wait.
        lambda_fall=0 if own_reward else Stage.lambda_fall,
        # In an unknown network, only relays that go on probing find a better set of senders. That
        # pays over hundreds of slots, which is too late for the gradient to show.
        entropy_left=0.14 if episodic and scenario.is_family else 0,
        rate_divisor=1 if start == SCRATCH else 3,
        split_at=if_split_is_learned(0.4, 0.75),
    )
    if steps < SHORT_RUN:
        return TrainingPlan([learn])
    if not scenario.has_buffers:
        return TrainingPlan([learn], meets_budget=scenario.has_budget and settings.keep_budget)
    if own_reward:
        return TrainingPlan([learn])

    refine = dataclasses.replace(
        learn,
        name="refine",
        start=BEST_SO_FAR,
        rate_divisor=3,
        split_at=if_split_is_learned(0.25),
        keep_at=(0, 0.4, 0.7),
    )
    retry = dataclasses.replace(
        learn,
        name="try again",
        start=BEST_RULE,
        end=settings.in_whole_rollouts(steps + settings.extra_steps),
        memory=True,
        rate_divisor=1.5,  # Keeping time together lies far from any rule, so steps are larger.
        split_at=if_split_is_learned(0.5),
        keep_at=(0.6, 0.8),
    )
    learn = dataclasses.replace(
        learn,
        end=settings.in_whole_rollouts(steps * 2 // 3),
        split_at=if_split_is_learned(0.6),
        selects=False,
    )
    stages = [learn, refine]
    held_to_rule = settings.start == "auto"
    may_take_memory = settings.memory is None and not memory and not is_record(scenario)
    if held_to_rule and may_take_memory and retry.end > refine.end:
        stages.append(retry)
    # No rule of ours is made for a family. That of its middle is only a place to start from.
    return TrainingPlan(stages, held_to_rule, falls_back=held_to_rule and not scenario.is_family)
