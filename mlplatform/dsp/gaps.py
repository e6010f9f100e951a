"""Letting a method for one finite channel take what users hold: gaps, several channels, any number type."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError

_MOST_CHANNELS = 512


def around_gaps(method: Callable[[FloatArray], FloatArray], samples: ArrayLike) -> FloatArray:
    """Apply ``method`` to each channel with its gaps bridged by straight lines, then reopen the gaps as NaN.

    ``samples`` is ``(n_samples,)`` or ``(n_samples, n_channels)``. ``method`` must not write to its input.
    """
    return each_channel(lambda signal: _bridged(method, signal), samples)


def each_channel(method: Callable[[FloatArray], FloatArray], samples: ArrayLike) -> FloatArray:
    """Apply ``method`` to each channel that has any finite sample. The shape is kept."""
    try:
        values = np.ma.asarray(samples, dtype=np.float64).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The samples must be numbers: {error}.") from error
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


def _bridged(method: Callable[[FloatArray], FloatArray], signal: FloatArray) -> FloatArray:
    known = np.isfinite(signal)
    if known.all():
        return method(signal)
    # Not quality.bridge, which fades to zero: on a signal with an offset, that would bend the baseline.
    at = np.flatnonzero(known)
    return np.where(known, method(np.interp(np.arange(len(signal)), at, signal[at])), np.nan)
