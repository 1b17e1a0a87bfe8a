"""Figures for a (runs, tasks) matrix of scores, as Agarwal et al. (2021) recommend."""

import numpy as np

_RESAMPLES = 50_000
_AT_ONCE = 1000
_NORMAL_QUANTILE = 1.96


def interquartile_mean(scores: np.ndarray) -> np.ndarray:
    """Of the last two axes: the mean without the lowest and the highest quarter, rounded down.

    >>> float(interquartile_mean(np.array([[-9, 1], [2, 50]])))
    1.5
    """
    from scipy import stats  # It is slow to import, and a run does not need it.

    return stats.trim_mean(scores.reshape(*scores.shape[:-2], -1), 0.25, axis=-1)


def resampled_means(scores: np.ndarray, resamples: int = _RESAMPLES) -> np.ndarray:
    """That mean for each sample of the stratified bootstrap, which draws within each task."""
    (runs, tasks), random = scores.shape, np.random.default_rng(0)
    means = []
    for done in range(0, resamples, _AT_ONCE):
        drawn = random.integers(runs, size=(min(_AT_ONCE, resamples - done), runs, tasks))
        means.append(interquartile_mean(scores[drawn, range(tasks)]))
    return np.concatenate(means)


def percentile_interval(resampled: np.ndarray) -> tuple[float, float]:
    """rliable's 95% interval. With few seeds it is too narrow."""
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(low), float(high)


def student_interval(scores: np.ndarray, resampled: np.ndarray) -> tuple[float, float]:
    """A 95% interval from the bootstrap's standard error, with two allowances for few seeds.

    Resampling n runs shows only (n - 1) / n of their variance. And one task may bring all the
    noise, so Student's quantile has only that task's n - 1 degrees of freedom.
    """
    from scipy import stats

    runs, mean = len(scores), interquartile_mean(scores)
    error = resampled.std() * np.sqrt(runs / (runs - 1))
    half_width = stats.t.ppf(0.975, runs - 1) * error
    return float(mean - half_width), float(mean + half_width)


def probability_of_improvement(scores: np.ndarray, others: np.ndarray) -> float:
    """That a run of `scores` beats one of `others` on the same task. A tie counts half.

    >>> probability_of_improvement(np.array([[1], [3]]), np.array([[1], [2]]))
    0.625
    """
    leads = scores[:, None] - others[None, :]
    return float((np.sign(leads).mean() + 1) / 2)


def wilson_interval(chance: float, pairs: int) -> tuple[float, float]:
    """A 95% interval for that probability, from so many `pairs` of runs that share no run.

    Comparing all runs with each other varies no more than comparing those pairs alone. Unlike a
    bootstrap's interval, this one keeps a width where one algorithm wins every time.

    >>> [round(end, 2) for end in wilson_interval(1, 15)]
    [0.8, 1.0]
    """
    prior = _NORMAL_QUANTILE**2 / pairs
    half_width = (prior * chance * (1 - chance) + prior**2 / 4) ** 0.5
    low, high = ((chance + prior / 2 + side * half_width) / (1 + prior) for side in (-1, 1))
    return max(low, 0.0), min(high, 1.0)
