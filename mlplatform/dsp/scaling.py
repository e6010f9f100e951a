"""What the scaling exponents share: a ladder of window lengths, and the slope through it."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp.jit import kernel
from mlplatform.errors import InputError


def as_series(values: ArrayLike) -> FloatArray:
    """A writable, contiguous float64 copy, so that each kernel is compiled for one type alone."""
    series = np.array(values, dtype=np.float64, order="C")
    if series.ndim != 1:
        raise InputError(f"Expected one series, and got shape {series.shape}. Pass one row at a time.")
    return series


def varies(series: FloatArray) -> bool:
    """Whether a series is finite and not constant, without which no exponent or entropy is defined."""
    return len(series) > 1 and bool(0 < series.max() - series.min() < np.inf)


@lru_cache(maxsize=1024)
def ladder(shortest: int, longest: int, per_octave: int) -> IntArray:
    """Whole numbers from ``shortest`` to ``longest``, evenly spread in their logarithm. Do not change it."""
    if longest < shortest:
        return np.empty(0, dtype=np.int64)
    steps = int(np.ceil(per_octave * np.log2(longest / shortest))) + 1
    return np.unique(np.rint(np.geomspace(shortest, longest, steps)).astype(np.int64))


@kernel
def log_slope(scales: IntArray, values: FloatArray) -> float:
    """The least-squares slope of log value on log scale, over positive values. NaN with fewer than two."""
    count = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for at in range(len(scales)):
        if 0 < values[at] < np.inf:
            x, y = np.log(scales[at]), np.log(values[at])
            count += 1
            sum_x += x
            sum_y += y
            sum_xx += x * x
            sum_xy += x * y
    if count < 2:
        return np.nan
    return (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x)
