"""The smallest tree that plays nearly as well as a policy, on tuning traffic."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mrsa_experiments.explaining import chances
from mrsa_experiments.explaining.branches import Branch, Branches, branch_taken
from mrsa_experiments.explaining.merging import merged
from mrsa_experiments.explaining.readings import readings_of
from mrsa_experiments.explaining.trees import Tree
from mrsa_experiments.explaining.watching import LONGEST_WARM_UP, Decisions, watch
from mrsa_gym import Evaluation, InputError, Scenario
from mrsa_gym.evaluation import half_width, measure
from mrsa_gym.evaluation.figures import objective_samples
from mrsa_gym.evaluation.measuring import SampleSize
from mrsa_gym.policies import Policy, has_memory
from mrsa_gym.seeds import Purpose

TOLERANCE = 0.003
"""The share of the policy's throughput that a rule may lose."""
USUAL_LEAVES = 16
_ROUNDS = 3
STAGES = _ROUNDS + 1
_SIZES = *range(1, 9), 10, 12, 14, 16, 24, 32, 48
_ROUGH = 16  # A first look takes this part of the slots.
_FINALISTS = 4
_RANDOM_DECISIONS = 3000
_SURE = 1e-3  # Odds beyond this tell no more.


class Found(NamedTuple):
    rule: Branches
    leaves: int


class Loss(NamedTuple):
    """A share of the policy's throughput, and half the width of its 95% interval."""

    mean: float
    spread: float


