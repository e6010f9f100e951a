"""Decorrelating leads: the Karhunen-Loève transform, kept as reflections in integer vectors.

A reflection is orthogonal however coarsely its vector is rounded, so a few bits a weight are enough. A lead
that follows from others, as four of the six limb leads do, leaves a component that is empty.
"""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec.inlining import int64
from mlplatform.dsp.jit import kernel

MOST_LEADS = 32
"""More leads than this are coded without a rotation."""
LARGEST_WEIGHT = 1 << 12


def fit(band: FloatArray, step: float) -> IntArray:
    """Reflections that bring out, strongest first, the components of ``band`` that rise above ``step``.

    Reflection ``k`` is row ``k``. It acts on leads ``k`` and up, so its first ``k`` weights are 0.
    """
    energy, least = band @ band.T / step**2, 0.1 * band.shape[1] + 30
    vectors = np.zeros((len(band) - 1, len(band)), dtype=np.int64)
    if np.trace(energy) < least:
        return vectors[:0]
    strengths, directions = np.linalg.eigh(energy)
    count = min(np.count_nonzero(strengths >= least), len(vectors))
    # What rounding leaks into the weaker components should cost about as much as finer weights would.
    rise = strengths[::-1][:count] / np.maximum(strengths[-2::-1][:count] / band.shape[1], 1.0)
    _round(directions[:, ::-1].copy(), np.clip(np.sqrt(rise) / 3, 4, 512), vectors[:count])
    return vectors[:count]


@kernel
def _round(directions: FloatArray, fineness: FloatArray, vectors: IntArray) -> None:
    """Reflect each column of ``directions`` in turn onto its axis, as nearly as a whole vector can."""
    for first in range(len(vectors)):
        size = 1e-300
        for lead in range(first, len(directions)):
            size += directions[lead, first] * directions[lead, first]
        size = np.sqrt(size) if directions[first, first] >= 0 else -np.sqrt(size)
        for lead in range(first, len(directions)):
            weight = (directions[lead, first] / size + (lead == first)) * fineness[first]
            vectors[first, lead] = int(np.rint(weight))
        _reflect(directions, int64(0), len(directions), vectors[first], first)


def apply(band: FloatArray, vectors: IntArray) -> FloatArray:
    """From leads to components."""
    if not len(vectors):
        return band
    matrix = np.eye(len(band))
    undo(matrix, 0, len(matrix), vectors)
    return matrix.T @ band


@kernel
def undo(leads: FloatArray, start: int, stop: int, vectors: IntArray) -> None:
    """From components to leads, in place, in columns ``[start, stop)``."""
    for first in range(len(vectors) - 1, -1, -1):
        _reflect(leads, start, stop, vectors[first], first)


@kernel
def _reflect(leads: FloatArray, start: int, stop: int, vector: IntArray, first: int) -> None:
    """Sums run in the order of the leads, which BLAS does not promise."""
    along, squares = np.zeros(stop - start), 0
    for lead in range(first, len(leads)):
        row, weight = leads[lead, start:stop], float(vector[lead])
        squares += vector[lead] * vector[lead]
        for at in range(len(row)):
            along[at] += weight * row[at]
    for at in range(len(along)):
        along[at] /= squares
    for lead in range(first, len(leads)):
        row, weight = leads[lead, start:stop], 2.0 * vector[lead]
        for at in range(len(row)):
            row[at] -= weight * along[at]
