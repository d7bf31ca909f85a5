"""Types, constants and seeding that every method shares."""

import hashlib

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Z90 = 1.645  # half the width of a 90% interval, in standard errors


def derive_seed(seed: int, *labels: object) -> int:
    """A 31-bit seed that depends on the survey's seed and the labels alone, not on what was drawn before."""
    digest = hashlib.sha256(repr((int(seed), *map(str, labels))).encode()).digest()
    return int.from_bytes(digest[:4]) >> 1


def generator(seed: int, *labels: object) -> np.random.Generator:
    """The random stream named by the labels."""
    return np.random.default_rng(derive_seed(seed, *labels))
