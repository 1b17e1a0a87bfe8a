"""95% confidence intervals."""

import math

import numpy as np

Interval = tuple[float, float]
_NORMAL_QUANTILE = 1.959964
_LEAST_VARIANCE = 3  # Equal samples do not rule out a rare event: about the rule of three.


def interval(mean: float, spread: float, low: float, high: float) -> Interval:
    """From `spread` below the mean to as far above it, within the range that is possible."""
    return max(mean - spread, min(low, mean)), min(mean + spread, max(high, mean))


def half_width(samples: np.ndarray) -> float:
    """Of the 95% Student interval for the mean of independent samples."""
    from scipy.special import stdtrit  # Slow to import, and an environment does not need it.

    if len(samples) < 2:
        return math.inf
    return float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / len(samples) ** 0.5)


def ratio_interval(totals: np.ndarray, counts: np.ndarray, burst: float) -> Interval | None:
    """For the sum of `totals` over that of `counts`, from independent samples of both.

    It is Fay and Feuer's gamma interval. With many events it equals Student's, and with a few
    single ones Poisson's. Its upper end allows for one more burst of events than was seen, of the
    size that the samples suggest and at least `burst`. None unless two samples have a count.
    """
    from scipy.special import stdtrit

    if (samples := int(np.count_nonzero(counts))) < 2:
        return None
    total, count = float(totals.sum()), float(counts.sum())
    residuals = totals - counts * total / count
    squares, cubes = float(np.sum(residuals**2)), float(np.sum(residuals**3))
    variance = squares * samples / (samples - 1)
    variance *= float(stdtrit(samples - 1, 0.975) / _NORMAL_QUANTILE) ** 2
    variance = max(variance, min(total, _LEAST_VARIANCE))
    low = 0.0
    if total:
        low = _gamma_quantile(total, variance, 0.025)
        # For bursts of one size at random times, each of these ratios is that size.
        burst = float(max(burst, variance / total, cubes / variance))
    high = _gamma_quantile(total + burst, variance + burst**2, 0.975)
    return low / count, high / count


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    from scipy.special import gammaincinv

    return float(gammaincinv(mean**2 / variance, level) * variance / mean)
