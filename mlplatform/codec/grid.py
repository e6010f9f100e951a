"""How a channel's physical values stand to whole counts."""

from dataclasses import dataclass
from functools import partial
from itertools import dropwhile

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.recording import Recording

LARGEST_COUNT = 1 << 33
ASSUMED_BITS = 16
"""What a sample counts for in a ratio when its file does not give the ADC's resolution."""
# A reader that changes units multiplies or divides once more, which moves a value's last bit.
CONVERSIONS = ((1.0, 1.0), (1.0, 1e3), (1e3, 1.0), (1.0, 1e6))
_CHUNK_VALUES = 1 << 20


@dataclass(frozen=True)
class Grid:
    """``value = (count - baseline) / gain``, then multiplied and divided as its conversion says."""

    gain: float
    baseline: float = 0.0
    bits: int = 0
    """The ADC's resolution; 0 if there is no known ADC, and the grid was found from the values."""
    conversion: int = 0

    def values(self, counts: FloatArray) -> FloatArray:
        times, over = CONVERSIONS[self.conversion]
        return (counts - self.baseline) / self.gain * times / over

    def counts(self, values: FloatArray) -> FloatArray:
        """Not rounded."""
        times, over = CONVERSIONS[self.conversion]
        with np.errstate(over="ignore"):
            return values * over / times * self.gain + self.baseline

    def holds(self, values: FloatArray) -> bool:
        """Whether whole counts give these values back: an ADC's own counts, or else the very same floats."""
        values = values[~np.isnan(values)]
        counts = self.counts(values)
        if not (np.abs(counts) < LARGEST_COUNT).all():
            return False
        if self.bits:
            return bool(
                (np.abs(counts - np.rint(counts)) <= 1e-9 + 1e-14 * np.abs(counts).max(initial=0)).all()
            )
        return bool((self.values(np.rint(counts)) == values).all())


_DECIMAL = [Grid(10.0**digits, conversion=way) for digits in range(10) for way in range(len(CONVERSIONS))]
_CANDIDATES = sorted(
    _DECIMAL + [Grid(2.0**power) for power in (7, 15, 23, 31)], key=lambda grid: grid.counts(np.ones(1))[0]
)


def grids_of(recording: Recording) -> list[Grid]:
    """Each channel's ADC. Without one: a decimal, binary or even grid that all its values lie on."""
    known = recording.adc or ()
    if len(known) == len(recording.channels) and all(
        1e-100 < abs(adc.gain) < 1e100 and abs(adc.baseline) < 1e100 and 0 < adc.bits <= 64 for adc in known
    ):
        return [Grid(float(adc.gain), float(adc.baseline), int(adc.bits)) for adc in known]
    width = len(recording.channels)
    candidates: list[list[Grid] | None] = [None] * width
    largest = np.zeros(width)
    for start in range(0, recording.n_samples, rows := max(_CHUNK_VALUES // width, 1)):
        for column, values in enumerate(recording.window(start, start + rows).T):
            values = values[np.isfinite(values)]
            largest[column] = np.abs(values).max(initial=largest[column])
            if (left := candidates[column]) is None:
                if not values.any():
                    continue
                left = _CANDIDATES + _by_spacing(values)
            candidates[column] = list(dropwhile(partial(_fails, values), left))
    return [_settle(left, float(size)) for left, size in zip(candidates, largest, strict=True)]


def _fails(values: FloatArray, grid: Grid) -> bool:
    return not (grid.holds(values[:256]) and grid.holds(values))


def _by_spacing(values: FloatArray) -> list[Grid]:
    """Grids with the values' own spacing: an export in full precision keeps its ADC's gain, such as 1716."""
    levels = np.unique(values)
    if len(levels) < 2 or not 1e-30 < (spacing := float(np.diff(levels).min())) < 1e30:
        return []
    return [Grid(float(f"{1 / spacing:.{digits}g}")) for digits in (6, 9)]


def _settle(candidates: list[Grid] | None, largest: float) -> Grid:
    """The first grid that is left, or else one of 24 bits, on which rounding is lost in any lossy error."""
    if candidates is None:
        return _CANDIDATES[0]
    if candidates and candidates[0].counts(np.array([largest]))[0] < LARGEST_COUNT:
        return candidates[0]
    return Grid(float(np.ldexp(1.0, int(np.clip(23 - np.frexp(largest)[1], -300, 300)))))
