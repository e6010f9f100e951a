"""Predicting each beat from the beats that look like it: non-local means, anchored on the R peaks."""

import numpy as np

from mlplatform.arrays import BoolArray, FloatArray, IntArray

_BEFORE_S, _AFTER_S = 0.4, 0.7
_PATCH_S = 0.25
_FADE_S = 0.06
# A beat gives way to the next after this share of the interval: past its T wave, before the next P wave.
_HANDOVER = 0.65
# A patch's weight falls by e for this squared distance, in noise variances. Chosen on mitdb's DS1 records.
_LIKENESS = 7.0


def predict(
    signal: FloatArray, pilot: FloatArray, beats: IntArray, noise: FloatArray, fs: float
) -> tuple[FloatArray, FloatArray]:
    """The prediction, and the share of the noise's variance that is left in it, at each sample.

    Each quarter second of a beat is averaged with the same part of the other beats, weighted by how near they
    are in ``pilot``, a first estimate of the clean ``signal``, compared with the ``noise`` there. So a P wave
    and a QRS complex choose their own company, and a beat that is like no other is left as it is. Both
    signals must be free of baseline, since the prediction is zero far from any beat.
    """
    offsets = np.arange(-int(_BEFORE_S * fs), int(_AFTER_S * fs))
    at = beats[:, None] + offsets
    inside = (at >= 0) & (at < len(signal))
    at = at.clip(0, len(signal) - 1)
    variance = np.maximum(noise[beats], 1e-6 * pilot.std()) ** 2
    averages, shares = np.zeros(at.shape), np.zeros(at.shape)
    hop = int(_PATCH_S * fs / 2)
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2  # sums to 1 when it overlaps by half
    for start in range(-hop, len(offsets), hop):
        part = slice(max(start, 0), min(start + 2 * hop, len(offsets)))
        level = pilot[at[:, part]].mean(axis=1, keepdims=True)
        weights = _weights(pilot[at[:, part]] - level, variance, np.asarray(inside[:, part].all(axis=1)))
        fade = taper[part.start - start : part.stop - start]
        averages[:, part] += fade * (weights @ (signal[at[:, part]] - level) + level)
        shares[:, part] += fade * (weights**2 @ variance / variance)[:, None]
    owned = _ownership(beats, offsets, fs) * inside
    prediction, share = (
        np.bincount(at.ravel(), (rows * owned).ravel(), len(signal)) for rows in (averages, shares)
    )
    return np.asarray(prediction, dtype=np.float64), np.asarray(share, dtype=np.float64)


def _weights(patches: FloatArray, variance: FloatArray, whole: BoolArray) -> FloatArray:
    """A row for each patch, summing to 1. Quiet patches count for more, and cut ones only for themselves."""
    energy = (patches**2).sum(axis=1)
    distance = np.maximum(energy[:, None] + energy - 2 * patches @ patches.T, 0.0)
    weights = (
        np.exp(-2 * distance / (variance[:, None] + variance) / _LIKENESS) * variance[:, None] / variance
    )
    weights *= whole
    np.fill_diagonal(weights, 1.0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _ownership(beats: IntArray, offsets: IntArray, fs: float) -> FloatArray:
    """How much of each sample around a beat is that beat's; neighbours cross-fade."""
    fade = _FADE_S * fs
    intervals = np.diff(beats)
    before = np.minimum((1 - _HANDOVER) * np.r_[np.inf, intervals], -offsets[0] - fade / 2)
    after = np.minimum(_HANDOVER * np.r_[intervals, np.inf], offsets[-1] - fade / 2)
    return np.asarray(
        np.clip(np.minimum(offsets + before[:, None], after[:, None] - offsets) / fade + 0.5, 0, 1)
    )
