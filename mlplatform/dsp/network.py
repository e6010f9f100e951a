"""The small fixed networks that score beat candidates and label waves."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]

WEIGHTS = Path(__file__).with_name("weights")
# Rows go through BLAS in tiles of one shape, so that a row's rounding does not depend on how many others
# there are. Tiles this small also stay on one thread.
_TILE = 32
_BATCH = 32 * _TILE


class Network:
    """Dense layers with rectifiers between them. Each layer's last row is its bias."""

    def __init__(self, layers: Sequence[Singles]) -> None:
        self.layers = tuple(layers)
        # max(z + b, 0) = max(z, -b) + b, and the next layer can add that b: one pass over the rows, not two.
        bias = self.layers[0][-1]
        self._floors = []
        for layer in self.layers[1:]:
            self._floors.append(np.tile(-bias, (_TILE, 1)))
            bias = bias @ layer[:-1] + layer[-1]
        self._bias = bias

    def __call__(self, rows: Singles) -> Singles:
        """The last layer's values, before any squashing: log-odds."""
        result = np.empty((len(rows), len(self._bias)), dtype=np.float32)
        for start in range(0, len(rows), _BATCH):
            values = rows[start : start + _BATCH]
            count, width = values.shape
            if count % _TILE:
                values = np.concatenate([values, np.zeros((-count % _TILE, width), dtype=np.float32)])
            values = values.reshape(-1, _TILE, width) @ self.layers[0][:-1]
            for floor, layer in zip(self._floors, self.layers[1:], strict=True):
                values = np.maximum(values, floor, out=values) @ layer[:-1]
            result[start : start + count] = values.reshape(-1, len(self._bias))[:count]
        result += self._bias
        return result

    def save(self, name: str) -> None:
        np.savez_compressed(WEIGHTS / f"{name}.npz", *self.layers)
        load.cache_clear()


@cache
def load(name: str) -> Network:
    """A network that ships with the package."""
    with np.load(WEIGHTS / f"{name}.npz", allow_pickle=False) as stored:
        return Network(tuple(np.ascontiguousarray(stored[key], dtype=np.float32) for key in stored.files))
