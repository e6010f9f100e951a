"""Coding some leads at one step: wavelet bands, a rotation for each band, and adaptive contexts."""

from dataclasses import dataclass

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec import lifting, rotation, trellis
from mlplatform.codec.entropy import (
    ByteArray,
    Stream,
    code_bit,
    code_integer,
    contexts,
    estimated_bits,
    require,
)
from mlplatform.dsp.jit import kernel

_SHORTEST_BAND = 8
_PHASES = 64
_ACTIVITY_EDGES = np.array(
    [1, 2, 3, 5, 7, 10, 14, 19, 26, 35, 47, 63, 85, 115, 160, 230, 350, 600, 1100, 2048]
)
_ACTIVITY_CLASS = np.searchsorted(_ACTIVITY_EDGES, np.arange(2049), side="right")
_CONTEXTS = 2 * (len(_ACTIVITY_EDGES) + 1)
NO_BEATS = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Subbands:
    """Leads that have been transformed, and can be written at any step."""

    components: FloatArray
    """``(n_leads, n_samples)``, each band rotated."""
    rotations: list[list[IntArray] | None]
    """For each band; None keeps the rotation of the band before."""

    @classmethod
    def of(cls, leads: FloatArray, step: float) -> "Subbands":
        """``step`` need only be rough: it settles how much a rotation is worth."""
        levels = lifting.depth(leads.shape[1], _SHORTEST_BAND)
        components = lifting.forward(leads, levels)
        rotations: list[list[IntArray] | None] = []
        current: list[IntArray] = []
        if not _rotates(len(leads)):
            return cls(components, rotations)
        for band in lifting.bands(leads.shape[1], levels):
            values = components[:, band]
            own = rotation.fit(values, step)
            stride = max(values.shape[1] // 2048, 1) | 1
            before, after = (
                stride * estimated_bits(rotation.apply(values[:, ::stride] / step, vectors)).sum()
                for vectors in (current, own)
            )
            after += sum(estimated_bits(vector * 1.5).sum() + 1 for vector in own)
            rotations.append(own if after < before else None)
            current = own if after < before else current
            components[:, band] = rotation.apply(values, current)
        return cls(components, rotations)

    def write(self, stream: Stream, step: float, beats: IntArray = NO_BEATS) -> None:
        for vectors in self.rotations:
            stream.put(0 if vectors is None else 1 + len(vectors))
            if vectors:
                stream.put(*np.concatenate(vectors))
        length = self.components.shape[1]
        indices = np.empty(self.components.shape, dtype=np.int64)
        for band in lifting.bands(length, lifting.depth(length, _SHORTEST_BAND)):
            for row, values in zip(indices, self.components, strict=True):
                row[band] = trellis.quantise(values[band] / step)
        _code(stream, indices, beats)


def read(stream: Stream, shape: tuple[int, int], step: float, beats: IntArray = NO_BEATS) -> FloatArray:
    """The leads that :meth:`Subbands.write` wrote with the same step and beats."""
    n_leads, length = shape
    levels = lifting.depth(length, _SHORTEST_BAND)
    rotations: list[list[IntArray]] = [[]]
    for _ in range(levels + 1):
        count = stream.get(0, n_leads, "a rotation's size") if _rotates(n_leads) else 0
        vectors = [_read_vector(stream, n_leads - first) for first in range(count - 1)]
        rotations.append(vectors if count else rotations[-1])
    multiples = np.zeros(shape, dtype=np.int64)
    _code(stream, multiples, beats)
    components = multiples * step
    for band, vectors in zip(lifting.bands(length, levels), rotations[1:], strict=True):
        if multiples[:, band].any():
            rotation.undo(components[:, band], vectors)
    return lifting.inverse(components, levels)


def _rotates(n_leads: int) -> bool:
    return 1 < n_leads <= rotation.MOST_LEADS


def _read_vector(stream: Stream, length: int) -> IntArray:
    limit = rotation.LARGEST_WEIGHT
    vector = stream.get_many(length, -limit, limit, "a rotation's weight")
    require(vector.any(), "a rotation's vector is zero")
    return vector


def _code(stream: Stream, values: IntArray, beats: IntArray) -> None:
    """Write trellis indices, or read them into zeros. Either way, they become multiples of the step."""
    levels = lifting.depth(values.shape[1], _SHORTEST_BAND)
    bands = lifting.bands(values.shape[1], levels)
    table, flags, fresh = contexts(_CONTEXTS), contexts(4), contexts(1)
    stream.reserve(values.size + len(bands) * len(values))
    for number, band in enumerate(bands):
        level = min(levels + 1 - number, levels)
        parent = bands[number - 1] if number > 1 else slice(0, 0)
        phases = _phases(band.stop - band.start, level, beats)
        table[:, 1] = fresh[0, 1]  # how signs follow one another differs from band to band
        _code_band(
            stream.state, stream.data, table, flags, values, band.start, parent.start, parent.stop,
            phases, np.empty((_PHASES, 2), dtype=np.int64),
        )  # fmt: skip
    stream.check()


def _phases(count: int, level: int, beats: IntArray) -> IntArray:
    """Where each coefficient lies in its heartbeat, since a QRS complex is busier than the rest."""
    if not len(beats):
        return np.zeros(count, dtype=np.int64)
    times = ((2 * np.arange(count) + 1) << level) >> 1
    # A beat's turn begins half-way from the beat before.
    firsts = np.searchsorted(times, (beats[:-1] + beats[1:]) >> 1)
    nearest = np.repeat(beats, np.diff(firsts, prepend=0, append=count))
    return np.asarray(np.clip(((times - nearest) >> level) + _PHASES // 2, 0, _PHASES - 1))


@kernel
def _size(values: IntArray, row: int, at: int) -> int:
    return min(abs(values[row, at]), 4096)


@kernel
def _code_band(
    state: IntArray, data: ByteArray, table: IntArray, flags: IntArray, values: IntArray, start: int,
    parent_start: int, parent_stop: int, phases: IntArray, usual: IntArray,
) -> None:  # fmt: skip
    """One band of every component. A value's context is how large those already coded around it are."""
    count, filled = len(phases), False
    for row in range(len(values)):
        above_filled, wanted, parent_filled = filled, 0, 0
        for at in range(count):
            wanted |= values[row, start + at] != 0
        for at in range(parent_start, parent_stop):
            parent_filled |= values[row, at] != 0
        filled = code_bit(state, data, flags, 2 * above_filled + parent_filled, np.int64(0), wanted != 0)
        if not filled:
            continue
        for phase in range(_PHASES):
            usual[phase, 0], usual[phase, 1] = 0, 0
        node, last, second, recent, signs = 0, 0, 0, 0, 4
        for at in range(count):
            phase = phases[at]
            seen = usual[phase, 1]
            activity = (
                8 * last + 2 * second + ((8 * recent + 22 * (usual[phase, 0] if seen else recent)) >> 8)
            )
            if parent_stop:
                parent = min(parent_start + (at >> 1), parent_stop - 1)
                beside = min(max(parent + 2 * (at & 1) - 1, parent_start), parent_stop - 1)
                activity += 4 * _size(values, row, parent) + 2 * _size(values, row, beside)
            if above_filled:
                activity += 6 * _size(values, row - 1, start + at)
                activity += 2 * _size(values, row - 1, start + min(at + 1, count - 1))
            context = 2 * _ACTIVITY_CLASS[min(activity, 2048)] + (node & 1)
            index = code_integer(state, data, table, context, signs, values[row, start + at])
            sign = np.int64(index > 0) - np.int64(index < 0)
            values[row, start + at] = 2 * index - sign * (node & 1)
            node = trellis.NEXT_STATE[node, index & 1]
            second, last, signs = last, _size(values, row, start + at), signs % 3 * 3 + sign + 1
            recent += ((last << 8) - recent) >> 4
            usual[phase, 0] += ((last << 8) - usual[phase, 0]) >> min((seen + 1) >> 1, 4)
            usual[phase, 1] = seen + 1
