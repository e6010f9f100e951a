"""Wavelet shrinkage with the rules and noise scalings of MATLAB's ``wden`` and ``thselect``."""

import math
from functools import cache

import numpy as np
import pywt
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray
from mlplatform.dsp.gaps import around_gaps
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.sure import sure_threshold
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
    # np.median would copy once more, and look for NaN, which takes as long again.
    magnitudes, middle = np.abs(details), len(details) // 2
    magnitudes.partition(middle)
    below = magnitudes[middle] if len(details) % 2 else magnitudes[:middle].max()
    return float(below + magnitudes[middle]) / 2 / NORMAL_MAD


def select_threshold(coefficients: ArrayLike, rule: str) -> float:
    """The threshold that ``rule`` gives for coefficients whose noise has unit variance."""
    if rule not in RULES:
        raise unknown("rule", rule, RULES)
    values = np.array(coefficients, dtype=np.float64).ravel()
    if not np.isfinite(values).all():
        raise InputError("A threshold cannot be chosen for coefficients that are NaN or infinite.")
    return _threshold(values, 1.0, rule, len(values))


def apply_threshold(coefficients: FloatArray, threshold: float, mode: str) -> FloatArray:
    """Zero what is no larger than ``threshold``; ``soft`` also moves the rest that far towards zero."""
    kept = np.array(coefficients, dtype=np.float64)
    _threshold_in_place(kept, threshold, mode == "soft")
    return kept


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
    sigma = 1.0
    for depth, band in enumerate(details):
        if scaling == "mln" or (scaling == "sln" and depth == 0):
            sigma = noise_level(band)
        _threshold_in_place(band, _threshold(band, sigma, rule, total), mode == "soft")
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


def _threshold(band: FloatArray, sigma: float, rule: str, total: int) -> float:
    """In the unit of ``band``, whose noise is ``sigma``, and which is part of ``total`` coefficients."""
    n = len(band)
    if not n or not sigma:
        return 0.0
    if rule == "sqtwolog":
        return sigma * math.sqrt(2 * math.log(total))
    if rule == "minimaxi":
        return sigma * (0.3936 + 0.1829 * math.log2(total)) if total > 32 else 0.0
    least_risk, energy = sure_threshold(band, sigma)
    if rule == "rigrsure":
        return least_risk
    universal = _threshold(band, sigma, "sqtwolog", n)
    is_sparse = (energy - n) / n < math.log2(n) ** 1.5 / math.sqrt(n)
    return universal if is_sparse else min(universal, least_risk)


@kernel
def _threshold_in_place(values: FloatArray, threshold: float, soft: bool) -> None:
    cut = threshold if soft else 0.0
    for at in range(len(values)):
        values[at] = values[at] - math.copysign(cut, values[at]) if abs(values[at]) > threshold else 0.0
