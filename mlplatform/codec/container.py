"""The bytes around the coded blocks of an ``.ecgz`` file: its header and its frames. See docs/ecgz.md."""

import struct
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, NamedTuple

from mlplatform.codec.entropy import MalformedError, require
from mlplatform.codec.grid import ASSUMED_BITS, Conversion, Grid

MAGIC = b"ECGZ"
VERSION = 1
MOST_CHANNELS = 1024
MOST_BLOCKS = 1 << 20
MOST_BLOCK_VALUES = 1 << 21
LARGEST_HEADER = 1 << 20
_SYNC = b"\xec\x5a"
_SEARCH_BYTES = 4096
_NEW_UNIT, _NEW_GRID = 1, 2


class NewerVersionError(Exception):
    """The header is sound, and of a version that this code does not know."""


def varint(value: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    coded = bytearray()
    while value >= 128:
        coded.append(value & 127 | 128)
        value >>= 7
    return bytes([*coded, value])


class Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, count: int) -> bytes:
        require(count <= len(self.data) - self.at, "it ends too soon")
        self.at += count
        return self.data[self.at - count : self.at]

    def varint(self) -> int:
        value = 0
        for place in range(0, 56, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << place
            if byte < 128:
                return value
        raise MalformedError("a number is too long")

    def number(self) -> float:
        code = self.varint()
        return float(struct.unpack("<d", self.take(8))[0]) if code == 0 else float(code - 1)

    def text(self) -> str:
        return self.take(self.varint()).decode(errors="replace")


def _number(value: float) -> bytes:
    whole = 0 <= value < 2**48 and value == int(value)
    return varint(int(value) + 1) if whole else b"\0" + struct.pack("<d", value)


def _text(text: str) -> bytes:
    coded = text.encode(errors="replace")
    return varint(len(coded)) + coded


def _checksum(data: bytes, seed: int = 0) -> bytes:
    return zlib.crc32(data, seed).to_bytes(4, "little")


@dataclass(frozen=True)
class Header:
    """All that is stored about a recording. There is no place for a name, a subject or a date."""

    fs: float
    n_samples: int
    block_length: int
    primary: int
    channels: tuple[str, ...]
    units: tuple[str, ...]
    grids: tuple[Grid, ...]

    @property
    def n_blocks(self) -> int:
        return -(-self.n_samples // self.block_length)

    @property
    def source_bits(self) -> int:
        """What a ratio is counted against: every sample at its ADC's resolution."""
        return self.n_samples * sum(grid.bits or ASSUMED_BITS for grid in self.grids)

    def span(self, block: int) -> tuple[int, int]:
        return block * self.block_length, min((block + 1) * self.block_length, self.n_samples)

    @cached_property
    def packed(self) -> bytes:
        counts = self.n_samples, self.block_length, len(self.channels), self.primary
        body = _number(self.fs) + b"".join(map(varint, counts))
        for at, (name, unit, grid) in enumerate(zip(self.channels, self.units, self.grids, strict=True)):
            new_unit, new_grid = not at or unit != self.units[at - 1], not at or grid != self.grids[at - 1]
            body += _text(name) + bytes([_NEW_UNIT * new_unit + _NEW_GRID * new_grid])
            body += _text(unit) if new_unit else b""
            if new_grid:
                body += (
                    _number(grid.gain) + _number(grid.baseline) + varint(grid.bits + 128 * grid.conversion)
                )
        start = MAGIC + bytes([VERSION]) + varint(len(body)) + body
        return start + _checksum(start)

    @classmethod
    def unpack(cls, data: bytes) -> tuple["Header", bytes]:
        """The header that ``data`` starts with, and its own bytes."""
        outer = Cursor(data)
        require(outer.take(4) == MAGIC, "it does not start with ECGZ")
        version = outer.take(1)[0]
        body = Cursor(outer.take(outer.varint()))
        require(_checksum(data[: outer.at]) == outer.take(4), "its header's checksum is wrong")
        if version != VERSION:
            raise NewerVersionError(version)
        fs, (n_samples, block_length, width, primary) = body.number(), (body.varint() for _ in range(4))
        require(1e-100 < fs < 1e100, "its sampling rate is impossible")
        require(primary < width <= MOST_CHANNELS, f"it must have 1 to {MOST_CHANNELS:,} channels")
        require(
            0 < block_length * width <= MOST_BLOCK_VALUES,
            f"a block must hold 1 to {MOST_BLOCK_VALUES:,} values",
        )
        require(0 < n_samples <= MOST_BLOCKS * block_length, f"it must have 1 to {MOST_BLOCKS:,} blocks")
        names: list[str] = []
        units: list[str] = []
        grids: list[Grid] = []
        for _ in range(width):
            names.append(body.text())
            flags = body.take(1)[0]
            require(flags == 3 or (flags < 3 and units), "a channel's flags are unknown")
            units.append(body.text() if flags & _NEW_UNIT else units[-1])
            grids.append(_unpack_grid(body) if flags & _NEW_GRID else grids[-1])
        header = cls(fs, n_samples, block_length, primary, tuple(names), tuple(units), tuple(grids))
        return header, data[: outer.at]


def _unpack_grid(body: Cursor) -> Grid:
    gain, baseline, (conversion, bits) = body.number(), body.number(), divmod(body.varint(), 128)
    require(
        1e-100 < abs(gain) < 1e100 and abs(baseline) < 1e100, "a channel's gain or baseline is impossible"
    )
    require(bits <= 64 and conversion < len(Conversion), "a channel's resolution is impossible")
    return Grid(gain, baseline, bits, Conversion(conversion))


def seed_of(packed_header: bytes) -> int:
    """Blocks' checksums start from the header's, so that a block of some other file is not taken for ours."""
    return int.from_bytes(packed_header[-4:], "little")


def frame(seed: int, block: int, payload: bytes) -> bytes:
    start = _SYNC + varint(block) + varint(len(payload)) + payload
    return start + _checksum(start, seed)


class Frame(NamedTuple):
    block: int
    payload: bytes
    size: int


def read_frame(file: BinaryIO, at: int, header: Header, seed: int) -> Frame | None:
    """The frame that starts at byte ``at``, if a sound one does."""
    file.seek(at)
    cursor = Cursor(file.read(2 + 8 + 8))
    try:
        sync, block, length = cursor.take(2), cursor.varint(), cursor.varint()
    except MalformedError:
        return None
    if sync != _SYNC or block >= header.n_blocks or length > largest_payload(header):
        return None
    file.seek(at)
    data = file.read(cursor.at + length + 4)
    if len(data) < cursor.at + length + 4 or _checksum(data[:-4], seed) != data[-4:]:
        return None
    return Frame(block, data[cursor.at : -4], len(data))


def largest_payload(header: Header) -> int:
    return 16 * header.block_length * len(header.channels) + 65536


def find_frames(file: BinaryIO, size: int, header: Header, seed: int, at: int) -> dict[int, tuple[int, int]]:
    """Block -> where its frame starts, and its payload's first byte. After damage, the next frame is sought.

    The search gives up once it has read the file 16 times over, so that its time stays linear.
    """
    found: dict[int, tuple[int, int]] = {}
    allowance = 16 * size + (1 << 24)
    while at < size and allowance > 0 and len(found) < header.n_blocks:
        if sound := read_frame(file, at, header, seed):
            found.setdefault(sound.block, (at, sound.payload[0] if sound.payload else 0))
            at += sound.size
            continue
        allowance -= file.tell() - at + _SEARCH_BYTES
        file.seek(at + 1)
        ahead = file.read(_SEARCH_BYTES).find(_SYNC)
        at += 1 + ahead if ahead >= 0 else _SEARCH_BYTES - 1
    return found
