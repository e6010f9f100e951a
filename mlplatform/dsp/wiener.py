"""Empirical Wiener filtering of an undecimated wavelet transform, under noise that changes over time.

Without the options, every step is a short sliding window, so where a block begins does not matter.
"""

import math
from functools import cache

import numpy as np
import pywt
from scipy import ndimage

from mlplatform.arrays import FloatArray
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.shrinkage import NORMAL_MAD

REACH_S = 1.5
"""No sample of ``wiener(signal, noise_profile(signal, fs), fs)`` depends on one further away than this."""

# Chosen on mitdb's DS1 records. Two different wavelets make the pilot's errors differ from the filter's.
_PILOT_WAVELET = "sym4"
_FILTER_WAVELET = "db2"
_PILOT_THRESHOLD = 3.8
_NOISE_WINDOW_S = 1.4
_BURST_S, _BURST_RATIO = 0.5, 1.7
_UNTOUCHED_HZ = 5.4
# Below this, flutter, fibrillation and the waves of a fast heart fill a band, and its median is not noise.
_NOISE_ONLY_HZ = 18.0
_MIRRORED_S = 1.0
_SLOWEST_HZ = 0.7
_SLOW_WINDOW_PERIODS = 16
# What sets an ectopic beat apart may be too faint to measure, and must not be dropped altogether.
_LEAST_SLOW_GAIN = 0.3
_ENOUGH_HZ = 180.0


def noise_profile(signal: FloatArray, fs: float, *, bursts: bool = False) -> FloatArray:
    """The noise's standard deviation in each octave, finest first, at each sample: ``(n_bands, n_samples)``.

    It is a sliding median of the details. A low band is never taken to be noisier than the band above it.
    ``bursts`` also catches noise that lasts a fraction of a second, and the edges of any that is longer.
    """
    pad = int(_MIRRORED_S * fs)
    depth = max(math.floor(math.log2(fs / 2 / _UNTOUCHED_HZ)), 1)
    bands = _analyse(np.pad(signal, pad, mode="reflect"), *_filters(_FILTER_WAVELET), depth)[:-1]
    for level, band in enumerate(bands):
        if bursts:
            # Neighbouring details say much the same, and the medians are most of the work.
            step = max(2**level // 2, round(fs / _ENOUGH_HZ), 1)
            band[:] = _level_with_bursts(band[::step], fs / step).repeat(step)[: len(band)]
        else:
            band[:] = _level(band, _NOISE_WINDOW_S * fs)
        if level and fs / 2 ** (level + 2) < _NOISE_ONLY_HZ:
            np.minimum(band, bands[level - 1], out=band)
    return bands[:, pad : pad + len(signal)]


def _level(details: FloatArray, window: float) -> FloatArray:
    return np.asarray(ndimage.median_filter(np.abs(details), 2 * int(window / 2) + 1) / NORMAL_MAD)


def _level_with_bursts(details: FloatArray, fs: float) -> FloatArray:
    usual = _level(details, _NOISE_WINDOW_S * fs)
    # A median reaches a burst's level only half a window inside it.
    brief = ndimage.maximum_filter1d(_level(details, _BURST_S * fs), int(_BURST_S * fs) | 1)
    return np.where(brief > _BURST_RATIO * usual, brief, usual)


def qrs_band_noise(noise: FloatArray, fs: float) -> FloatArray:
    """The row of a :func:`noise_profile` for the lowest band that holds mostly noise, near 30 Hz."""
    return np.asarray(noise[np.clip(math.floor(math.log2(fs / 4 / _NOISE_ONLY_HZ)), 0, len(noise) - 1)])


def wiener(signal: FloatArray, noise: FloatArray, fs: float, *, slow: bool = False) -> FloatArray:
    """Scale each detail by its share of signal power, which a hard-thresholded pilot gives (Ghael 1997).

    Unlike soft thresholding, that leaves large coefficients, and so the QRS amplitude, as they are.
    ``slow`` goes on down to 1 Hz, which suits a signal whose P and T waves have been taken out.
    """
    pad = int(_MIRRORED_S * fs)
    padded, noise = np.pad(signal, pad, mode="reflect"), np.pad(noise, ((0, 0), (pad, pad)), mode="reflect")
    rough, fine, depth = _filters(_PILOT_WAVELET), _filters(_FILTER_WAVELET), len(noise)
    bands = _analyse(padded, *rough, depth)
    bands[:-1] *= np.abs(bands[:-1]) > _PILOT_THRESHOLD * noise
    power = _analyse(_synthesise(bands, *rough), *fine, depth)[:-1] ** 2
    total = power + noise**2
    bands = _analyse(padded, *fine, depth)
    bands[:-1] *= np.divide(power, total, out=np.ones_like(power), where=total > 0)
    if slow:
        bands[-1] = _by_local_power(bands[-1], noise[-1], depth, fs)
    return _synthesise(bands, *fine)[pad : pad + len(signal)]


def _by_local_power(smooth: FloatArray, noise: FloatArray, first: int, fs: float) -> FloatArray:
    """Filter the octaves of an approximation at level ``first``. They are not sparse, so a pilot would fail."""
    filters = _filters(_FILTER_WAVELET)
    bands = _analyse(smooth, *filters, math.floor(math.log2(fs / 2 / _SLOWEST_HZ)) - first, first)
    variance = noise**2
    for level, band in enumerate(bands[:-1], first):
        power = ndimage.uniform_filter1d(band**2, _SLOW_WINDOW_PERIODS * 2 ** (level + 1) + 1)
        band *= np.maximum(1 - variance / np.maximum(power, variance + 1e-300), _LEAST_SLOW_GAIN)
    return _synthesise(bands, *filters, first)


@cache
def _filters(wavelet: str) -> tuple[FloatArray, FloatArray]:
    bank = pywt.Wavelet(wavelet)
    return np.array(bank.dec_lo), np.array(bank.dec_hi)


# PyWavelets' swt needs a length that 2 ** depth divides, and its inverse loops over every shift in Python.
def _analyse(signal: FloatArray, low: FloatArray, high: FloatArray, depth: int, first: int = 0) -> FloatArray:
    """Circular "à trous" details, finest first, then the approximation. White noise keeps its variance."""
    bands = np.zeros((depth + 1, len(signal)))
    smooth = np.ascontiguousarray(signal)
    for level in range(depth):
        _add_filtered(bands[level], smooth, high, 2 ** (first + level), 1)
        smooth, finer = np.zeros(len(signal)), smooth
        _add_filtered(smooth, finer, low, 2 ** (first + level), 1)
    bands[depth] = smooth
    return bands


def _synthesise(bands: FloatArray, low: FloatArray, high: FloatArray, first: int = 0) -> FloatArray:
    smooth: FloatArray = bands[-1]
    for level in reversed(range(len(bands) - 1)):
        smooth, coarser = np.zeros(len(smooth)), smooth
        _add_filtered(smooth, bands[level], high / 2, 2 ** (first + level), -1)
        _add_filtered(smooth, coarser, low / 2, 2 ** (first + level), -1)
    return smooth


@kernel
def _add_filtered(
    target: FloatArray, source: FloatArray, taps: FloatArray, step: int, direction: int
) -> None:
    """Add the circular correlation (direction 1) or convolution (-1) with centred taps ``step`` apart."""
    n = len(source)
    for tap in range(len(taps)):
        shift = direction * (tap * step - (len(taps) - 1) * step // 2) % n
        weight = taps[tap]
        for into, out_of in ((target[: n - shift], source[shift:]), (target[n - shift :], source[:shift])):
            for at in range(len(into)):
                into[at] += weight * out_of[at]