class Search:
    """Rounds as in VIPER: fit a tree, let it play, and ask the policy about what it meets."""

    def __init__(
        self, policy: Policy, scenario: Scenario, slots: int, by_answers: bool = False
    ) -> None:
        """Trees are compared on up to so many `slots`.

        Where the policy's reward cannot be measured, a tree is judged `by_answers`: it loses the
        share of the decisions in which it would do something else.
        """
        self._by_answers = by_answers
        self._policy, self._scenario, self._slots = policy, scenario, slots
        self._readings = readings_of(scenario, has_memory(policy))
        self._watch = functools.partial(watch, policy, scenario, self._readings)
        self._measured = functools.cache(self._measure)

    def run(self, leaves: int | None, report: Callable[[float, str], None]) -> Found:
        """With `leaves`, the best tree of at most so many. It reports its `STAGES`."""
        report(0, "watching the policy")
        decisions = self._watch()
        if not len(decisions.rows):
            raise InputError("no relay decodes a packet in this scenario, so nothing is decided")
        if exact := self._exact(decisions, leaves):
            return exact
        most, tolerance = (leaves, 0) if leaves else (USUAL_LEAVES, TOLERANCE)
        sizes = [*(size for size in _SIZES if size < most), most]
        tried: list[Found] = []
        good = None
        for number in range(_ROUNDS):
            for found in self._candidates(decisions, sizes):
                if any(found.rule.branches == other.rule.branches for other in tried):
                    continue
                report(number + found.leaves / most, f"round {number + 1}, {found.leaves} leaves")
                tried.append(found)
                if self._is_within(tolerance, found.rule):
                    good = found
                    break
            best = good or min(tried, key=self._rough_mean)
            sizes = self._promising(sizes, tried, good)
            if not sizes or number + 1 == _ROUNDS:
                break
            met = self._watch(player=best.rule, seed=number + 1)
            decisions = Decisions.joined([decisions, met])
        report(_ROUNDS, "choosing")
        best = good or self._best_of(tried)
        return best._replace(rule=self._merged(best.rule.branches, decisions))

    def _promising(self, sizes: list[int], tried: list[Found], good: Found | None) -> list[int]:
        """The sizes for another round, which may save a leaf or two, or lose less."""
        if good:
            return [size for size in sizes if size < good.leaves][-2:]
        bar = 2 * max(min(map(self._rough_mean, tried)), TOLERANCE)
        least = min(found.leaves for found in tried if self._rough_mean(found) <= bar)
        return [size for size in sizes if size >= least][::-2][::-1]

    def _exact(self, decisions: Decisions, leaves: int | None) -> Found | None:
        """The policy itself, if it was written as a short rule."""
        if not _looks_written(decisions.chances):
            return None
        # Random play reaches branches that the policy avoids, and parts columns that it ties.
        actions = self._scenario.actions
        strays = self._watch(player=lambda rows: np.full((len(rows), actions), 1 / actions))
        for seen in Decisions.joined([decisions, strays.some(_RANDOM_DECISIONS)]), decisions:
            if not _looks_written(seen.chances):
                continue
            answers, given = np.unique(seen.chances, axis=0, return_inverse=True)
            tree = self._tree(seen._replace(chances=np.eye(len(answers))[given.ravel()]))
            if (size := tree.exact_size) and size <= (leaves or size):
                rule = self._merged(chances.exactly(tree.leaves(size), seen), seen)
                is_short = len(rule.branches) <= (leaves or USUAL_LEAVES)
                # With memory, a decision too rare to count as an error may still matter.
                if is_short and not self._clearly_loses(TOLERANCE, rule):
                    return Found(rule, size)
        return None

    def _candidates(self, decisions: Decisions, sizes: list[int]) -> Iterator[Found]:
        """By size, and in each size the plainest first."""
        # VIPER's cost of a wrong action, for a policy without values: the range of its log-odds.
        costs = np.ptp(np.log(decisions.chances.clip(0) + _SURE), axis=1) + _SURE
        trees = [self._tree(decisions), self._tree(decisions, costs)]
        for size, tree in itertools.product(sizes, trees):
            leaves = tree.leaves(size)
            for branches in chances.with_chances(
                leaves, decisions, tree.weights, keeps_rate=self._scenario.has_budget
            ):
                yield Found(Branches(self._scenario, self._readings, branches), len(leaves))

    def _best_of(self, tried: list[Found]) -> Found:
        """The smallest that is level with the best."""
        finalists = sorted(tried, key=self._rough_mean)[:_FINALISTS]
        losses = [self._loss(found.rule, self._slots) for found in finalists]
        bar = min(loss.mean + loss.spread / 2 for loss in losses)
        level = (found for found, loss in zip(finalists, losses, strict=True) if loss.mean <= bar)
        return min(level, key=lambda found: found.leaves)

    def _is_within(self, tolerance: float, rule: Branches) -> bool:
        """With its whole interval, since of many trees one would pass by luck."""
        if self._clearly_loses(tolerance, rule):
            return False
        return sum(self._loss(rule, self._slots)) <= tolerance

    def _clearly_loses(self, tolerance: float, rule: Branches) -> bool:
        rough = self._rough_loss(rule)
        if rough.mean - rough.spread > tolerance:
            return True
        closer = self._loss(rule, self._slots // 4)
        return closer.mean > tolerance

    def _rough_mean(self, found: Found) -> float:
        return self._rough_loss(found.rule).mean

    def _rough_loss(self, rule: Branches) -> Loss:
        return self._loss(rule, self._slots // _ROUGH)

    def _loss(self, rule: Branches, slots: int) -> Loss:
        if self._by_answers:
            differing = disagreement(rule, self._fresh_decisions)
            return Loss(float(differing.mean()), half_width(differing))
        own, policy = self._measured(rule, slots), self._measured(None, slots)
        lost = objective_samples(policy, self._scenario) - objective_samples(own, self._scenario)
        if self._scenario.has_budget:  # A further transmission brings at most one packet.
            lost = lost + max(own.rate_used - policy.rate_used, 0)
        scale = abs(getattr(policy, self._scenario.objective)) or 1
        return Loss(float(lost.mean()) / scale, half_width(lost) / scale)

    @functools.cached_property
    def _fresh_decisions(self) -> Decisions:
        return self._watch(seed=_ROUNDS)

    def _measure(self, rule: Branches | None, slots: int) -> Evaluation:
        """None stands for the policy, which need not be hashable."""
        size = SampleSize.of([self._scenario], max(slots, 1), LONGEST_WARM_UP)
        # The traffic that the trees were fitted to has the first seeds.
        return measure(rule or self._policy, self._scenario, size, Purpose.TUNING, _ROUNDS)

    def _tree(self, decisions: Decisions, weights: np.ndarray | None = None) -> Tree:
        weights = np.ones(len(decisions.rows)) if weights is None else weights
        return Tree(decisions, weights, self._readings, self._scenario.relays)

    def _merged(self, leaves: Sequence[Branch], decisions: Decisions) -> Branches:
        return Branches(self._scenario, self._readings, merged(leaves, decisions.values))


def disagreement(rule: Branches, decisions: Decisions) -> np.ndarray:
    """(decisions,) the least chance that the rule does something else than the policy."""
    table = np.array([branch.chances for branch in rule.branches])
    taken = branch_taken(rule.branches, decisions.values)
    return np.asarray(np.abs(table[taken] - decisions.chances).sum(axis=1) / 2)


def _looks_written(table: np.ndarray) -> bool:
    """Whether there are few answers, and plain ones. A network never quite rules an action out."""
    is_plain = (table == 0).any() or np.allclose(table, table.round(3), rtol=0, atol=1e-7)
    return bool(is_plain) and len(np.unique(table, axis=0)) <= USUAL_LEAVES
