"""Finding the quantiser's step that just meets a target: a guess from the coefficients, then real trials."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.codec.entropy import CODES_AN_OCTAVE

Result = TypeVar("Result")

_SAMPLE = 16_000
_MOST_TRIALS = 24


def step_for_size(coefficients: FloatArray, n_bytes: float) -> float:
    """About the step at which the coefficients take ``n_bytes``."""
    sizes, stride = _sample(coefficients)
    return _bisect(
        sizes, lambda scaled, _: stride * np.log2(1 + 8 * np.maximum(scaled - 0.6, 0)).sum() > 8 * n_bytes
    )


def step_for_error(coefficients: FloatArray, squared_error: float) -> float:
    """About the step at which the coefficients' errors add up to ``squared_error``."""
    sizes, stride = _sample(coefficients)

    def too_fine(scaled: FloatArray, step: float) -> bool:
        return bool(stride * np.where(scaled < 1.1, scaled**2, 0.3).sum() * step**2 < squared_error)

    return _bisect(sizes, too_fine)


def _sample(coefficients: FloatArray) -> tuple[FloatArray, int]:
    stride = coefficients.size // _SAMPLE | 1
    return np.abs(coefficients.ravel()[::stride]), stride


def _bisect(sizes: FloatArray, too_fine: Callable[[FloatArray, float], object]) -> float:
    high = float(np.log2(max(sizes.max(), 2.0**-10))) + 1
    low = high - 24
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if too_fine(sizes / 2**middle, 2**middle) else (low, middle)
    return float(2**high)


def search(
    trial: Callable[[int], tuple[float, Result]], start: int, safest: int, boldest: int, tolerance: float
) -> tuple[int, Result] | None:
    """The step code that comes nearest to a limit without passing it, with its result. None if all pass it.

    ``trial`` gives the share of the limit that a code uses, which grows from ``safest`` to ``boldest`` about
    as a power of the step. The search ends once a share is within ``tolerance`` of 1.
    """
    way = 1 if boldest > safest else -1
    best: tuple[int, Result] | None = None
    low, high = way * safest, way * boldest
    at, slope = int(np.clip(way * start, low, high)), 0.7 / CODES_AN_OCTAVE
    before: tuple[int, float] | None = None
    for number in range(_MOST_TRIALS):
        share, result = trial(way * at)
        if share <= 1:
            best, low = (way * at, result), at + 1
        else:
            high = at - 1
        if 1 - tolerance <= share <= 1 or low > high:
            break
        octaves = float(np.log2(np.clip(share / (1 - tolerance / 2), 2.0**-8, 2.0**8)))
        if before is not None:
            slope = float(np.clip((octaves - before[1]) / (at - before[0]), slope / 4, 4 * slope))
        before, at = (at, octaves), round(at - octaves / slope)
        at = (low + high) // 2 if number >= 8 else int(np.clip(at, low, high))
    return best
