"""Baseline wander as a wavelet approximation (Sargolzaei 2009, as the compression paper uses it)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray
from mlplatform.dsp.gaps import around_gaps
from mlplatform.dsp.shrinkage import check_wavelet, decompose, reconstruct
from mlplatform.recording import check_rate

# The band in which the baseline's upper edge is sought.
_HIGHEST_HZ = 0.75
_LOWEST_HZ = 0.15


def wavelet_baseline(samples: ArrayLike, fs: float, *, wavelet: str = "db4") -> FloatArray:
    """The slow wander under an ECG, its mean included, in the unit of ``samples``; NaN where they are.

    The signal is decomposed until the energy of the details reaches a local minimum, which lies between the
    heartbeat and the wander, and the approximation there is the baseline.

    Departures from the paper, which names no wavelet and no range of levels: the minimum is sought only where
    the approximation ends between 0.15 and 0.75 Hz. Many ECGs have an earlier one, between the QRS complex
    and the T wave, and a record without wander has none.
    """
    fs = check_rate(fs, "Baseline removal")
    check_wavelet(wavelet)
    return around_gaps(lambda signal: _baseline(signal, fs, wavelet), samples)


def remove_baseline(samples: ArrayLike, fs: float, *, wavelet: str = "db4") -> FloatArray:
    """``samples`` less their :func:`wavelet_baseline`."""
    baseline = wavelet_baseline(samples, fs, wavelet=wavelet)
    return np.asarray(samples, dtype=np.float64) - baseline


def _baseline(signal: FloatArray, fs: float, wavelet: str) -> FloatArray:
    first = max(math.ceil(math.log2(fs / 2 / _HIGHEST_HZ)), 1)
    last = max(math.floor(math.log2(fs / 2 / _LOWEST_HZ)), first)
    mean = float(signal.mean())
    approximation, details = decompose(signal - mean, wavelet, first)
    for _ in range(first, last):
        coarser, (band,) = decompose(approximation, wavelet, 1)
        # Halving the count at each level makes these energies without the coefficients that pad the ends.
        if np.mean(band**2) / 2 >= np.mean(details[-1] ** 2):
            break
        approximation = coarser
        details.append(band)
    return reconstruct(approximation, [np.zeros_like(band) for band in details], wavelet, len(signal)) + mean
