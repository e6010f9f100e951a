"""Beat normalisation: cutting a block into beats, and resampling each to one length and back."""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray

_TAPS = range(-3, 5)


def durations(beats: IntArray, length: int) -> IntArray:
    """Samples from each R peak to the next. The block's two ends are rows too, so nothing is left out.

    A pause of more than one and a half usual intervals is cut into several rows, or it would lose its detail.
    """
    spans = np.diff(np.unique(np.r_[0, beats, length]))
    parts = np.maximum(np.rint(spans / np.median(np.diff(beats))), 1).astype(np.int64)
    place = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.asarray((np.repeat(spans, parts) + place) // np.repeat(parts, parts))


def normalise(leads: FloatArray, spans: IntArray, beat_length: int) -> FloatArray:
    """``(n_leads, n_rows, beat_length)``, by the paper's multirate way: interpolate finely, then decimate."""
    from scipy.signal import resample_poly  # slow to import, and decoding does without it

    factor = -(-int(spans.max()) // beat_length)
    count = factor * beat_length
    whole, part = np.divmod(spans[:, None] * np.arange(count), count)
    fine = _interpolate(leads, (whole + (np.cumsum(spans) - spans)[:, None]).ravel(), part.ravel() / count)
    rows = resample_poly(fine, 1, factor, axis=1, padtype="edge", window=("kaiser", 7.0))
    return np.asarray(rows.reshape(len(leads), len(spans), beat_length))


def restore(rows: FloatArray, spans: IntArray) -> FloatArray:
    """Give each row its duration back."""
    beat_length = rows.shape[2]
    row = np.repeat(np.arange(len(spans)), spans)
    whole, part = np.divmod((np.arange(len(row)) - (np.cumsum(spans) - spans)[row]) * beat_length, spans[row])
    return _interpolate(rows.reshape(len(rows), -1), row * beat_length + whole, part / spans[row])


def _interpolate(samples: FloatArray, whole: IntArray, fraction: FloatArray) -> FloatArray:
    """Lagrange's polynomial through eight samples, which needs only arithmetic that is exact everywhere."""
    total = np.zeros((len(samples), len(whole)))
    for tap in _TAPS:
        weight, divisor = np.ones(len(whole)), 1
        for other in _TAPS:
            if other != tap:
                weight *= fraction - other
                divisor *= tap - other
        total += weight / divisor * samples.take(whole + tap, axis=1, mode="clip")
    return total
