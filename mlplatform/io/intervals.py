"""Lists of RR intervals: recordings with beats and no waveform."""

from pathlib import Path

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError
from mlplatform.io.contents import Contents, Timeline

_TICKS_HZ = 1000.0
_HEART_S = (0.2, 3.0)
_LOST_CONTACT_S = 5.0
_CREEPING = 0.006
_WITHOUT_COMPLEXES = 2.2
"""The kurtosis of a sine's steps is 1.5, of noise 3, and of an ECG's far more."""


def unit_of_intervals(values: FloatArray) -> float | None:
    """Seconds per unit, if nearly all the values are a heart's intervals in seconds or in milliseconds."""
    for unit_s in (1.0, 1e-3):
        if (
            len(values)
            and np.mean((values >= _HEART_S[0] / unit_s) & (values <= _HEART_S[1] / unit_s)) >= 0.9
        ):
            return unit_s
    return None


def look_like_intervals(values: FloatArray) -> bool:
    """Whether a column without a name holds intervals, and not an ECG whose ADC counts lie in their range.

    A heart's interval changes by about a hundredth from beat to beat, and a large change, from an early or
    missed beat, is undone at once. A waveform mostly creeps, and its large changes last several samples.
    """
    values = values[np.isfinite(values)][:100_000]
    if unit_of_intervals(values) is None or values.min() < 0:
        return False
    steps = np.diff(values)
    if len(steps) < 10 or not (power := np.mean(steps**2)):
        return True
    persistence, peakedness = np.mean(steps[1:] * steps[:-1]) / power, np.mean(steps**4) / power**2
    if peakedness < _WITHOUT_COMPLEXES:
        return True
    if persistence > -0.25 and peakedness > 3 and _recurrence(values) > 0.5:
        return False
    if np.median(np.abs(steps)) < _CREEPING * np.median(values):
        return bool(persistence < -0.1)
    return bool(persistence < (0.3 if peakedness > 15 else 0.65))


def _recurrence(values: FloatArray) -> float:
    """How well bursts of change repeat at some distance, as QRS complexes do: from 0 to 1."""
    change = np.convolve(np.abs(values[4:] - values[:-4]), np.ones(5), "valid")
    change -= change.mean()
    likeness = np.fft.irfft(np.abs(np.fft.rfft(change, 2 * len(change))) ** 2)
    return float(likeness[30 : min(2500, len(change) // 3)].max(initial=0) / (likeness[0] or 1))


def open_intervals(
    path: Path, values: FloatArray, unit_s: float | None, times_s: FloatArray | None
) -> Contents:
    """``times_s`` are a logger's stamps. They are too coarse to place beats, but show where it lost contact."""
    present = np.isfinite(values) & (values > 0)
    intervals = values[present]
    unit_s = unit_s or unit_of_intervals(intervals)
    if (
        unit_s is None
        or not len(intervals)
        or not _HEART_S[0] <= np.median(intervals) * unit_s <= _HEART_S[1]
    ):
        raise InputError(
            f"{path}: its values cannot be the RR intervals of a heart, which lie near 0.8 s or 800 ms. "
            "Give one interval a line, under the heading rr_s or rr_ms."
        )
    notes = [
        f"Read as {len(intervals):,} RR intervals in {'s' if unit_s == 1 else 'ms'}; the first beat is at 0 s."
    ]
    if left_out := int(np.count_nonzero(~present)):
        notes.append(f"{left_out:,} row(s) without an interval above zero were left out.")
    intervals_s = np.minimum(intervals, 1e15) * unit_s
    beats_s = np.r_[0, np.cumsum(intervals_s)]
    if times_s is not None:
        late_s = np.r_[0, np.diff(times_s[present]) - intervals_s[1:]]
        if len(resumed := np.flatnonzero(late_s > _LOST_CONTACT_S)):
            beats_s[1:] += np.cumsum(np.where(late_s > _LOST_CONTACT_S, late_s, 0))
            beats_s = np.sort(np.r_[beats_s, beats_s[resumed + 1] - intervals_s[resumed]])
            notes.append(
                f"Its times show {len(resumed):,} pause(s), which are kept as stretches without beats."
            )
    line = Timeline(_TICKS_HZ, round(beats_s[-1] * _TICKS_HZ) + 1, beats_s)
    return Contents([path], timeline=line, notes=notes)
