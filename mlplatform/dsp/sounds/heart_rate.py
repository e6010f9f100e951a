"""From raw heart sounds to S1, S2 and the heart rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import BoolArray, FloatArray
from mlplatform.dsp import spans
from mlplatform.dsp.gaps import straight_bridge
from mlplatform.dsp.sounds.envelopes import FRAME_HZ, WORK_HZ, check_sound
from mlplatform.dsp.sounds.hearts import Verdict, listen
from mlplatform.dsp.sounds.resampling import resample
from mlplatform.recording import Recording

WINDOW_S = 10
SHORTEST_S = 4
"""A last window, or a whole clip, that is shorter than this gets no rate."""
_BLOCK_S, _MARGIN_S = 60, 10
_LONGEST_DIASTOLE_S = 1.5


@dataclass(frozen=True, eq=False)
class HeartRate:
    """A rate for each window, and the sounds of the windows that have one. Times are seconds."""

    start_s: FloatArray
    end_s: FloatArray
    bpm: FloatArray
    """NaN when unsure."""
    confidence: FloatArray
    """From 0 to 1; a rate is given from 0.5. It ranks the windows, and is not a probability."""
    s1_s: FloatArray
    s2_s: FloatArray


def fetal_heart_rate(samples: ArrayLike, fs: float) -> HeartRate:
    """The heart rate in each 10 s of one channel of sound, in any unit, with NaN where it is missing."""
    return heart_rate_of(Recording(samples, fs, name="The sound"))


def heart_rate_of(recording: Recording) -> HeartRate:
    """:func:`fetal_heart_rate` of the primary channel, which is read a minute at a time."""
    check_sound(recording.fs)
    duration_s = recording.duration_s
    starts = np.arange(0, duration_s - SHORTEST_S + 1e-9, WINDOW_S)
    ends = np.minimum(starts + WINDOW_S, duration_s)
    # The sounds in a stub at the end belong to the window before it.
    heard_until = np.append(ends[:-1], duration_s)
    verdicts: list[Verdict] = []
    s1_s, s2_s = [np.empty(0)], [np.empty(0)]
    for first in range(0, len(starts), _BLOCK_S // WINDOW_S):
        block = slice(first, first + _BLOCK_S // WINDOW_S)
        to_s = min(heard_until[block][-1] + _MARGIN_S, duration_s)
        from_s = max(min(starts[first] - _MARGIN_S, np.floor(to_s) - _BLOCK_S), 0)
        span = round(from_s * recording.fs), round(to_s * recording.fs)
        signal, present = at_work_rate(recording.window(*span, [recording.primary])[:, 0], recording.fs)
        edges = np.rint((np.column_stack([starts[block], heard_until[block]]) - from_s) * FRAME_HZ).astype(
            int
        )
        found = listen(signal, present, [range(start, min(stop, len(present))) for start, stop in edges])
        verdicts += found
        s1_s += [from_s + verdict.s1 / FRAME_HZ for verdict in found]
        s2_s += [from_s + verdict.s2 / FRAME_HZ for verdict in found]
    bpm, confidence = np.array([verdict[:2] for verdict in verdicts]).reshape(-1, 2).T
    return HeartRate(starts, ends, bpm, confidence, np.concatenate(s1_s), np.concatenate(s2_s))


def at_work_rate(samples: FloatArray, fs: float) -> tuple[FloatArray, BoolArray]:
    """The sound at ``WORK_HZ`` with its gaps bridged, and for each frame whether most of it was there.

    A flat stretch that is longer than any diastole counts as a gap.
    """
    known = np.isfinite(samples)
    flat = spans.from_mask(samples[1:] == samples[:-1])
    for start, stop in flat[flat[:, 1] - flat[:, 0] > _LONGEST_DIASTOLE_S * fs]:
        known[start : stop + 1] = False
    signal = resample(straight_bridge(samples), fs, WORK_HZ)
    edges = np.rint(np.arange(len(signal) * FRAME_HZ // WORK_HZ + 1) * fs / FRAME_HZ).astype(np.int64)
    if known.all():
        return signal, np.ones(len(edges) - 1, dtype=bool)
    counted = np.r_[0, np.cumsum(known)].take(edges, mode="clip")
    return signal, np.diff(counted) > np.diff(edges) / 2
