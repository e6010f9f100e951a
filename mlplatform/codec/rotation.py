"""Decorrelating leads: the Karhunen-Loève transform, kept as reflections in integer vectors.

A reflection is orthogonal however coarsely its vector is rounded, so a few bits a weight are enough. A lead
that follows from others, as four of the six limb leads do, leaves a component that is empty.
"""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray

MOST_LEADS = 32
"""More leads than this are coded without a rotation."""
LARGEST_WEIGHT = 1 << 12


def fit(band: FloatArray, step: float) -> list[IntArray]:
    """Reflections that bring out, strongest first, the components of ``band`` that rise above ``step``.

    Reflection ``k`` acts on rows ``k`` and up.
    """
    energy = band @ band.T / step**2
    vectors: list[IntArray] = []
    while len(energy) > 1:
        strengths, directions = np.linalg.eigh(energy)
        if strengths[-1] < 0.1 * band.shape[1] + 30:
            break
        normal = directions[:, -1] * (1.0 if directions[0, -1] >= 0 else -1.0)
        normal[0] += 1
        # What rounding leaks into the weaker components should cost about as much as finer weights would.
        fineness = np.clip(np.sqrt(strengths[-1] / max(strengths[-2] / band.shape[1], 1.0)) / 3, 4, 512)
        vector = np.rint(normal * fineness)
        mirror = np.eye(len(vector)) - 2 * np.outer(vector, vector) / (vector @ vector)
        energy = (mirror @ energy @ mirror)[1:, 1:]
        vectors.append(vector.astype(np.int64))
    return vectors


def apply(band: FloatArray, vectors: list[IntArray]) -> FloatArray:
    """From leads to components."""
    if not vectors:
        return band
    matrix = np.eye(len(band))
    undo(matrix, vectors)
    return matrix.T @ band


def undo(band: FloatArray, vectors: list[IntArray]) -> None:
    """From components to leads, in place. Sums run in the order of the rows, which BLAS does not promise."""
    for first, vector in reversed(list(enumerate(vectors))):
        weights = vector.tolist()
        along = np.zeros(band.shape[1])
        for weight, row in zip(weights, band[first:], strict=True):
            along += weight * row
        along /= sum(weight * weight for weight in weights)
        for weight, row in zip(weights, band[first:], strict=True):
            row -= 2 * weight * along
