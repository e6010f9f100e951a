"""Trellis-coded quantisation (Marcellin and Fischer 1990), with eight states.

Even states offer the even multiples of the step, and odd states the odd multiples and zero. The parity of
each index chooses the next state. The encoder searches all paths for the best trade of error against bits.
"""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec.entropy import ByteArray
from mlplatform.codec.inlining import inlined, int64
from mlplatform.dsp.jit import kernel

NEXT_STATE = np.array([[0, 2], [5, 7], [1, 3], [6, 4], [2, 0], [4, 6], [3, 1], [7, 5]])
"""By state and parity."""

# The two ways into each state, each as twice the state before plus the parity.
_WAYS_IN = np.argsort(NEXT_STATE.ravel(), kind="stable").reshape(8, 2)
_BIT_PRICE = 0.25
"""The squared error, in steps, that one bit is worth."""
_NEARNESS = 0.7
"""A value is expected to be as large as its neighbours, each of which counts this much of the one before."""
_PRICES_A_STEP = 256


def _prices() -> FloatArray:
    """By the root of the expected size: the price of each step from zero, and the surcharge in odd states.

    Bits are priced as if each step further from zero were less likely by a constant factor.
    """
    expected = np.square((np.arange(16 * _PRICES_A_STEP) + 0.5) / _PRICES_A_STEP)
    decay = expected / (1 + expected)
    surcharge = np.log2(1 + 2 * decay * (1 - decay) / (1 + decay * decay))
    return np.asarray(_BIT_PRICE * np.column_stack([-np.log2(decay), surcharge]))


_PRICES = _prices()


def quantise(values: FloatArray, step: float, edges: IntArray) -> IntArray:
    """The indices for each row of ``values``. A path starts in state 0 at each of ``edges`` but the last."""
    indices, longest = np.zeros(values.shape, dtype=np.int64), int(np.diff(edges).max())
    scratch = np.empty((2, longest)), np.empty(longest, dtype=np.uint8), np.empty((3, 8))
    _quantise(values, 1 / step, edges, _PRICES, *scratch, indices)
    return indices


@kernel
def _quantise(
    values: FloatArray, scale: float, edges: IntArray, prices: FloatArray, rows: FloatArray, choices: ByteArray,
    work: FloatArray, indices: IntArray,
) -> None:  # fmt: skip
    for row in range(len(values)):
        for band in range(len(edges) - 1):
            given, found = (
                values[row, edges[band] : edges[band + 1]],
                indices[row, edges[band] : edges[band + 1]],
            )
            sizes, expected, excess = rows[0, : len(given)], rows[1], 0.0
            for at in range(len(given)):
                sizes[at] = abs(given[at]) * scale
                excess += max(sizes[at] - 1.5, 0.0) * max(sizes[at] - 1.5, 0.0)
            if excess <= 1:
                continue
            before = after = 0.0
            for at in range(len(given)):
                own = max(sizes[at] - 0.5, 0.0) + 0.005
                expected[at] = before + 0.5 * own
                before = _NEARNESS * (before + own)
            for at in range(len(given) - 1, -1, -1):
                expected[at] = (expected[at] + after) * (1 / (0.5 + 2 * _NEARNESS / (1 - _NEARNESS)))
                after = _NEARNESS * (after + max(sizes[at] - 0.5, 0.0) + 0.005)
            _search(sizes, expected, prices, choices, work, found)
            for at in range(len(given)):
                found[at] = -found[at] if given[at] < 0 else found[at]


@inlined
def _nearest(size: float, slope: float, offer: int) -> int:
    """The best index for an offer: 2 if the state is odd, plus the index's parity."""
    odd, parity = offer >> 1, offer & 1
    return 2 * int(max(size - 0.5 * slope + odd - 2 * parity + 2, 0.0) * 0.25) + parity


@kernel
def _search(
    sizes: FloatArray, expected: FloatArray, prices: FloatArray, choices: ByteArray, work: FloatArray,
    indices: IntArray,
) -> None:  # fmt: skip
    """Viterbi's search. Rows 0 and 1 of ``work`` take turns as the states' costs; row 2 prices the offers.

    Each of ``expected`` is replaced by its price of a step, for the way back.
    """
    for state in range(8):
        work[0, state] = np.inf if state else 0.0
    for at in range(len(sizes)):
        priced = int(min(np.sqrt(expected[at]) * _PRICES_A_STEP, len(prices) - 1.0))
        now, size, slope, surcharge, chosen = at & 1, sizes[at], prices[priced, 0], prices[priced, 1], 0
        expected[at] = slope
        for offer in range(4):
            level = max(2 * _nearest(size, slope, offer) - (offer >> 1), 0)
            work[2, offer] = (size - level) * (size - level) + slope * level + (offer >> 1) * surcharge
        for state in range(8):
            one, other = _WAYS_IN[state, 0], _WAYS_IN[state, 1]
            by_one = work[now, one >> 1] + work[2, one & 3]
            by_other = work[now, other >> 1] + work[2, other & 3]
            work[now ^ 1, state] = min(by_one, by_other)
            chosen |= int64(by_other < by_one) << state
        choices[at] = chosen
    best = 0
    for state in range(8):
        if work[len(sizes) & 1, state] < work[len(sizes) & 1, best]:
            best = state
    for at in range(len(sizes) - 1, -1, -1):
        way = _WAYS_IN[best, (int64(choices[at]) >> best) & 1]
        best = way >> 1
        indices[at] = _nearest(sizes[at], expected[at], way & 3)
