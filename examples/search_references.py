"""Three searches that need no network. From the shell, in this folder:

mrsa score search_references:counter
mrsa score search_references:linear
mrsa score search_references:constant
mrsa score search_references:linear_on_unseen_tasks --tasks unseen

They play their candidates side by side, on common random numbers.
"""

import functools
import itertools

import numpy as np
from scipy.special import softmax

from mrsa_gym import DROP, Features
from mrsa_gym.vector_env import RelayVectorEnv
from mrsa_gym.wrappers import ShapedReward

CANDIDATES, ELITE, GENERATIONS = 40, 8, 40
POINTS = 4  # of the learning curve
STEPS = 20  # A constant policy's probabilities are multiples of 1 / STEPS.
FULL = 6  # A counter stays within ±FULL.
EVENTS = "decoded", "interference", "interferers", "ack", "nack"


class Linear:
    """A softmax of a linear function of the row. `decoded` is 1, and serves as the bias."""

    def __init__(self, weights):
        self.weights = weights

    def logits(self, rows, state):
        return rows @ self.weights, state

    def __call__(self, rows):
        return softmax(self.logits(rows, None)[0], axis=-1)


class Counter:
    """The same with one counter, which is taken off the logit of dropping.

    It has a step for each of the `EVENTS`, and one for a slot without a packet. These are the last
    column of `weights`, whose last row is for such a slot.
    """

    def __init__(self, names, weights):
        moves = np.array([*(name in EVENTS for name in names), True])
        self.weights, self.steps = weights[..., :-1, :-1], weights[..., -1:] * moves[:, None]

    def initial_state(self, relays):
        return np.zeros((relays, 1))

    def logits(self, rows, counters):
        idle = 1 - rows[..., :1]  # The first column is `decoded`.
        steps = np.concatenate([rows, idle], axis=-1) @ self.steps
        counters = np.clip(counters + steps, -FULL, FULL)
        logits = rows @ self.weights
        logits[..., DROP] -= counters[..., 0]
        return logits, counters

    def __call__(self, rows, counters):
        logits, counters = self.logits(rows, counters)
        return softmax(logits, axis=-1), counters


def counter(scenario, seed, slots, spread=3):
    """By evolution. Few random counters are of any use, so it starts with many, played briefly."""
    random, names = np.random.default_rng(seed), Features(scenario).names
    form, shape = functools.partial(Counter, names), (len(names) + 1, scenario.actions + 1)
    sizes = np.geomspace(10 * CANDIDATES, CANDIDATES, GENERATIONS // 2).astype(int)
    elite = np.zeros((ELITE, *shape))
    for generation, size in enumerate(sizes, 1):
        # A child lies between two of the elite, and then leaps, some far and some hardly at all.
        parents = elite[random.integers(ELITE, size=(2, size - ELITE))].mean(axis=0)
        leaps = spread * np.geomspace(0.1, 1, len(parents)) / generation**0.5
        weights = np.concatenate([elite, random.normal(parents, leaps[:, None, None])])
        rewards = play(form, weights, scenario, slots // len(sizes), random)
        elite = weights[np.argsort(-rewards)[:ELITE]]
        if generation % (len(sizes) // POINTS) == 0:
            yield form(elite[0])


def linear(scenario, seed, slots, spread=3):
    """By the cross-entropy method."""
    random = np.random.default_rng(seed)
    mean = np.zeros((len(Features(scenario).names), scenario.actions))
    deviation = np.full_like(mean, spread)
    for generation in range(1, GENERATIONS + 1):
        weights = random.normal(mean, deviation, (CANDIDATES, *mean.shape))
        rewards = play(Linear, weights, scenario, slots // GENERATIONS, random)
        elite = weights[np.argsort(-rewards)[:ELITE]]
        # The extra noise keeps the search from closing in before it has found anything.
        extra = spread / 4 * (1 - generation / GENERATIONS)
        mean, deviation = elite.mean(axis=0), np.hypot(elite.std(axis=0), extra)
        if generation % (GENERATIONS // POINTS) == 0:
            yield Linear(mean)


def counter_on_unseen_tasks(scenario, seed, slots):
    return counter(scenario, seed, slots, spread=10)


def linear_on_unseen_tasks(scenario, seed, slots):
    return linear(scenario, seed, slots, spread=1)


def constant(scenario, seed, slots):
    """The same probabilities whatever a relay sees, by successive halving over a grid."""
    random = np.random.default_rng(seed)
    grid = itertools.product(range(STEPS + 1), repeat=scenario.actions)
    chances = np.array([point for point in grid if sum(point) == STEPS]) / STEPS
    weights = np.zeros((len(chances), len(Features(scenario).names), scenario.actions))
    weights[:, 0] = np.log(np.maximum(chances, 1e-30))  # The first column is `decoded`.
    for _ in range(POINTS):
        rewards = play(Linear, weights, scenario, slots // POINTS, random)
        weights = weights[np.argsort(-rewards)[: max(len(weights) // 3, 2)]]
        yield Linear(weights[0])


def play(form, weights, scenario, slots, random):
    """Each candidate's total reward. They share `slots`, and meet the same traffic and draws."""
    longest = 500 if scenario.is_family else 5000  # One network cannot stand for a family.
    copies = -(-slots // (len(weights) * longest))  # networks for each candidate
    weights = np.repeat(weights, copies, axis=0)
    length = slots // len(weights)
    env = ShapedReward(RelayVectorEnv(len(weights), scenario.replace(horizon=length + 1)))
    seeds = random.integers(2**31, size=copies)
    rows, _ = env.reset(seed=np.resize(seeds, len(weights)).tolist())
    policies, state, totals = form(weights), 0, np.zeros(len(weights))
    for _ in range(length):
        noise = random.gumbel(size=(copies, scenario.relays, scenario.actions))
        logits, state = policies.logits(rows, state)
        logits = logits.reshape(-1, *noise.shape) + noise
        rows, rewards, *_ = env.step(logits.argmax(axis=-1).reshape(len(weights), -1))
        totals += rewards
    return totals.reshape(-1, copies).sum(axis=1)
