"""The ``X`` of every Pipeline: a table of segments that point into their recordings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.recording import Recording


class Reach(NamedTuple):
    """How far before a segment's start and past its end a step looks, in seconds."""

    back_s: float
    ahead_s: float

    def then(self, other: "Reach") -> "Reach":
        """The reach of two steps, one fed by the other."""
        return Reach(self.back_s + other.back_s, self.ahead_s + other.ahead_s)

    def beside(self, other: "Reach") -> "Reach":
        """The reach of two steps that read the same input."""
        return Reach(max(self.back_s, other.back_s), max(self.ahead_s, other.ahead_s))


@dataclass(frozen=True, eq=False, repr=False)
class Segments:
    """Rows ``[start, stop)`` of recordings. A row keeps its neighbours however the rows are split.

    scikit-learn indexes it like an array. A beat's row may overhang either end of its recording.
    """

    recordings: tuple[Recording, ...]
    source: IntArray
    """Each row's place in ``recordings``."""
    sample: IntArray
    """The beat, or the start of an epoch or window."""
    start: IntArray
    stop: IntArray

    @classmethod
    def of(cls, recording: Recording, start: ArrayLike, stop: ArrayLike, sample: ArrayLike = ()) -> Self:
        """Rows of one recording; without ``sample``, each is placed at its start."""
        starts, stops, samples = (np.asarray(column, dtype=np.int64) for column in (start, stop, sample))
        return cls((recording,), np.zeros_like(starts), samples if len(samples) else starts, starts, stops)

    @classmethod
    def from_array(cls, windows: FloatArray, fs: float) -> Self:
        """Each row of ``(n_segments, n_samples)`` as a recording of its own, placed at its middle."""
        n_rows, length = windows.shape
        recordings = tuple(Recording(row, fs, name=f"row {number}") for number, row in enumerate(windows))
        middle, start, stop = (np.full(n_rows, at, dtype=np.int64) for at in (length // 2, 0, length))
        return cls(recordings, np.arange(n_rows), middle, start, stop)

    @classmethod
    def concatenate(cls, parts: Sequence["Segments"]) -> Self:
        firsts = np.cumsum([0, *(len(part.recordings) for part in parts[:-1])])
        return cls(
            tuple(recording for part in parts for recording in part.recordings),
            np.concatenate([part.source + first for part, first in zip(parts, firsts, strict=True)]),
            *(np.concatenate([getattr(part, key) for part in parts]) for key in ("sample", "start", "stop")),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Rows, and the samples in the longest."""
        return len(self), int((self.stop - self.start).max(initial=0))

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, tuple):  # scikit-learn asks for X[rows, ...]
            rows = rows[0]
        columns = (self.source, self.sample, self.start, self.stop)
        return type(self)(self.recordings, *(np.atleast_1d(column[rows]) for column in columns))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> FloatArray:
        """The rows' samples, padded with NaN where a row is short or overhangs its recording."""
        windows = np.full(self.shape, np.nan, dtype=dtype)
        for recording, rows in self.by_recording():
            at = self.start[rows, None] + np.arange(windows.shape[1])
            inside = (at >= 0) & (at < np.minimum(self.stop[rows, None], recording.n_samples))
            windows[rows] = np.where(inside, recording.signal.take(at, mode="clip"), np.nan)
        return windows

    def by_recording(self) -> Iterator[tuple[Recording, IntArray]]:
        """Each recording that has rows here, with their numbers."""
        order = np.argsort(self.source, kind="stable")
        used, firsts = np.unique(self.source[order], return_index=True)
        for number, rows in zip(used, np.split(order, firsts[1:]), strict=False):
            yield self.recordings[number], rows

    def map(self, change: Callable[[Recording], Recording]) -> Self:
        """The same rows, of changed recordings. Recordings without rows are left behind."""
        used, source = np.unique(self.source, return_inverse=True)
        return replace(self, recordings=tuple(change(self.recordings[at]) for at in used), source=source)

    def __repr__(self) -> str:
        return f"<Segments: {len(self)} rows of {len(np.unique(self.source))} recordings>"
