"""One pass over a recording, in pieces, for what a writer must know before it writes a header."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp import spans
from mlplatform.recording import Adc, Recording

_PIECE_VALUES = 2_000_000
_ON_GRID_COUNTS = 1e-3


@dataclass(frozen=True, eq=False)
class Extent:
    """One channel's range, 0 where it has no value, and its missing spans."""

    low: float
    high: float
    gaps: IntArray
    adc: Adc | None
    """The channel's own, if every value is one of its counts."""

    @property
    def peak(self) -> float:
        return max(abs(self.low), abs(self.high))

    @property
    def counts(self) -> FloatArray:
        """The least and the greatest count, or value where there are no counts."""
        ends = np.array([self.low, self.high])
        return np.sort(np.rint(ends * self.adc.gain + self.adc.baseline)) if self.adc else ends


def pieces(recording: Recording, multiple: int = 1) -> Iterator[tuple[int, FloatArray]]:
    """Every channel, piece by piece with its first sample. All but the last are ``multiple`` times some length."""
    step = max(_PIECE_VALUES // (max(len(recording.channels), 1) * multiple), 1) * multiple
    for start in range(0, recording.n_samples, step):
        values = recording.window(start, start + step)
        yield start, np.where(np.isinf(values), np.nan, values)


def extents(recording: Recording) -> list[Extent]:
    width = len(recording.channels)
    low, high = np.full(width, np.nan), np.full(width, np.nan)
    adcs: list[Adc | None] = list(recording.adc or [None] * width)
    gaps = [[np.empty((0, 2), dtype=np.int64)] for _ in range(width)]
    for start, values in pieces(recording):
        for at, column in enumerate(np.ascontiguousarray(values.T)):
            low[at], high[at] = (
                np.fmin.reduce(column, initial=low[at]),
                np.fmax.reduce(column, initial=high[at]),
            )
            gaps[at].append(spans.from_mask(np.isnan(column)) + start)
            if adc := adcs[at]:
                counts = column * adc.gain + adc.baseline
                adcs[at] = None if (np.abs(counts - np.rint(counts)) > _ON_GRID_COUNTS).any() else adc
    ends = zip(np.nan_to_num(low).tolist(), np.nan_to_num(high).tolist(), gaps, adcs, strict=True)
    return [Extent(least, most, spans.merge(np.concatenate(found)), adc) for least, most, found, adc in ends]
