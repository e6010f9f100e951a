"""Detrended fluctuation analysis, plain and multifractal. Scales are counted in samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.scaling import as_series, ladder, log_slope, varies


class Spectrum(NamedTuple):
    """A multifractal spectrum, with a value for each moment q."""

    hurst: FloatArray
    """The generalised Hurst exponent h(q)."""
    singularity: FloatArray
    """The Hölder exponent α."""
    dimension: FloatArray
    """f(α), the dimension of the points that have that exponent."""


def dfa(values: ArrayLike, shortest: int = 4, longest: int | None = None) -> float:
    """The scaling exponent α (Peng 1994): 0.5 for white noise, 1 for 1/f noise, 1.5 for Brownian motion.

    Windows do not overlap, lose a straight line each, and run to ``longest`` samples: by default a tenth of
    the series, and never over half of it. NaN for a series that is too short, constant or not finite.
    """
    series = as_series(values)
    if not varies(series):
        return np.nan
    longest = len(series) // 10 if longest is None else min(longest, len(series) // 2)
    windows = ladder(max(shortest, 3), longest, 4)
    return log_slope(windows, _mean_variances(np.cumsum(series - series.mean()), windows)) / 2


def multifractal_spectrum(values: ArrayLike, moments: ArrayLike, shortest: int = 8) -> Spectrum:
    """The spectrum by multifractal DFA (Kantelhardt 2002), over windows up to a quarter of the series.

    α is the slope of the weighted mean log fluctuation (as in Chhabra and Jensen 1989), which is the
    Legendre transform without a numerical derivative. Windows are laid from both ends, and those that
    are exactly straight are left out, since they would make every negative moment infinite.
    """
    series, q = as_series(values), as_series(moments)
    windows = ladder(max(shortest, 3), len(series) // 4, 2)
    if len(windows) < 2 or not varies(series):
        return Spectrum(*np.full((3, len(q)), np.nan))
    walk = np.cumsum(series - series.mean()) / series.std()
    fluctuation, typical = np.full((2, len(q), len(windows)), np.nan)
    for number, length in enumerate(windows):
        variances = np.r_[_variances(walk, length), _variances(walk[len(walk) % length :], length)]
        logs = np.log(variances[variances > 1e-12]) / 2
        if len(logs):
            powers = np.exp(np.outer(q, logs))
            typical[:, number] = np.exp(powers @ logs / powers.sum(axis=1))
            root = powers.mean(axis=1) ** (1 / np.where(q == 0, 1, q))
            fluctuation[:, number] = np.where(q == 0, typical[:, number], root)
    hurst, alpha = (np.array([log_slope(windows, row) for row in table]) for table in (fluctuation, typical))
    return Spectrum(hurst, alpha, q * (alpha - hurst) + 1)


@kernel
def _variances(walk: FloatArray, length: int) -> FloatArray:
    """The variance of each window about its own straight line."""
    variances = np.empty(len(walk) // length)
    middle, spread = (length - 1) / 2, length * (length * length - 1.0) / 12
    for number in range(len(variances)):
        window = walk[number * length : (number + 1) * length]
        total = moment = squares = 0.0
        for at in range(length):
            value = window[at] - window[0]
            total += value
            moment += value * (at - middle)
            squares += value * value
        variances[number] = max(squares - total * total / length - moment * moment / spread, 0.0) / length
    return variances


@kernel
def _mean_variances(walk: FloatArray, windows: IntArray) -> FloatArray:
    means = np.empty(len(windows))
    for number in range(len(windows)):
        means[number] = _variances(walk, windows[number]).mean()
    return means
