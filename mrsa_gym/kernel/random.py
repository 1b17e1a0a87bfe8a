"""Counter-based random numbers: draw n of a stream needs only the stream's key and n."""

import numpy as np

from mrsa_gym.kernel.jit import inlined


@inlined
def random_bits(key: np.uint64, count: int) -> np.uint64:
    """Output number `count` of the SplitMix64 generator that starts at `key`."""
    bits = np.uint64(key) + np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def random_fraction(key: np.uint64, count: int) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(random_bits(key, count) >> np.uint64(11))) * 2.0**-53


@inlined
def random_element(key: np.uint64, count: int, order: int) -> np.uint8:
    """Uniform on 0, ..., order - 1."""
    upper_bits = random_bits(key, count) >> np.uint64(16)
    return np.uint8((upper_bits * np.uint64(order)) >> np.uint64(48))
