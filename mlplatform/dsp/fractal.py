"""Fractal dimensions of a trace, and Hurst exponents of a series.

Each takes one series, ignores its unit, offset and polarity, and gives NaN for one that is too short,
constant or not finite. Scales are counted in samples.
"""

from functools import lru_cache
from math import lgamma

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.scaling import as_series, ladder, log_slope, varies


def box_counts(values: ArrayLike, levels: int = 10) -> FloatArray:
    """Boxes that the trace passes through, on grids of 2, 4, ... ``2**levels`` boxes a side.

    The paper does not say how time and amplitude compare. Here the trace is stretched to fill the unit
    square, and its samples are joined by straight lines.
    """
    series = as_series(values)
    if not varies(series):
        return np.full(levels, np.nan)
    return _box_counts((series - series.min()) / np.ptp(series), levels)


def box_dimension(counts: FloatArray, n_samples: int) -> float:
    """The slope of log count on log 1/size, for the :func:`box_counts` of ``n_samples`` samples.

    Boxes narrower than two samples are left out: they see the joining lines, whose dimension is 1.
    """
    sides = 2 ** np.arange(1, len(counts) + 1)
    resolved = 2 * sides <= n_samples
    return log_slope(sides[resolved], counts[resolved])


@kernel
def _box_counts(heights: FloatArray, levels: int) -> FloatArray:
    columns, last = 1 << levels, len(heights) - 1
    low, high = np.empty(columns), np.empty(columns)
    edge, at = heights[0], 1
    for column in range(columns):
        lowest = highest = edge
        end = (column + 1) * last / columns
        while at < end:
            lowest, highest = min(lowest, heights[at]), max(highest, heights[at])
            at += 1
        edge = heights[at] - (at - end) * (heights[at] - heights[at - 1])
        low[column], high[column] = min(lowest, edge), max(highest, edge)
    counts = np.zeros(levels)
    for level in range(levels - 1, -1, -1):
        for column in range(columns):
            # Touching a grid line enters no box, whichever way rounding falls.
            crossed = np.ceil(high[column] * columns - 1e-7) - np.floor(low[column] * columns + 1e-7)
            counts[level] += max(crossed, 1.0)
        columns //= 2
        for column in range(columns):
            low[column] = min(low[2 * column], low[2 * column + 1])
            high[column] = max(high[2 * column], high[2 * column + 1])
    return counts


def single_window_hurst(values: ArrayLike) -> float:
    """H = log(R/S) / log(c n) over the whole series (Chitrahadi, Antaresti and Arymurthy, equation 11).

    The paper leaves c open. We take 1/2, for which any two distinct values, with R/S = 1, lie on the line.
    """
    series = as_series(values)
    if len(series) < 3 or not varies(series):
        return np.nan
    ratio = _rescaled_ranges(series, np.array([len(series)]))[0]
    return float(np.log(ratio) / np.log(len(series) / 2))


def hurst(values: ArrayLike, shortest: int = 8) -> float:
    """The R/S exponent over windows from ``shortest`` samples to half the series: 0.5 for white noise.

    R/S grows faster than its limit in small windows, so the slope is taken relative to the expected R/S of
    white noise (Anis and Lloyd 1976). Like every R/S estimate, it leans towards 0.5 for persistent series.
    """
    series = as_series(values)
    if not varies(series):
        return np.nan
    windows, expected = _white_noise_ranges(max(shortest, 3), len(series) // 2)
    return 0.5 + log_slope(windows, _rescaled_ranges(series, windows) / expected)


@lru_cache(maxsize=1024)
def _white_noise_ranges(shortest: int, longest: int) -> tuple[IntArray, FloatArray]:
    windows = ladder(shortest, longest, 1)
    expected = [
        np.exp(lgamma((n - 1) / 2) - lgamma(n / 2)) * np.sqrt((n / np.arange(1, n) - 1) / np.pi).sum()
        for n in windows
    ]
    return windows, np.array(expected, dtype=np.float64)


@kernel
def _rescaled_ranges(series: FloatArray, windows: IntArray) -> FloatArray:
    """The mean R/S of the windows of each length that vary."""
    means = np.empty(len(windows))
    for number in range(len(windows)):
        length = windows[number]
        total = count = 0.0
        for start in range(0, len(series) - length + 1, length):
            window = series[start : start + length]
            # Measured from its first sample, a constant window is exactly zero.
            first, mean = window[0], 0.0
            for at in range(length):
                mean += window[at] - first
            mean /= length
            walk = lowest = highest = squares = 0.0
            for at in range(length):
                deviation = window[at] - first - mean
                squares += deviation * deviation
                walk += deviation
                lowest, highest = min(lowest, walk), max(highest, walk)
            if squares > 0:
                total += (highest - lowest) / np.sqrt(squares / length)
                count += 1
        means[number] = total / count
    return means


def higuchi_dimension(values: ArrayLike, longest_step: int = 10) -> float:
    """How the curve's length falls as it is walked in longer steps (Higuchi 1988).

    1 for a smooth curve, 1.5 for Brownian motion, 2 for white noise.
    """
    series = as_series(values)
    return _higuchi(series, longest_step) if len(series) >= 2 * longest_step else np.nan


@kernel
def _higuchi(series: FloatArray, longest_step: int) -> float:
    last = len(series) - 1
    lengths = np.zeros(longest_step)
    for step in range(1, longest_step + 1):
        for first in range(step):
            path = series[first::step]
            # Two running sums, so that an addition need not wait for the one before.
            even = odd = 0.0
            for pair in range((len(path) - 1) // 2):
                even += abs(path[2 * pair + 1] - path[2 * pair])
                odd += abs(path[2 * pair + 2] - path[2 * pair + 1])
            if len(path) % 2 == 0:
                even += abs(path[-1] - path[-2])
            lengths[step - 1] += (even + odd) * last / ((len(path) - 1) * step**3)
    return -log_slope(np.arange(1, longest_step + 1), lengths)


def regularization_dimension(values: ArrayLike) -> float:
    """How the trace lengthens as it is smoothed less (Roueff and Lévy Véhel 1998): 2 - H for fractional
    Brownian motion.

    The Gaussian kernels' widths run from 1 sample to 16, or a 16th of the series. Length is measured up and
    down only, which is what the graph's length tends to, and which no unit of amplitude can change.
    """
    from scipy.ndimage import gaussian_filter1d

    series = as_series(values)
    if not varies(series):
        return np.nan
    widths = ladder(1, min(16, len(series) // 16), 1)
    lengths = [np.abs(gaussian_filter1d(series - series[0], width, order=1)).sum() for width in widths]
    return 1 - log_slope(widths, np.array(lengths, dtype=np.float64))
