"""Set partitioning in hierarchical trees (Said and Pearlman 1996), in any number of dimensions.

The coder sees only a forest, so one kernel serves frames, beat arrays and cubes, and it both writes and
reads. The bits are raw, and embedded: every prefix of them decodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec.entropy import ByteArray
from mlplatform.codec.inlining import inlined, int64
from mlplatform.dsp.jit import kernel

PLANES = 40
"""The most bit planes in one code."""


@dataclass(frozen=True, eq=False)
class Trees:
    """Which coefficients descend from which, by their places in the flattened array."""

    shape: tuple[int, ...]
    roots: IntArray
    first_child: IntArray
    """-1 for a leaf."""
    next_sibling: IntArray
    """-1 for the last child."""

    @classmethod
    def of(cls, shape: Sequence[int], levels: Sequence[int]) -> "Trees":
        """The trees of ``shape[0]`` arrays, whose other axes were transformed to ``levels``.

        The approximation holds the roots. Any other node's parent is at half its coordinates, which gives
        2, 4 or 8 offspring in one, two or three dimensions, and fewer at the edges of uneven shapes.
        """
        sizes = shape[1:]
        places = np.ix_(*(np.arange(size) for size in shape))
        parent = np.ravel_multi_index((places[0], *(at // 2 for at in places[1:])), tuple(shape))
        approximation = (slice(-(-size >> level)) for size, level in zip(sizes, levels, strict=True))
        parent[(slice(None), *approximation)] = -1
        first_child, next_sibling = np.full((2, parent.size), -1)
        _link(parent.ravel(), first_child, next_sibling)
        return cls(tuple(shape), np.flatnonzero(parent < 0), first_child, next_sibling)


class Code(NamedTuple):
    bits: bytes
    """Most significant bit first. A plane that ends inside the last byte is followed by the next."""
    top_plane: int
    """The first threshold is ``2 ** top_plane``."""
    plane_ends: IntArray
    """How many bits had been written when each plane was finished."""


def encode(coefficients: FloatArray, trees: Trees, n_bytes: int, planes: int = PLANES) -> Code:
    """The first ``n_bytes`` of the code, or fewer if ``planes`` bit planes are finished before."""
    values, largest, top_plane = _survey(coefficients, trees)
    data = np.zeros(n_bytes, dtype=np.uint8)
    _, ends = _run(trees, values, largest, data, top_plane, planes)
    used = -(-int(ends[-1]) // 8) if len(ends) == planes else n_bytes
    return Code(data[:used].tobytes(), top_plane, ends)


def decode(bits: bytes, top_plane: int, trees: Trees) -> FloatArray:
    """The coefficients that any prefix of a code stands for, each in the middle of its interval."""
    data = np.frombuffer(bits, dtype=np.uint8).copy()
    return _run(trees, np.zeros(0), np.zeros((2, 0)), data, top_plane, PLANES)[0].reshape(trees.shape)


def approximate(coefficients: FloatArray, trees: Trees, n_bytes: int) -> FloatArray:
    """What decoding the first ``n_bytes`` would give, flattened. The encoder knows that without decoding."""
    values, largest, top_plane = _survey(coefficients, trees)
    return _run(trees, values, largest, np.zeros(n_bytes, dtype=np.uint8), top_plane, PLANES)[0]


def _survey(coefficients: FloatArray, trees: Trees) -> tuple[FloatArray, FloatArray, int]:
    """The values, flattened; the largest below each; and the top bit plane."""
    values = np.array(coefficients, dtype=np.float64).ravel()
    largest = np.zeros((2, len(values)))
    _largest_below(values, trees.first_child, trees.next_sibling, largest)
    return values, largest, int(np.frexp(np.abs(values).max())[1]) - 1


def _run(
    trees: Trees, values: FloatArray, largest: FloatArray, data: ByteArray, top_plane: int, planes: int
) -> tuple[FloatArray, IntArray]:
    size = len(trees.first_child)
    restored, ends = np.zeros(size), np.full(PLANES, -1)
    # A node enters each of the two lists of points at most once, and the list of sets at most twice.
    points, found, sets = (np.empty(length, dtype=np.int64) for length in (size, size, 2 * size))
    parents = trees.roots[trees.first_child[trees.roots] >= 0]
    points[: len(trees.roots)], sets[: len(parents)] = trees.roots, 2 * parents
    _passes(
        values, largest, trees.first_child, trees.next_sibling, points, len(trees.roots), sets, len(parents),
        found, data, float(np.ldexp(1.0, top_plane)), planes, restored, ends,
    )  # fmt: skip
    return restored, ends[ends >= 0][:planes]


@kernel
def _link(parent: IntArray, first_child: IntArray, next_sibling: IntArray) -> None:
    for node in range(len(parent) - 1, -1, -1):
        if parent[node] >= 0:
            next_sibling[node] = first_child[parent[node]]
            first_child[parent[node]] = node


@kernel
def _largest_below(values: FloatArray, first: IntArray, following: IntArray, largest: FloatArray) -> None:
    """Row 0: the largest magnitude among a node's descendants. Row 1: the same without its offspring."""
    for node in range(len(values) - 1, -1, -1):
        child = first[node]
        while child >= 0:
            largest[1, node] = max(largest[1, node], largest[0, child])
            largest[0, node] = max(largest[0, node], max(largest[0, child], abs(values[child])))
            child = following[child]


