"""The CDF 9/7 wavelet transform by lifting, for any length, with as many coefficients as samples.

PyWavelets has the same filters (``bior4.4``), but does not promise the order of its arithmetic, and a file
must decode alike everywhere. Each step here is a single IEEE operation on whole arrays.
"""

from itertools import pairwise

import numpy as np

from mlplatform.arrays import FloatArray

# Daubechies and Sweldens 1998. The gain makes the transform nearly orthonormal.
_STEPS = (-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971)
_GAIN = 1.149604398860241


def depth(length: int, shortest: int) -> int:
    """How many levels it takes to bring the approximation down to ``shortest`` coefficients or fewer."""
    return (max(-(-length // shortest), 1) - 1).bit_length()


def bands(length: int, levels: int) -> list[slice]:
    """Where each band lies: the approximation, then the details from coarse to fine."""
    edges = [0, *(-(-length >> level) for level in range(levels, -1, -1))]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def forward(samples: FloatArray, levels: int, axis: int = -1) -> FloatArray:
    """The coefficients along ``axis``, laid out as :func:`bands` says."""
    result = np.array(samples, dtype=np.float64, order="C")
    rows = np.moveaxis(result, axis, -1)
    for band in bands(rows.shape[-1], levels)[:0:-1]:
        if band.stop < 2:
            break
        even, odd = rows[..., : band.stop : 2].copy(), rows[..., 1 : band.stop : 2].copy()
        for number, weight in enumerate(_STEPS):
            _lift(even, odd, number, weight)
        rows[..., : band.start], rows[..., band] = even * _GAIN, odd / _GAIN
    return result


def inverse(coefficients: FloatArray, levels: int, axis: int = -1) -> FloatArray:
    result = np.array(coefficients, dtype=np.float64, order="C")
    rows = np.moveaxis(result, axis, -1)
    for band in bands(rows.shape[-1], levels)[1:]:
        if band.stop < 2:
            continue
        even, odd = rows[..., : band.start] / _GAIN, rows[..., band] * _GAIN
        for number in (3, 2, 1, 0):
            _lift(even, odd, number, -_STEPS[number])
        rows[..., : band.stop : 2], rows[..., 1 : band.stop : 2] = even, odd
    return result


def _lift(even: FloatArray, odd: FloatArray, number: int, weight: float) -> None:
    """Add to each odd (steps 0 and 2) or even sample its two neighbours, mirrored at the ends."""
    if number % 2:
        target, padded = even, np.concatenate([odd[..., :1], odd, odd[..., -1:]], axis=-1)
    else:
        target, padded = odd, np.concatenate([even, even[..., -1:]], axis=-1)
    count = target.shape[-1]
    change = padded[..., :count] + padded[..., 1 : count + 1]
    change *= weight
    target += change
