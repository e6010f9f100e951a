"""The part of a block that its heartbeats explain: shapes, added in place at each beat, never resampled."""

from dataclasses import dataclass, replace

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec import subbands
from mlplatform.codec.entropy import LARGEST_CODE, Stream, require, scale_of
from mlplatform.dsp.jit import kernel

MOST_CLASSES = 64
MOST_SHAPES = 256
MOST_LAYERS = 32
"""Shapes may cover a block's samples this many times over, which bounds the decoder's work."""
_LARGEST_AMOUNT = 1 << 30


@dataclass(frozen=True, eq=False)
class Shape:
    """A template, or one way in which the beats of a class differ from theirs."""

    of_class: int
    offset: int
    """Where it starts, in samples from the beat."""
    samples: FloatArray
    """``(n_leads, length)``, scaled so that an error in it weighs as much as one in the residual."""
    unit_code: int
    amounts: IntArray
    """How many units of it each beat of the class holds."""


@dataclass(frozen=True, eq=False)
class BeatModel:
    beats: IntArray
    classes: IntArray
    shapes: list[Shape]

    def signal(self, shape: tuple[int, int]) -> FloatArray:
        total = np.zeros(shape)
        for part in self.shapes:
            starts = self.beats[self.classes == part.of_class] + part.offset
            paint(total, part.samples, starts, part.amounts.astype(float) * scale_of(part.unit_code))
        return total

    def write(self, stream: Stream, step: float) -> "BeatModel":
        """Returns the model as it will be read."""
        stream.put(len(self.beats))
        if not len(self.beats):
            return self
        intervals = np.diff(self.beats, prepend=0)
        typical = int(np.median(intervals))
        stream.put(typical, len(self.shapes))
        _put_series(stream, intervals - typical)
        stream.put_list(self.classes)
        for part in self.shapes:
            stream.put(part.of_class, part.offset, part.samples.shape[1], part.unit_code >> 6)
            _put_series(stream, part.amounts)
        edges = np.cumsum([part.samples.shape[1] for part in self.shapes])
        stored = np.split(self.transformed(step).write(stream, step).leads(), edges[:-1], axis=1)
        shapes = [replace(part, samples=samples) for part, samples in zip(self.shapes, stored, strict=True)]
        return replace(self, shapes=shapes)

    def transformed(self, step: float) -> subbands.Subbands:
        """The shapes, end to end, ready to be coded."""
        return subbands.Subbands.of(np.hstack([part.samples for part in self.shapes]), step)

    @classmethod
    def read(cls, stream: Stream, shape: tuple[int, int], step: float) -> "BeatModel":
        n_leads, length = shape
        count = stream.get(0, length, "the number of beats")
        if not count:
            return NO_MODEL
        typical = stream.get(0, length, "the typical interval")
        n_shapes = stream.get(1, MOST_SHAPES, "the number of shapes")
        beats = np.cumsum(_get_series(stream, count) + typical)
        require(beats[0] >= 0 and beats[-1] < length and (np.diff(beats) > 0).all(), "beats are out of order")
        classes = stream.get_list(count, 0, MOST_CLASSES - 1, "a beat's class")
        members = np.bincount(classes, minlength=MOST_CLASSES)
        fields, edges, covered = [], [0], 0
        for _ in range(n_shapes):
            of_class = stream.get(0, MOST_CLASSES - 1, "a shape's class")
            offset = stream.get(-(1 << 21), 1 << 21, "a shape's offset")
            edges.append(edges[-1] + stream.get(1, length - edges[-1], "a shape's length"))
            unit_code = stream.get(-LARGEST_CODE >> 6, LARGEST_CODE >> 6, "a shape's unit") << 6
            covered += int(members[of_class]) * (edges[-1] - edges[-2])
            require(covered <= MOST_LAYERS * length, "its shapes overlap too often")
            fields.append((of_class, offset, unit_code, _get_series(stream, int(members[of_class]))))
        parts = np.split(subbands.read(stream, (n_leads, edges[-1]), step), edges[1:-1], axis=1)
        shapes = [
            Shape(of_class, offset, samples, unit_code, amounts)
            for (of_class, offset, unit_code, amounts), samples in zip(fields, parts, strict=True)
        ]
        return cls(beats, classes, shapes)


NO_MODEL = BeatModel(subbands.NO_BEATS, subbands.NO_BEATS, [])


def paint(total: FloatArray, samples: FloatArray, starts: IntArray, gains: FloatArray) -> None:
    """Add ``samples`` times each gain at each start. What overhangs ``total`` is left out."""
    _paint(total, np.ascontiguousarray(samples), starts, gains)


@kernel
def _paint(total: FloatArray, samples: FloatArray, starts: IntArray, gains: FloatArray) -> None:
    for lead in range(len(total)):
        for beat in range(len(starts)):
            start, gain = starts[beat], gains[beat]
            source, target = samples[lead, max(-start, 0) :], total[lead, max(start, 0) :]
            for at in range(min(len(source), len(target))):
                target[at] += gain * source[at]


def _put_series(stream: Stream, values: IntArray) -> None:
    """Each value less some eighths of the one before: as many as make the list smallest."""
    before = np.r_[0, values[:-1]]
    options = values - ((np.arange(9)[:, None] * before + 4) >> 3)
    eighths = int(np.log1p(np.abs(options)).sum(axis=1).argmin())
    stream.put(eighths)
    stream.put_list(options[eighths])


def _get_series(stream: Stream, count: int) -> IntArray:
    eighths = stream.get(0, 8, "a series' memory")
    values = stream.get_list(count, -_LARGEST_AMOUNT, _LARGEST_AMOUNT, "a series' value")
    _accumulate(values, eighths)
    require((np.abs(values) <= _LARGEST_AMOUNT).all(), "a series' value is out of range")
    return values


@kernel
def _accumulate(values: IntArray, eighths: int) -> None:
    for at in range(1, len(values)):
        values[at] += (eighths * values[at - 1] + 4) >> 3
