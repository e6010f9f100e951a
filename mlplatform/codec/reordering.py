"""The paper's scenarios O and OR: beats sorted by fuzzy c-means, and taken less their cluster's centroid."""

from dataclasses import dataclass

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec import lifting
from mlplatform.codec.entropy import LARGEST_CODE, Stream, code_of, require, scale_of

CLUSTERS = 3
CENTROID_COEFFICIENTS = 20
_CENTROID_LEVELS = 5
_LARGEST_INDEX = 1 << 20


def fuzzy_c_means(points: FloatArray, clusters: int) -> tuple[FloatArray, FloatArray]:
    """Centroids, and each point's membership of each (Bezdek 1981), with the usual fuzziness of 2.

    The start is not random: it is the points' thirds, or whatever parts, by distance from the furthest one.
    """
    centred = points - points.mean(axis=0)
    products = centred @ centred.T
    squares = np.diag(products)
    rank = np.argsort(np.argsort(products[squares.argmax()]))
    membership = np.eye(clusters)[rank * clusters // len(points)] + 1e-3
    for _ in range(100):
        weights = membership**2 / (membership**2).sum(axis=0)
        pulled = products @ weights
        distances = squares[:, None] - 2 * pulled + (weights * pulled).sum(axis=0)
        nearness = 1 / np.maximum(distances, 1e-12 * squares.mean() + 1e-150)
        before, membership = membership, nearness / nearness.sum(axis=1, keepdims=True)
        if np.abs(membership - before).max() < 1e-5:
            break
    return weights.T @ points, membership


@dataclass(frozen=True, eq=False)
class Arrangement:
    """How one cube, ``(n_leads, n_rows, beat_length)``, was sorted, and what was taken from its rows."""

    order: IntArray
    sizes: IntArray | None = None
    """How many of the sorted rows each cluster has. None if no centroids were taken away."""
    step_code: int = 0
    centroids: IntArray | None = None
    """``(n_leads, CLUSTERS, beat_length)`` wavelet coefficients in steps; all but 20 of a centroid are 0."""

    @classmethod
    def of(cls, cube: FloatArray, *, residual: bool) -> "Arrangement":
        """Sort by cluster, and within each by distance from the centroid.

        The paper does not say how leads are treated. All share one order, found from them all, since the
        transform along the lead axis needs the same beat at the same place.
        """
        points = cube.swapaxes(0, 1).reshape(cube.shape[1], -1)
        centres, membership = fuzzy_c_means(points, CLUSTERS)
        cluster = membership.argmax(axis=1)
        order = np.lexsort((np.linalg.norm(points - centres[cluster], axis=1), cluster))
        if not residual:
            return cls(order)
        kept = lifting.forward(centres.reshape(CLUSTERS, len(cube), -1).swapaxes(0, 1), _CENTROID_LEVELS)
        np.put_along_axis(kept, np.argsort(-np.abs(kept), axis=2)[..., CENTROID_COEFFICIENTS:], 0, axis=2)
        step_code = code_of(float(np.abs(kept).max()) / 127)
        centroids = np.rint(kept / scale_of(step_code)).astype(np.int64)
        return cls(order, np.bincount(cluster, minlength=CLUSTERS), step_code, centroids)

    def apply(self, cube: FloatArray) -> FloatArray:
        return cube[:, self.order] - self._centroid_rows()

    def undo(self, cube: FloatArray) -> FloatArray:
        return (cube + self._centroid_rows())[:, np.argsort(self.order)]

    def write(self, stream: Stream) -> None:
        stream.put_list(np.triu(self.order[:, None] > self.order).sum(axis=1))  # its Lehmer code
        if self.sizes is not None and self.centroids is not None:
            stream.put(*self.sizes, self.step_code)
            stream.put_list(self.centroids)

    @classmethod
    def read(cls, stream: Stream, shape: tuple[int, int, int], *, residual: bool) -> "Arrangement":
        n_leads, count, beat_length = shape
        digits = stream.get_list(count, 0, count, "the beats' order")
        require((digits < np.arange(count, 0, -1)).all(), "the beats' order is not a permutation")
        waiting = list(range(count))
        order = np.array([waiting.pop(digit) for digit in digits])
        if not residual:
            return cls(order)
        sizes = stream.get_many(CLUSTERS, 0, count, "a cluster's size")
        require(sizes.sum() == count, "the clusters do not hold every beat")
        step_code = stream.get(-LARGEST_CODE, LARGEST_CODE, "the centroids' step")
        size = n_leads * CLUSTERS * beat_length
        centroids = stream.get_list(size, -_LARGEST_INDEX, _LARGEST_INDEX, "a centroid's coefficient")
        return cls(order, sizes, step_code, centroids.reshape(n_leads, CLUSTERS, beat_length))

    def _centroid_rows(self) -> FloatArray | float:
        if self.sizes is None or self.centroids is None:
            return 0.0
        centroids = lifting.inverse(self.centroids.astype(float) * scale_of(self.step_code), _CENTROID_LEVELS)
        return np.repeat(centroids, self.sizes, axis=1)
