"""Wavelet shrinkage with the rules and noise scalings of MATLAB's ``wden`` and ``thselect``."""

import math
from functools import cache

import numpy as np
import pywt
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray
from mlplatform.dsp.gaps import around_gaps
from mlplatform.dsp.jit import kernel
from mlplatform.errors import InputError, unknown

RULES = ("rigrsure", "heursure", "sqtwolog", "minimaxi")
MODES = ("soft", "hard")
SCALINGS = ("one", "sln", "mln")
NORMAL_MAD = 0.6745
_DEEPEST = 20


@cache
def _wavelet_names() -> tuple[str, ...]:
    return tuple(pywt.wavelist(kind="discrete"))


def check_wavelet(wavelet: str) -> None:
    """Refuse a name that is not one of PyWavelets' discrete wavelets."""
    if wavelet not in _wavelet_names():
        raise unknown("wavelet", wavelet, _wavelet_names())


def check_settings(wavelet: str, level: int, mode: str, rule: str, scaling: str) -> None:
    """Refuse settings that :func:`shrink` cannot work with."""
    check_wavelet(wavelet)
    if isinstance(level, bool) or not isinstance(level, int | np.integer) or not 1 <= level <= _DEEPEST:
        raise InputError(f"level must be a whole number from 1 to {_DEEPEST}, such as 3, and is {level!r}.")
    for kind, value, options in (
        ("mode", mode, MODES),
        ("rule", rule, RULES),
        ("scaling", scaling, SCALINGS),
    ):
        if value not in options:
            raise unknown(kind, value, options)


def noise_level(details: FloatArray) -> float:
    """Estimate the noise's standard deviation from wavelet details (Donoho and Johnstone 1994)."""
    return _sorted_noise_level(_sorted_magnitudes(details))


def select_threshold(coefficients: ArrayLike, rule: str) -> float:
    """The threshold that ``rule`` gives for coefficients whose noise has unit variance."""
    if rule not in RULES:
        raise unknown("rule", rule, RULES)
    magnitudes = _sorted_magnitudes(np.asarray(coefficients, dtype=np.float64))
    if rule in ("sqtwolog", "minimaxi"):
        return _fixed_threshold(len(magnitudes), rule)
    return _fitted_threshold(magnitudes, 1.0, rule)


def apply_threshold(coefficients: FloatArray, threshold: float, mode: str) -> FloatArray:
    """Zero what is no larger than ``threshold``; ``soft`` also moves the rest that far towards zero."""
    if mode == "hard":
        return coefficients * (np.abs(coefficients) > threshold)
    clipped = np.clip(coefficients, -threshold, threshold)
    return np.subtract(coefficients, clipped, out=clipped)


def shrink(
    samples: ArrayLike,
    *,
    wavelet: str = "sym5",
    level: int = 3,
    mode: str = "soft",
    rule: str = "rigrsure",
    scaling: str = "sln",
) -> FloatArray:
    """Threshold the details of a decimated wavelet transform, and leave the approximation alone.

    The defaults are the ECG denoising paper's best setting. It does not say which ``scaling`` it used:
    ``one`` takes the noise's standard deviation to be 1 in the signal's own unit, ``sln`` estimates it from
    the finest details, and ``mln`` from each level's. As in ``wden``, ``sqtwolog`` and ``minimaxi`` count all
    coefficients and the other rules those of the level. Missing samples stay missing.
    """
    check_settings(wavelet, level, mode, rule, scaling)
    return around_gaps(lambda signal: _shrink(signal, wavelet, level, mode, rule, scaling), samples)


def _shrink(signal: FloatArray, wavelet: str, level: int, mode: str, rule: str, scaling: str) -> FloatArray:
    approximation, details = decompose(signal, wavelet, level)
    total = len(approximation) + sum(map(len, details))
    fitted = rule in ("rigrsure", "heursure")
    sigma = 1.0
    for depth, band in enumerate(details):
        measured = scaling == "mln" or (scaling == "sln" and depth == 0)
        magnitudes = _sorted_magnitudes(band) if fitted or measured else band
        if measured:
            sigma = _sorted_noise_level(magnitudes)
        threshold = (
            _fitted_threshold(magnitudes, sigma, rule) if fitted else sigma * _fixed_threshold(total, rule)
        )
        details[depth] = apply_threshold(band, threshold, mode)
    return reconstruct(approximation, details, wavelet, len(signal))


def decompose(signal: FloatArray, wavelet: str, level: int) -> tuple[FloatArray, list[FloatArray]]:
    """The approximation, and the details from the finest on. Ends are mirrored, so any length will do."""
    approximation, details = np.require(signal, requirements="W"), []
    for _ in range(level):
        approximation, band = pywt.dwt(approximation, wavelet, mode="symmetric")
        details.append(band)
    return approximation, details


def reconstruct(
    approximation: FloatArray, details: list[FloatArray], wavelet: str, length: int
) -> FloatArray:
    """The inverse of :func:`decompose`, for a signal of ``length`` samples."""
    return np.asarray(pywt.waverec([approximation, *details[::-1]], wavelet, mode="symmetric")[:length])


def _sorted_magnitudes(coefficients: FloatArray) -> FloatArray:
    magnitudes = np.abs(coefficients)
    magnitudes.sort()
    return magnitudes


def _sorted_noise_level(magnitudes: FloatArray) -> float:
    n = len(magnitudes)
    return float(magnitudes[(n - 1) // 2] + magnitudes[n // 2]) / 2 / NORMAL_MAD


def _fixed_threshold(n: int, rule: str) -> float:
    if rule == "sqtwolog":
        return math.sqrt(2 * math.log(max(n, 1)))
    return 0.0 if n <= 32 else 0.3936 + 0.1829 * math.log2(n)


def _fitted_threshold(magnitudes: FloatArray, sigma: float, rule: str) -> float:
    """``rigrsure`` or ``heursure``, in the unit of the sorted ``magnitudes``."""
    n = len(magnitudes)
    if not n or sigma <= 1e-8 * magnitudes[-1]:
        return 0.0
    best, energy = _least_risk(magnitudes, sigma)
    if rule == "rigrsure":
        return float(magnitudes[best])
    universal = sigma * _fixed_threshold(n, "sqtwolog")
    is_sparse = (energy - n) / n < math.log2(n) ** 1.5 / math.sqrt(n)
    return universal if is_sparse else min(universal, float(magnitudes[best]))


@kernel
def _least_risk(magnitudes: FloatArray, sigma: float) -> tuple[int, float]:
    """The first place at which Stein's unbiased risk estimate is least, and the energy in noise units."""
    n, unit = len(magnitudes), 1.0 / sigma
    best, least, energy = 0, np.inf, 0.0
    for k in range(1, n + 1):
        square = (magnitudes[k - 1] * unit) ** 2
        energy += square
        risk = n - 2 * k + energy + (n - k) * square
        if risk < least:
            best, least = k - 1, risk
    return best, energy
