"""The threshold at which Stein's unbiased risk estimate is least (Donoho and Johnstone 1995).

With magnitudes a₁ ≤ … ≤ aₙ in noise units, the risk at aₖ is n − 2k + (a₁² + … + aₖ²) + (n − k) aₖ². Sorting
all of them takes half as long as the wavelet transform, so a histogram first rules most of them out.
"""

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.dsp.jit import kernel

_BINS, _BINS_PER_SIGMA = 2048, 256


def sure_threshold(coefficients: FloatArray, sigma: float) -> tuple[float, float]:
    """The first magnitude of least risk, and the coefficients' energy in units of the noise ``sigma``."""
    n = len(coefficients)
    counts, energies = _histogram(coefficients, 1 / sigma)
    if not energies.sum() < 1e16 * n:  # noise this faint is rounding error
        return 0.0, np.inf
    rank, energy = np.r_[0, np.cumsum(counts)], np.r_[0, np.cumsum(energies)]
    square = (np.arange(_BINS + 1) / _BINS_PER_SIGMA) ** 2
    at_least = n - 2 * rank[1:] + energy[:-1] + (n - rank[:-1]) * square[:-1]
    at_most = n - 2 * rank[1:] + energy[1:] + (n - rank[1:]) * square[1:]
    filled = np.flatnonzero(counts)
    first, last = filled[at_least[filled] <= at_most[filled].min() + 1e-9 * n][[0, -1]]
    near = np.sort(_in_bins(coefficients, 1 / sigma, first, last, int(rank[last + 1] - rank[first])))
    k, squares = rank[first] + 1 + np.arange(len(near)), (near / sigma) ** 2
    risk = np.cumsum(squares) - 2 * k + (n - k) * squares
    return float(near[risk.argmin()]), float(energy[-1])


@kernel
def _histogram(coefficients: FloatArray, unit: float) -> tuple[FloatArray, FloatArray]:
    """Counts and energies. The last bin is open-ended."""
    counts, energies = np.zeros(_BINS), np.zeros(_BINS)
    for value in coefficients:
        size = abs(value) * unit
        place = int(size * _BINS_PER_SIGMA) if size * _BINS_PER_SIGMA < _BINS else _BINS - 1
        counts[place] += 1
        energies[place] += size * size
    return counts, energies


@kernel
def _in_bins(coefficients: FloatArray, unit: float, first: int, last: int, count: int) -> FloatArray:
    found, at = np.zeros(count + 1), 0
    stop = np.inf if last == _BINS - 1 else last + 1.0
    for value in coefficients:
        place = abs(value) * unit * _BINS_PER_SIGMA
        # Always written and seldom kept, which spares the processor a branch that it cannot predict.
        found[at] = abs(value)
        at += (place >= first) & (place < stop)
    return found[:count]
