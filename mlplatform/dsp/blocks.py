"""Running a whole-signal method on a fixed grid of blocks, which bounds how far it looks."""

from collections.abc import Callable

import numpy as np

from mlplatform.arrays import FloatArray


def blockwise(
    method: Callable[[FloatArray], FloatArray],
    signal: FloatArray,
    *,
    block: int,
    margin: int,
    first_sample: int = 0,
) -> FloatArray:
    """Apply a length-preserving ``method`` to each ``block`` samples, shown ``margin`` more on either side.

    The grid is anchored to sample 0 of the whole recording, of which ``signal`` starts at ``first_sample``.
    So a piece gives the same values as the whole, further than ``block + margin`` from its cut ends.
    ``method`` gets a copy, which it may write to.
    """
    result = np.empty(len(signal))
    for edge in range(-(first_sample % block), len(signal), block):
        start, stop = max(edge, 0), min(edge + block, len(signal))
        shown_from = max(edge - margin, 0)
        shown = np.array(signal[shown_from : stop + margin], dtype=np.float64)
        result[start:stop] = method(shown)[start - shown_from : stop - shown_from]
    return result
