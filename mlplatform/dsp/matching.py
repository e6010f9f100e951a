"""Scoring found events against reference ones, one to one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import IntArray


class BeatScore(NamedTuple):
    """Counts of matched, missed and false beats. A ratio with nothing to count is NaN."""

    matched: int
    missed: int
    false: int

    @property
    def sensitivity(self) -> float:
        return _ratio(self.matched, self.matched + self.missed)

    @property
    def precision(self) -> float:
        """Positive predictivity, +P."""
        return _ratio(self.matched, self.matched + self.false)

    @property
    def f1(self) -> float:
        return _ratio(2 * self.matched, 2 * self.matched + self.missed + self.false)


def _ratio(part: int, whole: int) -> float:
    return part / whole if whole else float("nan")


def match_beats(reference: ArrayLike, found: ArrayLike, tolerance: float) -> tuple[IntArray, IntArray]:
    """Pair events at most ``tolerance`` apart, the nearest pairs first, using each event once.

    Positions and tolerance share a unit, samples or seconds. Returns the pairs' places in ``reference`` and
    in ``found``, in the order of ``reference``.
    """
    wanted, got = np.asarray(reference, dtype=np.float64), np.asarray(found, dtype=np.float64)
    order = np.argsort(got, kind="stable")
    first = np.searchsorted(got[order], wanted - tolerance, side="left")
    counts = np.searchsorted(got[order], wanted + tolerance, side="right") - first
    counts[np.isnan(wanted)] = 0
    left = np.repeat(np.arange(len(wanted)), counts)
    right = order[np.arange(len(left)) + np.repeat(first - (np.cumsum(counts) - counts), counts)]
    keep = (counts[left] == 1) & (np.bincount(right, minlength=len(got))[right] == 1)
    contested = np.flatnonzero(~keep)
    distance = np.abs(wanted[left[contested]] - got[right[contested]])
    used_left, used_right = set(), set()
    for pair in contested[np.argsort(distance, kind="stable")]:
        if left[pair] not in used_left and right[pair] not in used_right:
            used_left.add(left[pair])
            used_right.add(right[pair])
            keep[pair] = True
    return left[keep], right[keep]


def score_beats(reference: ArrayLike, found: ArrayLike, tolerance: float) -> BeatScore:
    """Count the pairs of :func:`match_beats`, and what is left over on each side."""
    matched = len(match_beats(reference, found, tolerance)[0])
    return BeatScore(matched, np.size(reference) - matched, np.size(found) - matched)
