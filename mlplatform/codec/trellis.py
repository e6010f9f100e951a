"""Trellis-coded quantisation (Marcellin and Fischer 1990), with eight states.

Even states offer the even multiples of the step, and odd states the odd multiples and zero. The parity of
each index chooses the next state. The encoder searches all paths for the best trade of error against bits.
"""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec.entropy import ByteArray
from mlplatform.dsp.jit import kernel

NEXT_STATE = np.array([[0, 2], [5, 7], [1, 3], [6, 4], [2, 0], [4, 6], [3, 1], [7, 5]])
"""By state and parity."""

# The two ways into each state, each as twice the state before plus the parity.
_WAYS_IN = np.argsort(NEXT_STATE.ravel(), kind="stable").reshape(8, 2)
_BIT_PRICE = 0.25
"""The squared error, in steps, that one bit is worth."""
_NEIGHBOURS = np.where(np.arange(17) == 8, 0.5, 0.7 ** np.abs(np.arange(-8, 9)))


def quantise(values: FloatArray) -> IntArray:
    """The indices for ``values``, which are in steps. The path starts in state 0."""
    indices = np.zeros(len(values), dtype=np.int64)
    sizes = np.abs(values)
    if np.square(np.maximum(sizes - 1.5, 0)).sum() <= 1:
        return indices
    expected = np.convolve(np.maximum(sizes - 0.5, 0), _NEIGHBOURS / _NEIGHBOURS.sum())[8:-8] + 0.005
    # Bits are priced as if each step further from zero were less likely by `decay`.
    decay = expected / (1 + expected)
    slopes = -_BIT_PRICE * np.log2(decay)
    odd_prices = _BIT_PRICE * np.log2(1 + 2 * decay * (1 - decay) / (1 + decay * decay))
    _search(sizes, slopes, odd_prices, np.empty(len(values), dtype=np.uint8), np.zeros((3, 8)), indices)
    return np.where(values < 0, -indices, indices)


@kernel
def _nearest(size: float, slope: float, offer: int) -> int:
    """The best index for an offer: 2 if the state is odd, plus the index's parity."""
    odd, parity = offer >> 1, offer & 1
    return 2 * int(max(size - 0.5 * slope + odd - 2 * parity + 2, 0.0) * 0.25) + parity


@kernel
def _search(
    sizes: FloatArray, slopes: FloatArray, odd_prices: FloatArray, choices: ByteArray, work: FloatArray,
    indices: IntArray,
) -> None:  # fmt: skip
    """Viterbi's search. Rows 0 and 1 of ``work`` take turns as the states' costs; row 2 prices the offers."""
    for state in range(1, 8):
        work[0, state] = np.inf
    for at in range(len(sizes)):
        now, size, slope, chosen = at & 1, sizes[at], slopes[at], 0
        for offer in range(4):
            level = max(2 * _nearest(size, slope, offer) - (offer >> 1), 0)
            work[2, offer] = (size - level) * (size - level) + slope * level + (offer >> 1) * odd_prices[at]
        for state in range(8):
            one, other = _WAYS_IN[state, 0], _WAYS_IN[state, 1]
            by_one = work[now, one >> 1] + work[2, one & 3]
            by_other = work[now, other >> 1] + work[2, other & 3]
            work[now ^ 1, state] = min(by_one, by_other)
            chosen |= np.int64(by_other < by_one) << state
        choices[at] = chosen
    best = 0
    for state in range(8):
        if work[len(sizes) & 1, state] < work[len(sizes) & 1, best]:
            best = state
    for at in range(len(sizes) - 1, -1, -1):
        way = _WAYS_IN[best, (np.int64(choices[at]) >> best) & 1]
        best = way >> 1
        indices[at] = _nearest(sizes[at], slopes[at], way & 3)
