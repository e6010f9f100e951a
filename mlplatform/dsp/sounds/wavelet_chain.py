"""The dual-tree paper's denoiser for fetal heart sounds, in its two forms, and an adaptive one."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.signal import butter, sosfiltfilt

from mlplatform.arrays import FloatArray
from mlplatform.dsp import dual_tree, shrinkage
from mlplatform.dsp.gaps import around_gaps
from mlplatform.dsp.sounds.envelopes import WORK_HZ, check_sound
from mlplatform.dsp.sounds.resampling import resample
from mlplatform.errors import unknown
from mlplatform.recording import check_rate

FORMS = ("adaptive", "dtcwt", "dwt")
_LEVELS = 4
_NOISE_WINDOW_S = 1.0
# In median magnitudes of the level. Chosen on the simulator.
_ADAPTIVE_THRESHOLD = 1.8
_BAND_PASS = butter(5, [30, 80], "bandpass", fs=WORK_HZ, output="sos")


def check_settings(form: str, mode: str) -> None:
    for kind, value, options in (("form", form, FORMS), ("mode", mode, shrinkage.MODES)):
        if value not in options:
            raise unknown(kind, value, options)


def denoise_sounds(
    samples: ArrayLike, fs: float, *, form: str = "adaptive", mode: str = "soft"
) -> FloatArray:
    """At 1 kHz: a zero-phase 30–80 Hz band-pass of order 10, then thresholds on four wavelet levels.

    ``dwt`` (coif1) thresholds every level, and ``dtcwt`` the magnitudes of level 4, with the other details set
    to zero. Both use σ√(2 ln N), with σ = median|d₁| / 0.6745 (misprinted 0.6475). As the band-pass has
    emptied d₁, that σ measures the wavelet's leakage and not the noise. ``adaptive`` is ours: dual-tree
    magnitudes are compared with their own level's median over the second around them.

    Departures: the filter, of which the paper gives only the order, is Butterworth's; and the result returns
    to the input's rate and scale, as the paper's division by the peak changes nothing else.
    """
    fs = check_rate(fs, "Heart-sound denoising")
    check_settings(form, mode)
    check_sound(fs)

    def clean(signal: FloatArray) -> FloatArray:
        band = iir_band_pass(resample(signal, fs, WORK_HZ))
        kept = _by_dwt(band, mode) if form == "dwt" else _by_dual_tree(band, mode, form == "adaptive")
        back = resample(kept, WORK_HZ, fs)[: len(signal)]
        return np.pad(back, (0, len(signal) - len(back)))

    return around_gaps(clean, samples)


def iir_band_pass(signal: FloatArray) -> FloatArray:
    """The paper's 30–80 Hz filter, for a finite signal at 1 kHz."""
    return np.asarray(
        sosfiltfilt(_BAND_PASS, signal - signal.mean(), padlen=min(len(signal) - 1, WORK_HZ // 5))
    )


def peak_snr_db(signal: FloatArray) -> float:
    """The paper's score where no clean signal is known: 20 log10(peak-to-peak / 4 SD). NaN if flat.

    It measures spikiness, so one click in silence scores higher than any heart.
    """
    known = signal[np.isfinite(signal)]
    return float(20 * np.log10(np.ptp(known) / (4 * known.std()))) if len(known) and np.ptp(known) else np.nan


def _universal_threshold(finest: FloatArray, length: int) -> float:
    return shrinkage.noise_level(finest) * float(np.sqrt(2 * np.log(length)))


def _by_dwt(signal: FloatArray, mode: str) -> FloatArray:
    approximation, details = shrinkage.decompose(signal, "coif1", _LEVELS)
    threshold = _universal_threshold(details[0], len(signal))
    kept = [shrinkage.apply_threshold(band, threshold, mode) for band in details]
    return shrinkage.reconstruct(approximation, kept, "coif1", len(signal))


def _by_dual_tree(signal: FloatArray, mode: str, adaptive: bool) -> FloatArray:
    tree = dual_tree.forward(signal, _LEVELS)
    if adaptive:
        bands = (*tree.details, tree.approximation)
        *details, approximation = (
            _above_floor(band, min(at + 1, _LEVELS), mode) for at, band in enumerate(bands)
        )
        return dual_tree.inverse(replace(tree, details=tuple(details), approximation=approximation))
    threshold = _universal_threshold(np.abs(tree.details[0]), len(signal))
    last = tree.details[-1]
    kept = np.sign(last)
    kept *= shrinkage.apply_threshold(np.abs(last), threshold, mode)
    return dual_tree.inverse(replace(tree, details=(*map(np.zeros_like, tree.details[:-1]), kept)))


def _above_floor(band: dual_tree.ComplexArray, level: int, mode: str) -> dual_tree.ComplexArray:
    power = np.abs(band) ** 2
    floor = _ADAPTIVE_THRESHOLD**2 * ndimage.median_filter(
        power, int(_NOISE_WINDOW_S * WORK_HZ / 2**level) | 1
    )
    # Soft here shrinks the power, not the magnitude, which spares a loud sound.
    gain = 1 - floor / np.maximum(power, 1e-300) if mode == "soft" else 1.0
    return np.asarray(band * (power > floor) * gain)
