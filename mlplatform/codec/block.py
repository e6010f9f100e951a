"""One block's payload: its kind, each channel's gaps and range, and the samples by one of the methods."""

import zlib
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec import embedded, lossless, templates
from mlplatform.codec.container import Cursor, varint
from mlplatform.codec.entropy import LARGEST_CODE, MalformedError, Stream, code_of, require, scale_of
from mlplatform.codec.grid import LARGEST_COUNT, Grid
from mlplatform.dsp import spans


class Kind(IntEnum):
    FLOATS = 0
    LOSSLESS = 1
    TEMPLATES = 2
    FRAMES = 3
    CUBES = 4


def pack(kind: Kind, code: bytes, raw: bytes = b"") -> bytes:
    return varint(8 * len(raw) + kind) + code + raw


def unpack(payload: bytes) -> tuple[Kind, bytes, bytes]:
    """A payload's kind, its arithmetic code and its raw bits."""
    cursor = Cursor(payload)
    raw_size, kind = divmod(cursor.varint(), 8)
    require(kind < len(Kind), "it is of an unknown kind")
    require(raw_size <= len(payload) - cursor.at, "it ends too soon")
    return Kind(kind), cursor.take(len(payload) - cursor.at - raw_size), cursor.take(raw_size)


class Block:
    """``(n_channels, n_samples)`` physical values on their way into a payload."""

    def __init__(self, values: FloatArray, grids: Sequence[Grid]) -> None:
        self.values = values
        self.on_grid = [grid.holds(row) for grid, row in zip(grids, values, strict=True)]
        self.counts = np.array([grid.counts(row) for grid, row in zip(grids, values, strict=True)])
        """Whole where the channel is on its grid. Gaps are bridged by straight lines, which cost least."""
        self.gaps = [spans.from_mask(~np.isfinite(row)) for row in values]
        for row, given, whole, gaps in zip(self.counts, values, self.on_grid, self.gaps, strict=True):
            if len(gaps):
                there, missing = np.flatnonzero(np.isfinite(given)), np.flatnonzero(~np.isfinite(given))
                row[missing] = np.interp(missing, there, row[there]) if len(there) else 0
            if whole:
                np.rint(row, out=row)
        self.in_range = bool(np.abs(self.counts).max() < LARGEST_COUNT - 1)
        limits = np.clip([self.counts.min(axis=1), self.counts.max(axis=1)], -LARGEST_COUNT, LARGEST_COUNT)
        self.lows, self.highs = np.rint(np.nan_to_num(limits)).astype(np.int64)
        self.varying = self.highs > self.lows
        self.beats: IntArray | None = None
        """None until they are given or have been sought."""

    def exact(self) -> bytes:
        """A lossless payload: of counts if every channel is on its grid, and else of the floats themselves."""
        if not all(self.on_grid):
            planes = np.ascontiguousarray(self.values, dtype="<f8").view(np.uint8).reshape(-1, 8).T
            return pack(Kind.FLOATS, b"", zlib.compress(planes.tobytes()))
        return self.rounded()

    def rounded(self) -> bytes:
        """A payload that gives back the nearest counts."""
        stream = self._start()
        lossless.write(
            stream, np.rint(self.counts[self.varying]).astype(np.int64) - self.lows[self.varying, None]
        )
        return pack(Kind.LOSSLESS, stream.finish())

    def weighed(self, scales: FloatArray) -> tuple[Stream, FloatArray]:
        """The start of a lossy payload, and the varying channels, centred and divided by their ``scales``."""
        stream, leads = self._start(), self.counts[self.varying]
        for lead, low, scale in zip(leads, self.lows[self.varying], scales[self.varying], strict=True):
            centre, eighths = round(lead.mean()), (code_of(scale) + 16) >> 5
            stream.put(centre - low, eighths)
            lead -= centre
            lead /= scale_of(eighths << 5)
        return stream, leads

    def _start(self) -> Stream:
        stream = Stream()
        for gaps, low, high in zip(self.gaps, self.lows, self.highs, strict=True):
            stream.put(low, high - low, len(gaps))
            stream.put_list(np.diff(gaps.ravel(), prepend=0))
        return stream


def decode(payload: bytes, length: int, grids: Sequence[Grid]) -> FloatArray:
    """Physical values, ``(n_channels, length)``. Raises ``MalformedError`` if a rule is broken."""
    kind, code, raw = unpack(payload)
    if kind == Kind.FLOATS:
        return _inflate(raw, len(grids) * length).reshape(len(grids), length)
    stream = Stream(code)
    lows, ranges = np.zeros((2, len(grids), 1))
    missing = np.zeros((len(grids), length), dtype=bool)
    for channel, row in enumerate(missing):
        lows[channel] = stream.get(-LARGEST_COUNT, LARGEST_COUNT, "a channel's lowest count")
        ranges[channel] = stream.get(0, 2 * LARGEST_COUNT, "a channel's range")
        count = stream.get(0, (length + 1) // 2, "a channel's number of gaps")
        runs = stream.get_list(2 * count, 0, length, "a gap's place")
        require(runs.sum() <= length, "a gap lies outside it")
        row[: runs.sum()] = np.repeat(np.arange(2 * count) % 2 == 1, runs)
    varying = ranges[:, 0] > 0
    counts = np.zeros((len(grids), length))
    if varying.any():
        shape = int(varying.sum()), length
        counts[varying] = (
            lossless.read(stream, shape) if kind == Kind.LOSSLESS else _lossy(kind, stream, raw, shape)
        )
    counts = np.clip(counts, 0, ranges) + lows
    counts[missing] = np.nan
    return np.array([grid.values(row) for grid, row in zip(grids, counts, strict=True)])


def _lossy(kind: Kind, stream: Stream, raw: bytes, shape: tuple[int, int]) -> FloatArray:
    centres, scales = np.zeros((2, shape[0], 1))
    for lead in range(shape[0]):
        centres[lead] = stream.get(0, 2 * LARGEST_COUNT, "a channel's centre")
        scales[lead] = scale_of(stream.get(-LARGEST_CODE >> 5, LARGEST_CODE >> 5, "a channel's scale") << 5)
    if kind == Kind.TEMPLATES:
        leads = templates.read(stream, shape)
    else:
        leads = (embedded.read_frames if kind == Kind.FRAMES else embedded.read_cubes)(stream, raw, shape)
    return np.asarray(np.rint(leads * scales) + centres)


def _inflate(raw: bytes, count: int) -> FloatArray:
    try:
        planes = zlib.decompressobj().decompress(raw, 8 * count + 1)
    except zlib.error as error:
        raise MalformedError("its floats cannot be unpacked") from error
    require(len(planes) == 8 * count, "it holds the wrong number of floats")
    return (
        np.frombuffer(planes, dtype=np.uint8).reshape(8, -1).T.copy().view("<f8").astype(np.float64).ravel()
    )
