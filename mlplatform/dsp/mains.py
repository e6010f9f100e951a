"""Taking mains hum out of a signal."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mlplatform.arrays import FloatArray
from mlplatform.dsp.gaps import around_gaps
from mlplatform.errors import InputError, warn
from mlplatform.recording import check_rate

REACH_S = 2.1
_SMOOTHING_S = 1.0
_HARMONICS = 5
# Nearer the Nyquist frequency than this, a tone cannot be told from its own alias.
_GUARD_HZ = 2.0


def check_mains(mains_hz: float) -> None:
    if mains_hz not in (50, 60):
        raise InputError(f"The mains frequency must be 50 or 60 Hz, and is {mains_hz!r}.")


def remove_mains(samples: ArrayLike, fs: float, mains_hz: float) -> FloatArray:
    """Subtract the hum at 50 or 60 Hz and at its harmonics up to the fifth, without shifting any phase.

    Each tone's amplitude and phase are followed over 2 s, which allows for the grid's drift and is too slow
    to ring after a QRS complex. The fit is made twice, which flattens the notch's floor.
    """
    fs = check_rate(fs, "Mains removal")
    check_mains(mains_hz)
    tones = [mains_hz * k for k in range(1, _HARMONICS + 1) if mains_hz * k <= fs / 2 - _GUARD_HZ]
    if not tones:
        warn(f"A signal sampled at {fs:g} Hz cannot hold {mains_hz:g} Hz, so no mains hum was removed.")
    return around_gaps(lambda signal: _without_tones(signal, fs, tones), samples)


def _without_tones(signal: FloatArray, fs: float, tones: list[float]) -> FloatArray:
    if len(signal) < _SMOOTHING_S * fs / 4:
        return signal.copy()
    size = 2 * int(_SMOOTHING_S * fs / 2) + 1

    def smooth(values: np.ndarray) -> np.ndarray:
        once = ndimage.uniform_filter1d(values, size, mode="constant")
        return np.asarray(ndimage.uniform_filter1d(once, size, mode="constant"))

    # An offset would leak into the fit at the ends. A tenth of a second is whole periods of 50 and of 60 Hz.
    fast = signal - ndimage.uniform_filter1d(signal, max(round(0.1 * fs), 1))
    support = smooth(np.ones(len(signal)))
    hum = np.zeros(len(signal))
    for tone in tones:
        carrier = np.exp(2j * np.pi * tone / fs * np.arange(len(signal)))
        for _ in range(2):
            hum += 2 * (smooth((fast - hum) * carrier.conj()) * carrier).real / support
    return signal - hum
