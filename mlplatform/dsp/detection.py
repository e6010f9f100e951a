"""Finding heartbeats, and the stretches where none can be found."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp import quality, spans
from mlplatform.dsp.qrs import pan_tompkins, placement
from mlplatform.errors import InputError, unknown
from mlplatform.recording import check_rate
from mlplatform.segments import Reach

_REACH = {"default": Reach(60.0, 60.0), "live": Reach(20.0, 0.8), "pan-tompkins": Reach(60.0, 60.0)}
METHODS = tuple(_REACH)


def reach(method: str) -> Reach:
    """How far from a beat or an unusable sample :func:`analyse` looks."""
    if method not in METHODS:
        raise unknown("beat detector", method, METHODS)
    return _REACH[method]


def analyse(
    samples: FloatArray, fs: float, *, method: str = "default", first_sample: int = 0
) -> tuple[IntArray, IntArray]:
    """Beats, and the ``(k, 2)`` spans that cannot be analysed."""
    reach(method)
    unusable = quality.dead_spans(samples, fs, first_sample=first_sample)
    if len(samples) < fs / 2:
        return np.empty(0, dtype=np.int64), unusable

    if method == "pan-tompkins":
        signal = quality.bridge(samples)
        beats = placement.place(signal, fs, pan_tompkins.find(signal, fs, first_sample), back_s=4, ahead_s=4)
        return beats[spans.overlap(unusable, beats, beats + 1) == 0], unusable

    def smooth(values: FloatArray, width_s: float) -> FloatArray:
        taps = np.hanning(2 * round(width_s * fs / 2) + 3)
        return np.asarray(ndimage.convolve1d(values, taps / taps.sum(), mode="nearest"))

    signal = quality.bridge(samples)
    band = smooth(signal, 0.04) - smooth(signal, 0.1)
    energy = np.sqrt(smooth(band**2, 0.12))
    back = int(1.5 * fs)
    level = ndimage.maximum_filter1d(energy, 2 * back + 1, origin=back - int(0.3 * fs))
    tops = ndimage.maximum_filter1d(energy, 2 * int(0.2 * fs) + 1)
    peaks = np.flatnonzero((energy == tops) & (energy > 0.3 * level) & (energy > 1e-9 * np.abs(signal)))
    near = np.clip(peaks[:, None] + np.arange(-int(0.05 * fs), int(0.05 * fs) + 1), 0, len(signal) - 1)
    beats = np.unique(near[np.arange(len(peaks)), np.abs(band[near]).argmax(axis=1)])
    return beats[spans.overlap(unusable, beats, beats + 1) == 0], unusable


def detect_beats(samples: ArrayLike, fs: float, *, method: str = "default") -> IntArray:
    """The sample numbers of the heartbeats in one ECG lead."""
    signal = np.squeeze(np.asarray(samples, dtype=np.float64))
    if signal.ndim != 1:
        raise InputError(f"detect_beats takes one lead, and got shape {signal.shape}. Pass one column.")
    return analyse(signal, check_rate(fs, "detect_beats"), method=method)[0]
