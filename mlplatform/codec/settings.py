"""What is asked of the encoder."""

from dataclasses import dataclass

import numpy as np

from mlplatform.codec import embedded
from mlplatform.errors import InputError, unknown

METHODS = ("default", "1d", *embedded.BEAT_METHODS)


def method_named(name: str) -> str:
    """A method's own spelling, for a name in any letter case."""
    return next((method for method in METHODS if method.casefold() == name.casefold()), name)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What is asked for: a ``ratio``, a ``prdn`` in per cent, or, with neither, no loss at all."""

    ratio: float | None = None
    prdn: float | None = None
    method: str = "default"
    beat_length: int = 128
    """Samples in a normalised beat, for the methods 2d, N, O and OR."""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown("compression method", self.method, METHODS)
        if self.ratio is not None and self.prdn is not None:
            raise InputError("A ratio and a PRDN cannot both be met. Ask for one of them.")
        if self.ratio is not None and not _within(self.ratio, 1, 1e6):
            raise InputError(f"The ratio must be from 1 to a million, such as 20, and is {self.ratio!r}.")
        if self.prdn is not None and not (_within(self.prdn, 0, 100) and self.prdn > 0):
            raise InputError(
                f"The PRDN must be a per cent above 0, up to 100, such as 5, and is {self.prdn!r}."
            )
        if self.lossless and self.method != "default":
            raise InputError(
                f"The method {self.method} is lossy. Leave it out, or ask for a ratio or a PRDN."
            )
        shortest, longest = embedded.SHORTEST_BEAT, embedded.LONGEST_BEAT
        if not (isinstance(self.beat_length, int) and shortest <= self.beat_length <= longest):
            raise InputError(
                f"The beat length must be {shortest} to {longest} samples, and is {self.beat_length!r}."
            )

    @property
    def lossless(self) -> bool:
        return self.ratio is None and self.prdn is None


def _within(value: object, low: float, high: float) -> bool:
    return (
        isinstance(value, int | float | np.number)
        and not isinstance(value, bool)
        and low <= float(value) <= high
    )
