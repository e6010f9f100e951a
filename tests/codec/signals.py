"""Simulated ECGs for the codec's tests. The golden files hold them, so they must not change."""

import numpy as np

from mlplatform.recording import Adc, Recording

# Seconds from the R peak, width, mV.
_NORMAL = ((-0.17, 0.022, 0.14), (0, 0.011, 1.1), (0.03, 0.01, -0.25), (0.26, 0.045, 0.3))
_ECTOPIC = ((0, 0.028, -1.3), (0.28, 0.06, 0.45))


def heart(seconds, fs=250.0, leads=1, *, seed=0, hum_mv=0.0, noise_mv=0.01):
    """11-bit counts at 200 a mV, with every fifth beat ectopic. A third lead is the second less the first."""
    rng = np.random.RandomState(seed)
    time = np.arange(round(seconds * fs)) / fs
    mixes = rng.uniform(0.4, 1.2, (4, leads))
    signal = 0.1 * np.sin(1.3 * time[:, None] + np.arange(leads))
    for number, beat in enumerate(np.cumsum(rng.uniform(0.7, 0.9, int(seconds / 0.7) + 1)) - 0.4):
        near, gain = slice(*np.searchsorted(time, [beat - 0.4, beat + 0.6])), rng.uniform(0.85, 1.15)
        for (centre, width, height), mix in zip(
            _ECTOPIC if number % 5 == 4 else _NORMAL, mixes, strict=False
        ):
            signal[near] += (
                gain * height * np.exp(-0.5 * ((time[near, None] - beat - centre) / width) ** 2) * mix
            )
    signal += hum_mv * np.sin(2 * np.pi * 50 * time)[:, None] + noise_mv * rng.standard_normal(signal.shape)
    counts = np.rint(200 * signal)
    if leads > 2:
        counts[:, 2] = counts[:, 1] - counts[:, 0]
    names = ["I", "II", "III", *(f"V{at}" for at in range(1, leads))][:leads]
    return Recording(counts / 200, fs, name="heart", channels=names, adc=[Adc(200.0, 1024, 11)] * leads)


def changed(recording, place, value):
    samples = recording.samples.copy()
    samples[place] = value
    return recording.replace(samples=samples)


def exports(counts):
    """The same counts as different programs would turn them into floats."""
    tenths = counts / 10
    return [tenths, tenths / 1000, tenths * 1000, tenths / 1e6, counts * 0.001, np.float32(counts / 1716)]


def golden_sources():
    """File name -> the recording that it holds, and the settings that it was written with."""
    messy = changed(changed(heart(12, leads=4, hum_mv=0.06), np.s_[700:760, 1], np.nan), np.s_[:, 3], 0.5)
    messy = messy.replace(fs=250.5, units=["mV", "mV", "mV", "°C"])
    long_ = heart(330, 100.0, noise_mv=0.003)
    stepped = heart(8, leads=2, noise_mv=0.02).samples * 200 * 0.007
    sources = {
        name: (messy, {"ratio": 10, "method": name}) for name in ("default", "1d", "2d", "N", "O", "OR")
    }
    return sources | {
        "default-longer": (heart(45, leads=3, hum_mv=0.06, seed=1), {"prdn": 5}),
        "lossless": (messy, {}),
        "lossless-palette": (Recording(np.rint(stepped * 1000) / 1000, 250), {}),
        "conversions": (Recording(np.column_stack(exports(np.rint(heart(2).signal * 200))), 250), {}),
        "floats": (Recording(np.sqrt(heart(0.4).samples + np.pi + np.arange(100)[:, None]), 250), {}),
        "two-blocks": (long_, {"prdn": 6}),
        "two-cubes": (heart(110, 100.0), {"ratio": 8, "method": "OR", "beat_length": 72}),
    }


def prdn(original, restored):
    """Of each column, by the definition; 0 for a flat one that came back exactly."""
    error, spread = original - restored, original - np.nanmean(original, axis=0)
    errors, spreads = np.nansum(error**2, axis=0), np.nansum(spread**2, axis=0)
    return 100 * np.sqrt(errors / np.where(errors > 0, spreads, 1))
