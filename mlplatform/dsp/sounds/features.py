"""Measures of a window of heart sounds. None depends on the recording's gain."""

from itertools import pairwise

import numpy as np
from scipy.signal import butter, sosfiltfilt, welch

from mlplatform.arrays import BoolArray, FloatArray
from mlplatform.dsp import fractal, shrinkage
from mlplatform.dsp.sounds.envelopes import FRAME_HZ, WORK_HZ
from mlplatform.dsp.sounds.heart_rate import SHORTEST_S
from mlplatform.dsp.sounds.hearts import listen

_EDGES_HZ = (10, 25, 45, 80, 140, 200, 300, 450)
_BANDS = [f"band_{low}_{high}_hz_db" for low, high in pairwise(_EDGES_HZ)]
_LEVELS = range(1, 6)
_SPECTRUM = (*_BANDS, "centroid_hz", "spectral_entropy")
_CYCLES = ("rate_bpm", "rate_confidence", "cycle_sd_s", "systole_s", "systole_share")
_PARTS = ("s2_db", "systole_db", "diastole_db")
_WAVELETS = (
    *(f"sound_d{level}_{kind}" for level in _LEVELS for kind in ("db", "kurtosis")),
    "wavelet_entropy",
)
_FRACTALS = ("sound_higuchi", "sound_box_dimension", "envelope_higuchi", "envelope_hurst")
NAMES = (*_SPECTRUM, *_CYCLES, *_PARTS, *_WAVELETS, *_FRACTALS)

_STEP = WORK_HZ // FRAME_HZ
_HALF_SOUND = 5  # frames


def measure(signal: FloatArray, present: BoolArray, window: range) -> dict[str, float]:
    """:data:`NAMES` for a ``window`` of frames of a finite signal at ``WORK_HZ``; NaN where undefined.

    What lies around the window serves only to follow the rhythm.
    """
    values = dict.fromkeys(NAMES, np.nan)
    own = signal[window.start * _STEP : window.stop * _STEP]
    if len(own) < WORK_HZ // 4 or not np.ptp(own) or not present[window.start : window.stop].any():
        return values
    sound = _without_rumble(signal)
    power = (sound[: len(present) * _STEP] ** 2).reshape(-1, _STEP).mean(axis=1)
    sound, envelope = (
        sound[window.start * _STEP : window.stop * _STEP],
        np.sqrt(power[window.start : window.stop]),
    )
    dimensions = (
        fractal.higuchi_dimension(sound),
        fractal.box_dimension(fractal.box_counts(sound), len(sound)),
        fractal.higuchi_dimension(envelope),
        fractal.hurst(envelope),
    )
    values |= _spectrum(own) | _wavelets(sound) | dict(zip(_FRACTALS, dimensions, strict=True))
    return values | _cycles(signal, present, window, power) if len(signal) >= SHORTEST_S * WORK_HZ else values


def _without_rumble(signal: FloatArray) -> FloatArray:
    """Above 20 Hz. The top is left open, since murmurs reach beyond the fetal band."""
    return np.asarray(sosfiltfilt(butter(4, 20, "highpass", fs=WORK_HZ, output="sos"), signal))


def _decibels(ratio: FloatArray) -> FloatArray:
    # A band that the recording's rate cannot hold has only rounding errors in it.
    return np.asarray(10 * np.log10(ratio + 1e-6))


def _entropy(energies: FloatArray) -> float:
    shares = energies / energies.sum()
    return float(-(shares * np.log(shares + 1e-300)).sum() / np.log(len(shares)))


def _spectrum(sound: FloatArray) -> dict[str, float]:
    hz, density = welch(sound, WORK_HZ, nperseg=WORK_HZ // 4)
    inside = (hz >= _EDGES_HZ[0]) & (hz < _EDGES_HZ[-1])
    hz, shares = hz[inside], density[inside] / density[inside].sum()
    bands = _decibels(np.bincount(np.digitize(hz, _EDGES_HZ[1:]), shares).astype(np.float64))
    return dict(zip(_SPECTRUM, (*bands, hz @ shares, _entropy(shares)), strict=True))


def _wavelets(sound: FloatArray) -> dict[str, float]:
    _, details = shrinkage.decompose(sound, "db4", len(_LEVELS))
    energies = np.array([band @ band for band in details])
    kurtoses = [np.mean(band**4) / np.mean(band**2) ** 2 for band in details]
    by_level = np.column_stack([_decibels(energies / energies.sum()), kurtoses]).ravel()
    return dict(zip(_WAVELETS, (*by_level, _entropy(energies)), strict=True))


def _cycles(signal: FloatArray, present: BoolArray, window: range, power: FloatArray) -> dict[str, float]:
    """Intervals, and the power of S2, systole and diastole against that of S1."""
    bpm, confidence, s1, s2 = listen(signal, present, [window])[0]
    values = {"rate_bpm": bpm, "rate_confidence": confidence}
    if len(s1) < 3:
        return values
    values["cycle_sd_s"] = float(np.diff(s1).std()) / FRAME_HZ
    following = np.append(s2, np.inf)[np.searchsorted(s2, s1[:-1])]
    whole = following < s1[1:]
    if not whole.any():
        return values
    first, second, after = s1[:-1][whole], following[whole], s1[1:][whole]
    summed = np.r_[0, np.cumsum(power)]

    def mean_power(start: FloatArray, stop: FloatArray) -> float:
        stop = np.maximum(stop, start + 1)
        low, high = np.interp([start, stop], np.arange(len(summed)), summed)
        return float(np.median((high - low) / (stop - start)))

    half = _HALF_SOUND
    spans = ((second - half, second + half), (first + half, second - half), (second + half, after - half))
    levels = np.array([mean_power(*span) for span in spans]) / mean_power(first - half, first + half)
    values["systole_s"] = float(np.median(second - first)) / FRAME_HZ
    values["systole_share"] = float(np.median((second - first) / (after - first)))
    return values | dict(zip(_PARTS, _decibels(levels), strict=True))
