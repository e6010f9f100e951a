"""The loudness of a heart-sound recording in eight bands, 100 times a second."""

import numpy as np
from scipy import fft, ndimage

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError

WORK_HZ = 1000
FRAME_HZ = 100
BANDS_HZ = np.array([20.0, 28.0, 40.0, 56.0, 80.0, 112.0, 160.0, 224.0])
LOWEST_RATE_HZ = 200.0
_SHORTEST_CLIP_S = 0.25
_STEP = WORK_HZ // FRAME_HZ
_BAND_WIDTH = 0.28  # the standard deviation of each Gaussian pass band, in natural logarithms of frequency
_HUM_HZ = np.array([50, 60, 100, 120, 150, 180])


def check_sound(fs: float, duration_s: float = np.inf) -> None:
    """Refuse a rate that cannot hold heart sounds, or a clip that cannot hold one cycle."""
    if duration_s < _SHORTEST_CLIP_S:
        raise InputError(
            f"A clip of {duration_s:.3g} s is too short to clean. Give {_SHORTEST_CLIP_S:g} s of sound or more."
        )
    if fs < LOWEST_RATE_HZ:
        raise InputError(
            f"A sampling rate of {fs:g} Hz is too low for heart sounds, which reach 100 Hz and more. "
            f"Record at {LOWEST_RATE_HZ:g} Hz or more, or check --fs."
        )


def band_powers(signal: FloatArray) -> FloatArray:
    """``(n_bands, n_frames)`` of a finite signal at ``WORK_HZ``; frame k is centred on k / ``FRAME_HZ`` s.

    The spectrum is flattened first. Abdominal noise falls so steeply with frequency that each band would
    otherwise hear only its lower skirt.
    """
    frames = len(signal) // _STEP
    size = fft.next_fast_len(frames + FRAME_HZ // 2, real=True)
    fade = np.minimum(np.minimum(np.arange(len(signal)), np.arange(len(signal))[::-1]) / (0.03 * WORK_HZ), 1)
    spectrum = fft.rfft((signal - signal.mean()) * fade, size * _STEP)[:-1]
    bins_per_hz = size / FRAME_HZ
    hz = np.maximum(np.arange(len(spectrum)) / bins_per_hz, 1e-3)
    for hum in _HUM_HZ:
        near = spectrum[int((hum - 3) * bins_per_hz) : int((hum + 3) * bins_per_hz)]
        near *= np.minimum(4 * np.median(np.abs(near)) / np.maximum(np.abs(near), 1e-300), 1)
    level = ndimage.uniform_filter1d(np.abs(spectrum), int(8 * bins_per_hz))
    spectrum /= level + 1e-4 * level.max() + 1e-300
    analytic = fft.ifft(spectrum * np.exp(-0.5 * (np.log(hz / BANDS_HZ[:, None]) / _BAND_WIDTH) ** 2))
    step = _STEP // 2  # one-sided, the analytic signal has half the rate
    power = np.roll(analytic.real**2 + analytic.imag**2, step // 2, axis=1)[:, : frames * step]
    return np.asarray(ndimage.gaussian_filter1d(power.reshape(len(BANDS_HZ), frames, step).mean(axis=2), 0.6))


def standardise(powers: FloatArray) -> FloatArray:
    """Envelopes of zero mean and about unit variance in each second, so that a knock counts as one beat."""
    usual = np.array([ndimage.median_filter(band, FRAME_HZ + 1) for band in powers])
    usual = np.maximum(usual, 0.02 * sliding_mean(powers, 1.5)) + 1e-3 * powers.mean() + 1e-300
    envelopes = np.log1p(powers / (3 * usual))
    envelopes -= sliding_mean(envelopes, 0.6)
    # The floor keeps a steady tone's rounding errors from being blown up into a rhythm.
    return np.asarray(envelopes / np.sqrt(sliding_mean(envelopes**2, 0.8) + 1e-3))


def sliding_mean(values: FloatArray, width_s: float) -> FloatArray:
    """Along the last axis, which counts frames."""
    return np.asarray(ndimage.uniform_filter1d(values, 2 * int(width_s * FRAME_HZ / 2) + 1))
