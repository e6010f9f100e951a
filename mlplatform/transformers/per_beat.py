"""From measures of single beats to the rows of any task."""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.segments import Segments

SAME_BEAT_S = 0.15
_LONGEST_BEAT_ROW_S = 1.5


def beats_of_rows(beats: IntArray, fs: float, segments: Segments) -> tuple[IntArray, IntArray]:
    """Pairs of a row's number and a beat's. A short row placed on a beat has that one; others have all inside."""
    first, stop = np.searchsorted(beats, segments.start), np.searchsorted(beats, segments.stop)
    if len(beats):
        nearest = np.searchsorted((beats[1:] + beats[:-1]) / 2, segments.sample)
        is_beat = (segments.sample > segments.start) & (
            segments.stop - segments.start <= _LONGEST_BEAT_ROW_S * fs
        )
        is_beat &= np.abs(beats[nearest] - segments.sample) <= SAME_BEAT_S * fs
        first, stop = np.where(is_beat, nearest, first), np.where(is_beat, nearest + 1, stop)
    counts = stop - first
    row = np.repeat(np.arange(len(segments)), counts)
    return row, np.arange(len(row)) + np.repeat(first - (np.cumsum(counts) - counts), counts)


def mean_by_row(values: FloatArray, row: IntArray, n_rows: int) -> FloatArray:
    """The mean of each row's finite values; NaN where it has none."""
    known = np.isfinite(values)
    return np.bincount(row[known], values[known], n_rows) / np.bincount(row[known], minlength=n_rows)