@inlined
def _bit(data: ByteArray, at: int, one: bool) -> bool:
    """Set bit ``at`` if ``one``, and return it. Past the end every bit is 0."""
    if at >= 8 * len(data):
        return False
    if one:
        data[at >> 3] |= 128 >> (at & 7)
    return bool(data[at >> 3] & (128 >> (at & 7)))


@inlined
def _point(
    values: FloatArray, data: ByteArray, at: int, node: int, threshold: float, restored: FloatArray
) -> int:
    """Code a point's significance and, if it is significant, its sign. Returns the bits taken."""
    value = values[node] if len(values) else 0.0
    if not _bit(data, at, abs(value) >= threshold):
        return 1
    if at + 1 < 8 * len(data):
        restored[node] = -1.5 * threshold if _bit(data, at + 1, value < 0) else 1.5 * threshold
    return 2


@kernel
def _passes(
    values: FloatArray, largest: FloatArray, first: IntArray, following: IntArray, points: IntArray,
    n_points: int, sets: IntArray, n_sets: int, found: IntArray, data: ByteArray, threshold: float,
    planes: int, restored: FloatArray, ends: IntArray,
) -> None:  # fmt: skip
    """``points``, ``sets`` and ``found`` are the LIP, LIS and LSP. A set is twice its node, +1 for type B."""
    writing, last = len(values) > 0, 8 * len(data)
    at, n_found = int64(0), 0
    for plane in range(PLANES):
        if at >= last:
            return
        n_old, kept = n_found, 0
        for entry in range(n_points):
            node = points[entry]
            taken = _point(values, data, at, node, threshold, restored)
            at += taken
            if taken == 2:
                found[n_found] = node
                n_found += 1
            else:
                points[kept] = node
                kept += 1
        n_points, kept, entry = kept, 0, 0
        while entry < n_sets:
            node, kind = sets[entry] >> 1, sets[entry] & 1
            entry += 1
            at += 1
            if not _bit(data, at - 1, writing and largest[kind, node] >= threshold):
                sets[kept] = 2 * node + kind
                kept += 1
                continue
            child, deeper = first[node], False
            while child >= 0:
                if kind == 0:
                    deeper = deeper or first[child] >= 0
                    taken = _point(values, data, at, child, threshold, restored)
                    at += taken
                    if taken == 2:
                        found[n_found] = child
                        n_found += 1
                    else:
                        points[n_points] = child
                        n_points += 1
                elif first[child] >= 0:
                    sets[n_sets] = 2 * child
                    n_sets += 1
                child = following[child]
            if deeper:
                sets[n_sets] = 2 * node + 1
                n_sets += 1
        n_sets = kept
        for entry in range(n_old):
            if at >= last:
                return
            node = found[entry]
            upper = _bit(data, at, writing and abs(values[node]) >= abs(restored[node]))
            restored[node] += 0.5 * threshold if upper == (restored[node] > 0) else -0.5 * threshold
            at += 1
        if at > last:
            return
        ends[plane] = at
        if plane + 1 == planes:
            last = (at + 7) // 8 * 8
        threshold *= 0.5
