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
    near, rank, energy = _candidates(coefficients, 1 / sigma)
    if not energy < 1e16 * n:  # noise this faint is rounding error
        return 0.0, np.inf
    near.sort()
    k, squares = np.arange(rank + 1, rank + 1 + len(near)), (near / sigma) ** 2
    risk = squares.cumsum() - 2 * k + (n - k) * squares
    return float(near[risk.argmin()]), energy


@kernel
def _candidates(coefficients: FloatArray, unit: float) -> tuple[FloatArray, int, float]:
    """The magnitudes in the bins where the least risk can lie, how many are smaller, and the whole energy."""
    n = len(coefficients)
    bins = np.zeros((_BINS, 2))  # count and energy; the last bin is open-ended
    for value in coefficients:
        size = abs(value) * unit
        place = np.uint64(size * _BINS_PER_SIGMA if size * _BINS_PER_SIGMA < _BINS else _BINS - 1)
        bins[place, 0] += 1
        bins[place, 1] += size * size
    at_least, ceiling, rank, energy = np.zeros(_BINS), np.inf, 0.0, 0.0
    for at in range(_BINS):
        count = bins[at, 0]
        low, high = (at / _BINS_PER_SIGMA) ** 2, ((at + 1) / _BINS_PER_SIGMA) ** 2
        at_least[at] = energy - 2 * (rank + count) + (n - rank) * low if count else np.inf
        rank, energy = rank + count, energy + bins[at, 1]
        if count:
            ceiling = min(ceiling, energy - 2 * rank + (n - rank) * high)
    first, stop, before, through, rank = _BINS, 0.0, 0.0, 0.0, 0.0
    for at in range(_BINS):
        if at_least[at] <= ceiling + 1e-9 * n:
            if at < first:
                first, before = at, rank
            stop, through = (at + 1.0 if at < _BINS - 1 else np.inf), rank + bins[at, 0]
        rank += bins[at, 0]
    found, filled = np.zeros(int(through - before) + 1), 0
    for value in coefficients:
        position = abs(value) * unit * _BINS_PER_SIGMA
        # Always written and seldom kept, which spares the processor a branch that it cannot predict.
        found[filled] = abs(value)
        filled += (position >= first) & (position < stop)
    return found[:filled], int(before), energy
