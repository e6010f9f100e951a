"""Adaptive binary arithmetic coding of integers.

Writing and reading run through the same kernels, so the two cannot drift apart: each takes the value to be
written, which it ignores when reading, and returns the value coded.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec.inlining import inlined, int64
from mlplatform.dsp.jit import kernel

ByteArray = NDArray[np.uint8]

MAGNITUDE_BITS = 40
"""Every coded integer is smaller in magnitude than ``2 ** MAGNITUDE_BITS``."""
CODES_AN_OCTAVE = 256
LARGEST_CODE = 40 * CODES_AN_OCTAVE

_LOW, _HIGH, _VALUE, _AT, _READING = range(5)
_CERTAIN = 1 << 22
_SLOWEST = 512
# A context's cells: 0 for zero or not, 1 for the sign, then for each exponent its unary flag, its first
# mantissa bit, its second (two cells), and one shared by the rest.
_CELLS = 2 + 5 * MAGNITUDE_BITS


class MalformedError(Exception):
    """Coded data breaks a rule of the format."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise MalformedError(what)


def scale_of(code: int) -> float:
    """The positive number that a scale code stands for: exact, and near ``2 ** (code / 256)``."""
    octave, part = divmod(int(code), CODES_AN_OCTAVE)
    return float(np.ldexp(CODES_AN_OCTAVE + part, octave - 8))


def code_of(scale: float) -> int:
    """The code nearest to ``scale``."""
    fraction, exponent = np.frexp(np.clip(scale, 2.0**-40, 2.0**40))
    return int(exponent - 2) * CODES_AN_OCTAVE + round(float(fraction) * 2 * CODES_AN_OCTAVE)


def contexts(count: int) -> IntArray:
    """Fresh statistics: for each context and cell, the chance of a 1 and the divisor that updates it."""
    table = np.empty((count, _CELLS, 2), dtype=np.int64)
    table[:] = _CERTAIN // 2, 2
    return table


@inlined
def code_bit(state: IntArray, data: ByteArray, table: IntArray, context: int, cell: int, bit: bool) -> bool:
    low, high, chance = state[_LOW], state[_HIGH], table[context, cell, 0]
    middle = low + (((high - low) * ((chance >> 6) | 1)) >> 16)
    reading = state[_READING] != 0
    if reading:
        bit = state[_VALUE] <= middle
    divisor = np.uint32(table[context, cell, 1])
    if bit:
        high = middle
        table[context, cell, 0] = chance + int64(np.uint32(_CERTAIN - 1 - chance) // divisor)
    else:
        low = middle + 1
        table[context, cell, 0] = chance - int64(np.uint32(chance) // divisor)
    table[context, cell, 1] = min(int64(divisor) + 1, _SLOWEST)
    while (low ^ high) >> 24 == 0:
        at = state[_AT]
        if reading:
            state[_VALUE] = ((state[_VALUE] & 0xFFFFFF) << 8) | (data[at] if at < len(data) else 0)
        elif at < len(data):
            data[at] = low >> 24
        state[_AT] = at + 1
        low = (low & 0xFFFFFF) << 8
        high = ((high & 0xFFFFFF) << 8) | 0xFF
    state[_LOW], state[_HIGH] = low, high
    return bit


@inlined
def code_integer(
    state: IntArray, data: ByteArray, table: IntArray, context: int, sign_context: int, value: int
) -> int:
    """Zero or not, the sign, the exponent in unary, then the bits below the leading one."""
    if not code_bit(state, data, table, context, int64(0), value != 0):
        return 0
    negative = code_bit(state, data, table, sign_context, int64(1), value < 0)
    size, exponent = abs(value), 0
    while exponent < MAGNITUDE_BITS - 1 and code_bit(
        state, data, table, context, 2 + 5 * exponent, size >> (exponent + 1) != 0
    ):
        exponent += 1
    coded = 1
    for place in range(exponent - 1, -1, -1):
        cell = 2 + 5 * exponent + min(coded, 4)
        coded = 2 * coded + code_bit(state, data, table, context, cell, (size >> place) & 1 != 0)
    return -coded if negative else coded


@kernel
def _code_list(state: IntArray, data: ByteArray, table: IntArray, values: IntArray) -> None:
    context = int64(0)
    for at in range(len(values)):
        values[at] = code_integer(state, data, table, context, context, values[at])


class Stream:
    """One arithmetic code: being written if made empty, being read if made from bytes.

    A *field* is one integer, and all fields share their statistics. A *list* has statistics of its own.
    """

    def __init__(self, coded: bytes | None = None) -> None:
        self.data = np.frombuffer(coded or b"", dtype=np.uint8).copy()
        self.state = np.array([0, 0xFFFFFFFF, 0, 0, 0], dtype=np.int64)
        if coded is not None:
            self.state[_VALUE:] = int.from_bytes(coded[:4].ljust(4, b"\0"), "big"), 4, 1
        self._fields = contexts(1)

    def copy(self) -> Self:
        twin = type(self)()
        twin.data, twin.state = self.data[: self.state[_AT]].copy(), self.state.copy()
        twin._fields = self._fields.copy()
        return twin

    def reserve(self, integers: int) -> None:
        """Make room before a kernel writes this many integers."""
        needed = int(self.state[_AT]) + 12 * integers + 4096
        if not self.state[_READING] and needed > len(self.data):
            grown = np.zeros(2 * needed, dtype=np.uint8)
            grown[: self.state[_AT]] = self.data[: self.state[_AT]]
            self.data = grown

    def check(self) -> None:
        """After a kernel has run: it must not have gone past the end."""
        require(self.state[_AT] <= len(self.data) + 3 * self.state[_READING], "its code ends too soon")

    def put(self, *fields: int) -> None:
        self._code(self._fields, np.array(fields, dtype=np.int64))

    def get(self, lowest: int, highest: int, what: str) -> int:
        return int(self.get_many(1, lowest, highest, what)[0])

    def get_many(self, count: int, lowest: int, highest: int, what: str) -> IntArray:
        return self._read(self._fields, count, lowest, highest, what)

    def get_scale(self, what: str) -> float:
        return scale_of(self.get(-LARGEST_CODE, LARGEST_CODE, what))

    def put_list(self, values: ArrayLike) -> None:
        self._code(contexts(1), np.array(values, dtype=np.int64).ravel())

    def get_list(self, count: int, lowest: int, highest: int, what: str) -> IntArray:
        return self._read(contexts(1), count, lowest, highest, what)

    def finish(self) -> bytes:
        """All that was written, with the one byte that settles the last interval."""
        return self.data[: self.state[_AT]].tobytes() + bytes([(int(self.state[_LOW]) >> 24) + 1])

    def _read(self, table: IntArray, count: int, lowest: int, highest: int, what: str) -> IntArray:
        values = np.zeros(count, dtype=np.int64)
        self._code(table, values)
        require(((values >= lowest) & (values <= highest)).all(), f"{what} is out of range")
        return values

    def _code(self, table: IntArray, values: IntArray) -> None:
        self.reserve(len(values))
        _code_list(self.state, self.data, table, values)
        self.check()


def estimated_bits(values: FloatArray) -> float:
    """About what ``values`` cost at a step of 1, in bits and error together. For the encoder's choices."""
    costs = np.square(values, dtype=np.float32)
    costs *= 8
    costs += 1
    return 0.5 * float(np.log2(costs, out=costs).sum())
