"""X-11's weights, from its response to an impulse in each month. They owe nothing to any survey's data."""

from functools import lru_cache, partial

import numpy as np
import xxhash
from numpy.typing import NDArray

from tillroll.cache import kept_for_user
from tillroll.engines import x13, x13_program

WIDE = (40.0, 50.0)  # sigma limits under which no value is extreme

Matrix = NDArray[np.float64]


@lru_cache(maxsize=32)
def x11_weights(length: int, seasonalma: str, trendma: int) -> tuple[Matrix, Matrix]:
    """For the adjusted series and the trend of any series of this length."""
    program = xxhash.xxh3_64_hexdigest(bytes(x13_program.find()))
    name = f"{program}-{x13_program.version()}-{length}-{seasonalma}-{trendma}"
    return kept_for_user("x11", name, partial(_responses, length, seasonalma, trendma))


def _responses(length: int, seasonalma: str, trendma: int) -> tuple[Matrix, Matrix]:
    """The weights are the same backwards in time, so half the months are run."""
    base, half = 100 + np.random.default_rng(1).normal(size=length), (length + 1) // 2
    x11 = {"mode": "add", "seasonalma": seasonalma, "trendma": trendma, "sigmalim": WIDE, "save": ("d11", "d12")}
    series = [base, *(base + np.eye(half, length))]
    runs = x13.run_many([{"series": {"start": "1980.1", "data": own}, "x11": x11} for own in series], ["d11", "d12"])
    adjusting, smoothing = (
        np.column_stack([run[table] - runs[0][table] for run in runs[1:]]) for table in ("d11", "d12")
    )
    return _mirrored(adjusting), _mirrored(smoothing)


def _mirrored(first_half: Matrix) -> Matrix:
    return np.hstack([first_half, first_half[::-1, : len(first_half) // 2][:, ::-1]])
