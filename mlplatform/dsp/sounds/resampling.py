"""Bringing a sound to the rate at which a method works."""

from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from mlplatform.arrays import FloatArray
from mlplatform.dsp.gaps import straight_bridge


def resample(signal: FloatArray, fs: float, target_hz: float) -> FloatArray:
    """A finite ``signal`` at ``target_hz``, low-passed against aliasing, with sample 0 at the same time."""
    ratio = Fraction(target_hz / fs).limit_denominator(10_000)
    if ratio == 1:
        return signal
    # The filter's phases differ slightly in gain, which would turn an offset into a tone.
    mean = signal.mean()
    ends = "edge" if len(signal) > 1 else "constant"
    # SciPy's own window leaves images of a tone at -55 dB, which beat with each other like a heart.
    moved = resample_poly(signal - mean, *ratio.as_integer_ratio(), window=("kaiser", 10.0), padtype=ends)
    return np.asarray(moved + mean)


def resample_with_gaps(signal: FloatArray, fs: float, target_hz: float) -> FloatArray:
    """:func:`resample`, with NaN wherever the nearest sample of ``signal`` is missing."""
    result = resample(straight_bridge(signal), fs, target_hz)
    known = np.isfinite(signal)
    if known.all():
        return result
    nearest = np.rint(np.arange(len(result)) * fs / target_hz).astype(np.int64)
    return np.where(known.take(nearest, mode="clip"), result, np.nan)
