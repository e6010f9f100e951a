"""Reading any range of an ``.ecgz`` file, and telling which of its blocks are damaged."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.codec import block as blocks
from mlplatform.codec import container
from mlplatform.codec.container import Header
from mlplatform.codec.entropy import MalformedError
from mlplatform.dsp import spans
from mlplatform.errors import InputError, warn

MOST_VALUES_A_READ = 1 << 28


class Archive:
    """A file, or its bytes, as a ``SampleSource``. Opening it checks every checksum and decodes nothing.

    Reading a damaged block raises ``InputError``; with ``salvage`` it gives NaN.
    """

    def __init__(self, source: Path | bytes, *, salvage: bool = False) -> None:
        self._source = source if isinstance(source, bytes) else source.absolute()
        self._name = "The compressed data" if isinstance(source, bytes) else str(source)
        self._salvage = salvage
        self._last: tuple[int, FloatArray] | None = None
        with self._open() as file:
            self.size = file.seek(0, io.SEEK_END)
            self.header, packed, start = self._read_header(file)
            self._seed = container.seed_of(packed)
            self._frames = container.find_frames(file, self.size, self.header, self._seed, start)
        self.damaged = set(range(self.header.n_blocks)) - set(self._frames)
        """Blocks that are missing or fail their checksum, and those found malformed since."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last": None}

    @property
    def shape(self) -> tuple[int, int]:
        return self.header.n_samples, len(self.header.channels)

    @property
    def ratio(self) -> float:
        """With every byte of the file counted."""
        return self.header.source_bits / (8 * self.size)

    @property
    def lossless(self) -> bool:
        return all(first % 8 <= blocks.Kind.LOSSLESS for _, first in self._frames.values())

    def blocks_of(self, start: int, stop: int) -> range:
        return range(start // self.header.block_length, -(-stop // self.header.block_length))

    def payload(self, block: int) -> bytes:
        """Raises ``MalformedError`` for a block that is not there."""
        frame = None
        if block in self._frames:
            with self._open() as file:
                frame = container.read_frame(file, self._frames[block][0], self.header, self._seed)
        if frame is None or frame.block != block:
            raise MalformedError("it is missing, or its checksum is wrong")
        return frame.payload

    def read(self, start: int, stop: int, columns: Sequence[int]) -> FloatArray:
        if (stop - start) * len(columns) > MOST_VALUES_A_READ:
            raise InputError(
                f"{self._name}: {(stop - start) * len(columns):,} values were asked for at once, and the limit is "
                f"{MOST_VALUES_A_READ:,}. Read a shorter range, or fewer channels."
            )
        values = np.empty((stop - start, len(columns)))
        for block in self.blocks_of(start, stop):
            first, last = self.header.span(block)
            low, high = max(first, start), min(last, stop)
            values[low - start : high - start] = self._decode(block)[
                list(columns), low - first : high - first
            ].T
        return values

    def check(self, start: int, stop: int) -> None:
        """Refuse samples ``[start, stop)`` if a block of theirs is damaged, unless they are being salvaged."""
        wanted = self.blocks_of(start, stop)
        if (lost := [block for block in self.damaged if block in wanted]) and not self._salvage:
            sound = self.header.n_blocks - len(self.damaged)
            offer = (
                f"`mlplatform decompress --salvage` decodes the other {sound:,}, with gaps for what is lost."
                if sound
                else "No block can be decoded. Fetch the file again."
            )
            raise InputError(f"{self._name} is damaged or cut short: {self.describe(lost)}. {offer}")

    def describe(self, lost: Iterable[int]) -> str:
        """Blocks, counted from 1, with their times."""
        runs = spans.merge([(block, block + 1) for block in lost]).tolist()
        texts = []
        for first, stop in runs[:20]:
            numbers = f"block {stop}" if stop == first + 1 else f"blocks {first + 1} to {stop}"
            start, end = self.header.span(first)[0], self.header.span(stop - 1)[1]
            texts.append(f"{numbers} ({start / self.header.fs:.1f} to {end / self.header.fs:.1f} s)")
        more = f" and {len(runs) - 20:,} more stretches" if len(runs) > 20 else ""
        return f"{', '.join(texts)}{more} of {self.header.n_blocks:,} cannot be read"

    def _decode(self, block: int) -> FloatArray:
        if (last := self._last) is not None and last[0] == block:
            return last[1]
        start, stop = self.header.span(block)
        try:
            values = blocks.decode(self.payload(block), stop - start, self.header.grids)
        except MalformedError as error:
            if self._salvage and block not in self.damaged:
                warn(f"{self._name}: {self.describe([block])}, since {error}. It is left as a gap.")
            self.damaged.add(block)
            self.check(start, stop)
            values = np.full((len(self.header.channels), stop - start), np.nan)
        self._last = block, values
        return values

    def _open(self) -> BinaryIO:
        if isinstance(self._source, bytes):
            return io.BytesIO(self._source)
        if not self._source.is_file():
            what = "is not a regular file" if self._source.exists() else "does not exist"
            raise InputError(f"{self._name} {what}. Name an .ecgz file.")
        return self._source.open("rb")

    def _read_header(self, file: BinaryIO) -> tuple[Header, bytes, int]:
        """The header, its bytes, and where to look for blocks. A file of several blocks ends with a copy."""
        file.seek(0)
        start = file.read(min(self.size, container.LARGEST_HEADER))
        try:
            header, packed = self._unpack(start)
        except MalformedError as error:
            cause = str(error)
        else:
            return header, packed, len(packed)
        file.seek(max(self.size - container.LARGEST_HEADER, 0))
        end = file.read()
        at = len(end)
        for _ in range(8):
            if (at := end.rfind(container.MAGIC, 0, at)) < 0:
                break
            try:
                header, packed = self._unpack(end[at:])
            except MalformedError:
                continue
            warn(f"{self._name}: its header is damaged, so the copy at its end was used.")
            return header, packed, 0
        if not start.startswith(container.MAGIC):
            raise InputError(
                f"{self._name} is not an .ecgz file: it does not start with ECGZ. Check its name."
            )
        raise InputError(
            f"{self._name} has a damaged header ({cause}), so nothing can be decoded. Fetch it again."
        )

    def _unpack(self, data: bytes) -> tuple[Header, bytes]:
        try:
            return Header.unpack(data)
        except container.NewerVersionError as error:
            raise InputError(
                f"{self._name} is in version {error} of the .ecgz format, and this mlplatform reads version "
                f"{container.VERSION}. Upgrade mlplatform."
            ) from error
