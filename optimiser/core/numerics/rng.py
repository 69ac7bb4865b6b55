"""Random numbers from SplitMix64. Each search owns its state, so threads and other jobs cannot disturb it."""

import math
from typing import TypeAlias

import numpy as np

from optimiser.core.jit import kernel

Rng: TypeAlias = np.ndarray[tuple[int], np.dtype[np.uint64]]

_STEP = np.uint64(0x9E3779B97F4A7C15)


@kernel
def scramble(bits: np.uint64) -> np.uint64:
    """A one-to-one mix of 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def new_rng(seed: int) -> Rng:
    rng = np.empty(1, np.uint64)
    rng[0] = scramble(np.uint64(seed))
    return rng


@kernel
def uniform(rng: Rng) -> float:
    """A draw from [0, 1)."""
    rng[0] += _STEP
    return float(scramble(rng[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(rng: Rng, limit: int) -> int:
    """A draw from 0, 1, ..., limit - 1."""
    return int(uniform(rng) * limit)


@kernel
def normal(rng: Rng) -> float:
    """A standard normal draw (Box and Muller)."""
    return math.sqrt(-2.0 * math.log(1.0 - uniform(rng))) * math.cos(2.0 * math.pi * uniform(rng))
