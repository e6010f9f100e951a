"""Where a signal cannot be analysed."""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp import spans

_RAMP = 20
_HOLD = 500


def bridge(samples: FloatArray) -> FloatArray:
    """A finite copy. Gaps under 20 samples become straight lines.

    A longer gap holds the last value, fades to zero between its 500th and 1,000th sample, and turns towards
    the next value in its last 20. So no filled value depends on a sample further away than those.
    """
    filled = np.array(samples, dtype=np.float64)
    missing = ~np.isfinite(filled)
    gaps = spans.from_mask(missing)
    if not len(gaps):
        return filled
    at = np.flatnonzero(missing)
    start, stop = np.repeat(gaps, gaps[:, 1] - gaps[:, 0], axis=0).T
    after = np.where(stop < len(filled), filled.take(stop, mode="clip"), np.nan)
    before = np.where(start > 0, filled[start - 1], np.where(stop < _RAMP, after, 0.0))
    held = np.nan_to_num(before) * np.clip(2 - (at - start) / _HOLD, 0, 1)
    turned = np.clip(1 - (stop - at) / np.minimum(stop - start + 1, _RAMP), 0, 1)
    filled[at] = held + np.nan_to_num(after - held) * turned
    return filled


def dead_spans(samples: FloatArray, fs: float, *, first_sample: int = 0) -> IntArray:
    """Missing, flat and clipped stretches."""
    gaps = spans.from_mask(~np.isfinite(samples))
    flat = spans.from_mask(samples[1:] == samples[:-1]) + np.array([0, 1])
    return spans.merge(
        np.r_[gaps[gaps[:, 1] - gaps[:, 0] > max(1, 0.02 * fs)], flat[flat[:, 1] - flat[:, 0] > 0.5 * fs]]
    )


def beatless_spans(beats: IntArray, fs: float, n_samples: int) -> IntArray:
    """Stretches without a beat that are too long to be a pause."""
    edges = np.r_[-1, beats, n_samples].astype(np.int64)
    between = np.column_stack([edges[:-1] + 1, edges[1:]])
    return between[between[:, 1] - between[:, 0] > 6.0 * fs]
