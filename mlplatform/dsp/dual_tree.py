"""The one-dimensional dual-tree complex wavelet transform (Kingsbury 2001; Selesnick et al. 2005)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pywt
from numpy.typing import ArrayLike, NDArray

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError

ComplexArray = NDArray[np.complex128]

_A, _B, _C = 0.08838834764832, 0.695879989034, 0.01122679215254
_FIRST = ((0, -_A, _A, _B, _B, _A, -_A, _C, _C, 0), (_C, _C, -_A, _A, _B, _B, _A, -_A, 0, 0))
_QUARTER_SHIFT = (0.03516384, 0, -0.08832942, 0.23389032, 0.76027237, 0.58751830, 0, -0.11430184, 0, 0)
_LATER = (_QUARTER_SHIFT, _QUARTER_SHIFT[::-1])
_DEEPEST = 16


@dataclass(frozen=True, eq=False)
class DualTree:
    """Coefficients, with tree A as the real part and tree B as the imaginary. Together they keep energy."""

    details: tuple[ComplexArray, ...]
    """Finest first. They include a mirrored margin at either end."""
    approximation: ComplexArray
    length: int
    """Of the signal."""


def forward(samples: ArrayLike, levels: int = 4) -> DualTree:
    """Transform a finite signal of any length. Its ends are mirrored, so they do not wrap round."""
    signal = np.asarray(samples, dtype=np.float64)
    if signal.ndim != 1 or not len(signal) or not np.isfinite(signal).all():
        raise InputError("The dual-tree transform needs one channel, with at least one sample and no gaps.")
    if not 1 <= levels <= _DEEPEST:
        raise InputError(f"The dual-tree transform takes 1 to {_DEEPEST} levels, and got {levels}.")
    margin = _margin(levels)
    padded = np.pad(signal / np.sqrt(2), (margin, margin + -len(signal) % 2**levels), mode="symmetric")
    smooth, details = [padded, padded], []
    for level in range(levels):
        pairs = [pywt.dwt(smooth[tree], _wavelet(level > 0, tree), "periodization") for tree in (0, 1)]
        smooth = [pair[0] for pair in pairs]
        details.append(pairs[0][1] + 1j * pairs[1][1])
    return DualTree(tuple(details), smooth[0] + 1j * smooth[1], len(signal))


def inverse(transform: DualTree) -> FloatArray:
    """The mean of what each tree gives back. Unchanged coefficients give the signal to about 1e-7."""
    trees = []
    for tree, part in enumerate((np.real, np.imag)):
        smooth = part(transform.approximation)
        for level, band in reversed(list(enumerate(transform.details))):
            smooth = pywt.idwt(smooth, part(band), _wavelet(level > 0, tree), "periodization")
        trees.append(smooth)
    margin = _margin(len(transform.details))
    return np.asarray((trees[0] + trees[1])[margin : margin + transform.length] / np.sqrt(2))


def _margin(levels: int) -> int:
    return int(5 * 2**levels)


@cache
def _wavelet(is_later: bool, tree: int) -> Any:
    low = np.array((_LATER if is_later else _FIRST)[tree], dtype=np.float64)
    high = low[::-1] * (-1.0) ** np.arange(len(low))
    return pywt.Wavelet(filter_bank=(low, high, low[::-1], high[::-1]))
