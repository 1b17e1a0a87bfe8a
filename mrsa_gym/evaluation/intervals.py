"""95% confidence intervals."""

import math

import numpy as np


def interval(mean: float, spread: float, low: float, high: float) -> tuple[float, float]:
    """From `spread` below the mean to as far above it, within the range that is possible."""
    return max(mean - spread, min(low, mean)), min(mean + spread, max(high, mean))


def half_width(samples: np.ndarray) -> float:
    """Of the 95% Student interval for the mean of independent samples."""
    from scipy.special import stdtrit  # Slow to import, and an environment does not need it.

    if len(samples) < 2:
        return math.inf
    return float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / len(samples) ** 0.5)
