"""Coding some leads at one step: wavelet bands, a rotation for each band, and adaptive contexts."""

from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from mlplatform.arrays import BoolArray, FloatArray, IntArray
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
from mlplatform.codec.inlining import inlined, int64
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
    rotations: list[IntArray | None]
    """For each band; None keeps the rotation of the band before."""

    @classmethod
    def of(cls, leads: FloatArray, step: float) -> "Subbands":
        """``step`` need only be rough: it settles how much a rotation is worth."""
        levels = lifting.depth(leads.shape[1], _SHORTEST_BAND)
        components = lifting.forward(leads, levels)
        rotations: list[IntArray | None] = []
        current = np.zeros((0, len(leads)), dtype=np.int64)
        for band in lifting.bands(leads.shape[1], levels) if _rotates(len(leads)) else []:
            values = components[:, band]
            own = rotation.fit(values, step)
            stride = max(values.shape[1] // 1024, 1) | 1
            sample = values[:, ::stride] / step
            before, after = (stride * estimated_bits(rotation.apply(sample, one)) for one in (current, own))
            after += estimated_bits(np.asarray(own * 1.5)) + len(own)
            rotations.append(own if after < before else None)
            current = own if after < before else current
            components[:, band] = rotation.apply(values, current)
        return cls(components, rotations)

    def write(self, stream: Stream, step: float, beats: IntArray = NO_BEATS) -> "Quantised":
        fields = [
            [0] if vectors is None else [1 + len(vectors), *vectors[_in_use(*vectors.shape)].tolist()]
            for vectors in self.rotations
        ]
        stream.put(*chain.from_iterable(fields))
        indices = trellis.quantise(self.components, step, _edges(self.components.shape[1]))
        _code(stream, indices, beats)
        return Quantised(indices, step, self.rotations)


class Quantised(NamedTuple):
    """What is stored, as the writer and the reader both come to know it."""

    multiples: IntArray
    step: float
    rotations: list[IntArray | None]

    def leads(self) -> FloatArray:
        components, edges = np.asarray(self.multiples * self.step), _edges(self.multiples.shape[1]).tolist()
        current = None
        for vectors, start, stop in zip(self.rotations, edges, edges[1:], strict=False):
            current = current if vectors is None else vectors
            if current is not None and self.multiples[:, start:stop].any():
                rotation.undo(components, start, stop, current)
        return lifting.inverse(components, len(edges) - 2)


def read(stream: Stream, shape: tuple[int, int], step: float, beats: IntArray = NO_BEATS) -> FloatArray:
    """The leads that :meth:`Subbands.write` wrote with the same step and beats."""
    n_leads, length = shape
    rotations = [_read_rotation(stream, n_leads) for _ in _edges(length)[1:] if _rotates(n_leads)]
    multiples = np.zeros(shape, dtype=np.int64)
    _code(stream, multiples, beats)
    return Quantised(multiples, step, rotations).leads()


def _rotates(n_leads: int) -> bool:
    return 1 < n_leads <= rotation.MOST_LEADS


def _in_use(count: int, n_leads: int) -> BoolArray:
    return np.arange(count)[:, None] <= np.arange(n_leads)


def _edges(length: int) -> IntArray:
    bands = lifting.bands(length, lifting.depth(length, _SHORTEST_BAND))
    return np.array([0, *(band.stop for band in bands)])


def _read_rotation(stream: Stream, n_leads: int) -> IntArray | None:
    if not (count := stream.get(0, n_leads, "a rotation's size")):
        return None
    in_use, limit = _in_use(count - 1, n_leads), rotation.LARGEST_WEIGHT
    vectors = np.zeros(in_use.shape, dtype=np.int64)
    vectors[in_use] = stream.get_many(int(in_use.sum()), -limit, limit, "a rotation's weight")
    require(vectors.any(axis=1).all(), "a rotation's vector is zero")
    return vectors


def _code(stream: Stream, values: IntArray, beats: IntArray) -> None:
    """Write trellis indices, or read them into zeros. Either way, they become multiples of the step."""
    edges = _edges(values.shape[1]).tolist()
    levels = len(edges) - 2
    table, flags, fresh = contexts(_CONTEXTS), contexts(4), contexts(1)
    phases, usual = np.zeros(values.shape[1], dtype=np.int64), np.empty((_PHASES, 2), dtype=np.int64)
    stream.reserve(values.size + len(edges) * len(values))
    for number, (start, stop) in enumerate(pairwise(edges)):
        parent: tuple[int, int] = (edges[number - 1], start) if number > 1 else (0, 0)
        if len(beats):
            _find_phases(phases[: stop - start], min(levels + 1 - number, levels), beats)
        table[:, 1] = fresh[0, 1]  # how signs follow one another differs from band to band
        _code_band(
            stream.state, stream.data, table, flags, values, start, *parent, phases[: stop - start], usual
        )
    stream.check()


@kernel
def _find_phases(phases: IntArray, level: int, beats: IntArray) -> None:
    """Where each coefficient lies in its heartbeat, since a QRS complex is busier than the rest."""
    beat = 0
    for at in range(len(phases)):
        time = ((2 * at + 1) << level) >> 1
        # A beat's turn begins half-way from the beat before.
        while beat + 1 < len(beats) and time >= (beats[beat] + beats[beat + 1]) >> 1:
            beat += 1
        phases[at] = min(max(((time - beats[beat]) >> level) + _PHASES // 2, 0), _PHASES - 1)


@inlined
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
        filled = code_bit(state, data, flags, 2 * above_filled + parent_filled, int64(0), wanted != 0)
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
            sign = int64(index > 0) - int64(index < 0)
            values[row, start + at] = 2 * index - sign * (node & 1)
            node = trellis.NEXT_STATE[node, index & 1]
            second, last, signs = last, _size(values, row, start + at), signs % 3 * 3 + sign + 1
            recent += ((last << 8) - recent) >> 4
            usual[phase, 0] += ((last << 8) - usual[phase, 0]) >> min((seen + 1) >> 1, 4)
            usual[phase, 1] = seen + 1
