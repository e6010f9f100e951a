"""Letting a method for one finite channel take what users hold: gaps, several channels, any number type."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError
from mlplatform.recording import real_numbers

_MOST_CHANNELS = 512


def around_gaps(method: Callable[[FloatArray], FloatArray], samples: ArrayLike) -> FloatArray:
    """Apply ``method`` to each channel with its gaps bridged by straight lines, then reopen the gaps as NaN.

    ``samples`` is ``(n_samples,)`` or ``(n_samples, n_channels)``. ``method`` must not write to its input.
    """
    return each_channel(lambda signal: _bridged(method, signal), samples)


def each_channel(method: Callable[[FloatArray], FloatArray], samples: ArrayLike) -> FloatArray:
    """Apply ``method`` to each channel that has any finite sample. The shape is kept."""
    values = real_numbers(samples, "This step")
    if values.ndim == 1:
        usable = len(values) and (np.isfinite(values[0]) or np.isfinite(values).any())
        return method(values) if usable else np.full(len(values), np.nan)
    if values.ndim != 2 or values.shape[1] > max(len(values), _MOST_CHANNELS):
        raise InputError(
            f"The samples have shape {values.shape}. Give (n_samples,) or (n_samples, n_channels); "
            "transpose an array that has a row for each channel."
        )
    result = np.empty(values.shape)
    for column in range(values.shape[1]):
        result[:, column] = each_channel(method, np.ascontiguousarray(values[:, column]))
    return result


def straight_bridge(signal: FloatArray) -> FloatArray:
    """``signal`` with straight lines across its gaps; zeros if it is all gap.

    ``quality.bridge`` fades to zero instead, which on a signal with an offset would bend the baseline.
    """
    known = np.isfinite(signal)
    if known.all() or not known.any():
        return signal if known.all() else np.zeros(len(signal))
    at = np.flatnonzero(known)
    return np.asarray(np.interp(np.arange(len(signal)), at, signal[at]))


def _bridged(method: Callable[[FloatArray], FloatArray], signal: FloatArray) -> FloatArray:
    known = np.isfinite(signal)
    return method(signal) if known.all() else np.where(known, method(straight_bridge(signal)), np.nan)
