"""Simulated abdominal recordings of fetal heart sounds, after Cesarelli, Ruffo, Romano and Bifulco (2012)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mlplatform.arrays import FloatArray
from mlplatform.dsp.noise import add_noise
from mlplatform.errors import InputError

_S1_S, _S2_S = 0.085, 0.058
_S1_OVER_S2 = 1.7
# Mean shares of the noise's power: the mother's heart, noise under 25 Hz and over 100 Hz, white, bursts.
_SHARES = np.array([0.2, 0.3, 0.2, 0.25, 0.05])


@dataclass(frozen=True, eq=False)
class SimulatedFetus:
    """``noisy`` is what a sensor would hear, scaled to a peak of 0.99; ``clean`` is the fetal part of it."""

    noisy: FloatArray
    clean: FloatArray
    fs: float
    s1_s: FloatArray
    s2_s: FloatArray

    def bpm(self, start_s: float, end_s: float) -> float:
        """The true mean rate of the beats in a window."""
        inside = self.s1_s[(self.s1_s >= start_s) & (self.s1_s < end_s)]
        return float(60 / np.diff(inside).mean()) if len(inside) > 1 else np.nan


def simulate_fetus(
    seed: int,
    *,
    snr_db: float = -10.0,
    duration_s: float = 60.0,
    fs: float = 1000.0,
    bpm: float = 140.0,
    maternal_bpm: float = 80.0,
    week: float = 37.0,
) -> SimulatedFetus:
    """Gaussian-windowed tones for S1 and S2, in noise at exactly ``snr_db`` over the whole band.

    The tones fall from 54 and 66 Hz in ``week`` 34 to 37 and 55 Hz in week 40, and S2 follows S1 by
    210 − bpm/2 ms. The rate wanders about ``bpm`` by some 3%. The source's own signals span −26.7 to −4.4 dB.

    Our choices: a sound's stated length is six standard deviations of its window; each seed draws its own
    shares of the five kinds of noise; and a burst saturates by itself, so that ``noisy − clean`` is the noise.
    """
    if fs < 250 or duration_s < 1 or not 30 <= min(bpm, maternal_bpm) <= max(bpm, maternal_bpm) <= 280:
        raise InputError("The fetal simulator needs 250 Hz or more, 1 s or more, and rates of 30 to 280 bpm.")
    rng = np.random.default_rng(seed)
    n = round(duration_s * fs)
    s1_s, rate = _beat_times(rng, bpm, duration_s)
    s2_s = s1_s + (210 - rate / 2) / 1000
    s1_hz, s2_hz = (float(np.interp(week, [34, 40], ends)) for ends in ([54, 37], [66, 55]))
    clean = _sounds(rng, s1_s, s1_hz, _S1_S, n, fs) + _sounds(rng, s2_s, s2_hz, _S2_S, n, fs) / _S1_OVER_S2
    kinds = [
        _mother(rng, maternal_bpm, n, fs),
        _band_noise(rng, 0.0, 25.0, n, fs),
        _band_noise(rng, 100.0, 500.0, n, fs),
        _band_noise(rng, 0.0, 500.0, n, fs),
        _bursts(rng, n, fs),
    ]
    shares = rng.dirichlet(20 * _SHARES)
    noise = np.sqrt(shares / np.maximum(np.var(kinds, axis=1), 1e-30)) @ np.array(kinds)
    noisy = add_noise(clean, snr_db, rng, noise)
    gain = 0.99 / np.abs(noisy).max()
    heard = [times[(times >= 0) & (times < duration_s)] for times in (s1_s, s2_s)]
    return SimulatedFetus(gain * noisy, gain * clean, fs, *heard)


def _beat_times(rng: np.random.Generator, bpm: float, duration_s: float) -> tuple[FloatArray, FloatArray]:
    """Times, from before the start to past the end, and the rate at each."""
    count = int(duration_s * bpm / 60 * 1.2) + 4
    drift = ndimage.gaussian_filter1d(rng.standard_normal(count), 8.0) * np.sqrt(16 * np.sqrt(np.pi))
    rate = bpm * (1 + 0.03 * drift.clip(-3, 3) + 0.008 * rng.standard_normal(count))
    return np.cumsum(60 / rate) - (1 + rng.random()) * 60 / bpm, rate


def _sounds(
    rng: np.random.Generator, times_s: FloatArray, tone_hz: float, length_s: float, n: int, fs: float
) -> FloatArray:
    at = np.rint(times_s * fs).astype(np.int64)[:, None] + np.arange(-int(length_s * fs), int(length_s * fs))
    since = at / fs - times_s[:, None]
    loudness, pitch = 1 + np.array([0.1, 0.03])[:, None, None] * rng.standard_normal((2, len(times_s), 1))
    waves = (
        loudness * np.exp(-0.5 * (6 * since / length_s) ** 2) * np.sin(2 * np.pi * tone_hz * pitch * since)
    )
    inside = (at >= 0) & (at < n)
    return np.asarray(np.bincount(at[inside], waves[inside], n), dtype=np.float64)


def _mother(rng: np.random.Generator, bpm: float, n: int, fs: float) -> FloatArray:
    s1_s, rate = _beat_times(rng, bpm, n / fs)
    s2_s = s1_s + 0.16 + 0.2 * 60 / rate
    return _sounds(rng, s1_s, 15.0, 0.14, n, fs) + _sounds(rng, s2_s, 22.0, 0.1, n, fs) / 1.5


def _band_noise(rng: np.random.Generator, low_hz: float, high_hz: float, n: int, fs: float) -> FloatArray:
    """White noise through the magnitude response of fifth-order Butterworth filters."""
    hz = np.maximum(np.fft.rfftfreq(n, 1 / fs), 1e-3)
    gain = 1 / np.sqrt((1 + (low_hz / hz) ** 10) * (1 + (hz / high_hz) ** 10))
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * gain, n)


def _bursts(rng: np.random.Generator, n: int, fs: float) -> FloatArray:
    """A knock on the sensor about every 20 s, which drives it into saturation for 0.2 to 1 s."""
    gate = np.zeros(n)
    for start in rng.integers(n, size=1 + rng.poisson(n / fs / 20)):
        gate[start : start + int(rng.uniform(0.2, 1.0) * fs)] = 1.0
    rumble = _band_noise(rng, 0.0, 40.0, n, fs)
    return np.asarray(gate * np.clip(3 * rumble / rumble.std(), -1, 1))
