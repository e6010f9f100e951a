"""The small fixed networks that score beat candidates and label waves."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]

WEIGHTS = Path(__file__).with_name("weights")
# Rows go through BLAS in tiles of one shape, so that a row's rounding does not depend on how many others
# there are. Tiles this small also stay on one thread.
_TILE = 32
_BATCH = 32 * _TILE


class Network(NamedTuple):
    """Dense layers with rectifiers between them. Each layer's last row is its bias."""

    layers: tuple[Singles, ...]

    def __call__(self, rows: Singles) -> Singles:
        """The last layer's values, before any squashing: log-odds."""
        result = np.empty((len(rows), self.layers[-1].shape[1]), dtype=np.float32)
        for start in range(0, len(rows), _BATCH):
            values = rows[start : start + _BATCH]
            count, width = values.shape
            if count % _TILE:
                values = np.concatenate([values, np.zeros((-count % _TILE, width), dtype=np.float32)])
            values = values.reshape(-1, _TILE, width)
            for layer in self.layers:
                values = values @ layer[:-1]
                values += layer[-1]
                if layer is not self.layers[-1]:
                    np.maximum(values, 0, out=values)
            result[start : start + count] = values.reshape(-1, result.shape[1])[:count]
        return result

    def save(self, name: str) -> None:
        np.savez_compressed(WEIGHTS / f"{name}.npz", *self.layers)
        load.cache_clear()


@cache
def load(name: str) -> Network:
    """A network that ships with the package."""
    with np.load(WEIGHTS / f"{name}.npz", allow_pickle=False) as stored:
        return Network(tuple(np.ascontiguousarray(stored[key], dtype=np.float32) for key in stored.files))
