"""The CDF 9/7 wavelet transform by lifting, for any length, with as many coefficients as samples.

PyWavelets has the same filters (``bior4.4``), but does not promise the order of its arithmetic, and a file
must decode alike everywhere. Each step here is a single IEEE operation, in a fixed order.
"""

from itertools import pairwise

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.dsp.jit import kernel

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
    return _along(samples, levels, axis, backward=False)


def inverse(coefficients: FloatArray, levels: int, axis: int = -1) -> FloatArray:
    return _along(coefficients, levels, axis, backward=True)


def _along(values: FloatArray, levels: int, axis: int, *, backward: bool) -> FloatArray:
    result = np.array(values.swapaxes(axis, -1), dtype=np.float64, order="C")
    length = result.shape[-1]
    _transform(result.reshape(-1, length), levels, backward, *np.empty((2, length // 2 + 2)))
    return np.ascontiguousarray(result.swapaxes(axis, -1))


@kernel
def _transform(rows: FloatArray, levels: int, backward: bool, even: FloatArray, odd: FloatArray) -> None:
    """Odd samples are kept from ``odd[1]`` on, which leaves room for the mirrored neighbours at both ends."""
    for number in range(len(rows)):
        row = rows[number]
        for turn in range(levels):
            count = -(-len(row) >> (levels - 1 - turn if backward else turn))
            n_even, n_odd = (count + 1) >> 1, count >> 1
            if not n_odd:
                continue
            details = row[n_even:]
            for at in range(n_even):
                even[at] = row[at] / _GAIN if backward else row[2 * at]
            for at in range(n_odd):
                odd[at + 1] = details[at] * _GAIN if backward else row[2 * at + 1]
            for step in range(4):
                which = 3 - step if backward else step
                weight = -_STEPS[which] if backward else _STEPS[which]
                if which & 1:
                    odd[0], odd[n_odd + 1] = odd[1], odd[n_odd]
                    for at in range(n_even):
                        even[at] += (odd[at] + odd[at + 1]) * weight
                else:
                    even[n_even] = even[n_even - 1]
                    for at in range(n_odd):
                        odd[at + 1] += (even[at] + even[at + 1]) * weight
            for at in range(n_even):
                if backward:
                    row[2 * at] = even[at]
                else:
                    row[at] = even[at] * _GAIN
            for at in range(n_odd):
                if backward:
                    row[2 * at + 1] = odd[at + 1]
                else:
                    details[at] = odd[at + 1] / _GAIN
