"""How far a restored signal is from its original."""

from dataclasses import dataclass

import numpy as np
import pywt

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError
from mlplatform.recording import Recording

_WAVELET = "bior4.4"
_LEVELS = 5
_BAND_WEIGHTS = np.array([6, 9, 7, 3, 1, 1]) / 27
_PIECE_VALUES = 1 << 21


@dataclass(frozen=True)
class Distortion:
    """One lead's errors, over the samples that are there in both signals. A flat lead restored exactly has 0."""

    prdn: float
    """``100 |x - y| / |x - mean x|``. It does not depend on the level, so it is the one to compare."""
    prd: float
    """``100 |x - y| / |x|``, of physical values, so without the ADC's offset."""
    wwprd: float
    """Al-Fahoum's weighted sum of the PRDs in the bands A5 and D5 to D1 of the mean-free signals.

    The compression paper names neither the wavelet nor the order of the weights (6, 9, 7, 3, 1, 1) / 27; we
    take bior4.4 and that order.
    """
    max_error: float
    """In the lead's unit."""
    worst_sample: int = 0
    """Where the largest error is."""


def distortion(original: FloatArray, restored: FloatArray) -> Distortion:
    """Of one lead, given as two arrays."""
    return by_lead(Recording(original, 1.0), Recording(restored, 1.0))[0]


def by_lead(original: Recording, restored: Recording) -> list[Distortion]:
    """Of each channel. Long recordings are read a piece at a time."""
    shapes = [(each.n_samples, len(each.channels)) for each in (original, restored)]
    if shapes[0] != shapes[1]:
        raise InputError(
            f"Signals of shapes {shapes[0]} and {shapes[1]} cannot be compared. Give equal ones."
        )
    totals = [_Totals() for _ in original.channels]
    rows = max(_PIECE_VALUES // max(len(totals), 1), 1)
    for start in range(0, original.n_samples, rows):
        pieces = original.window(start, start + rows).T, restored.window(start, start + rows).T
        for total, x, y in zip(totals, *pieces, strict=True):
            total.add(x, y, start)
    return [total.result() for total in totals]


class _Totals:
    """Sums over the pieces of one lead. Row 0 is the original, less its first value; row 1 is the error."""

    def __init__(self) -> None:
        self._first = 0.0
        self._count = self._coarse_count = self._worst = 0
        self._largest = 0.0
        self._sums, self._squares, self._coarse_sums = np.zeros((3, 2))
        self._band_squares = np.zeros((2, _LEVELS + 1))

    def add(self, x: FloatArray, y: FloatArray, start: int) -> None:
        there = np.isfinite(x) & np.isfinite(y)
        if not there.any():
            return
        x, y = x[there], y[there]
        self._first = self._first if self._count else float(x[0])
        rows = np.stack([x - self._first, x - y])
        self._count += len(x)
        worst = np.abs(rows[1]).argmax()
        if abs(rows[1, worst]) > self._largest:
            self._largest, self._worst = float(abs(rows[1, worst])), start + int(np.flatnonzero(there)[worst])
        self._sums += rows.sum(axis=1)
        self._squares += np.square(rows).sum(axis=1)
        for level in range(_LEVELS, 0, -1):
            rows, details = pywt.dwt(rows, _WAVELET)
            self._band_squares[:, level] += np.square(details).sum(axis=1)
        self._band_squares[:, 0] += np.square(rows).sum(axis=1)
        self._coarse_sums += rows.sum(axis=1)
        self._coarse_count += rows.shape[1]

    def result(self) -> Distortion:
        if not self._count:
            return Distortion(np.nan, np.nan, np.nan, np.nan)
        means = self._sums / self._count
        centred = max(self._squares[0] - self._count * means[0] ** 2, 0.0)
        # A mean shows only in the approximation, so it can be taken away now that it is known.
        level, bands = means * 2 ** (_LEVELS / 2), self._band_squares.copy()
        bands[:, 0] = np.maximum(
            bands[:, 0] - 2 * level * self._coarse_sums + self._coarse_count * level**2, 0
        )
        return Distortion(
            prdn=_per_cent(self._squares[1], centred),
            prd=_per_cent(self._squares[1], centred + self._count * (means[0] + self._first) ** 2),
            wwprd=float(_BAND_WEIGHTS @ [_per_cent(error, whole) for whole, error in bands.T]),
            max_error=self._largest,
            worst_sample=self._worst,
        )


def _per_cent(error_squares: float, signal_squares: float) -> float:
    if signal_squares == 0:
        return 0.0 if error_squares == 0 else np.inf
    return float(100 * np.sqrt(error_squares / signal_squares))
