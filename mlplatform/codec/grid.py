"""How a channel's physical values stand to whole counts."""

from dataclasses import dataclass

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
    """Each channel's ADC. Without one: the coarsest decimal or binary grid that all its values lie on."""
    known = recording.adc or ()
    if len(known) == len(recording.channels) and all(
        1e-100 < abs(adc.gain) < 1e100 and abs(adc.baseline) < 1e100 and 0 < adc.bits <= 64 for adc in known
    ):
        return [Grid(float(adc.gain), float(adc.baseline), int(adc.bits)) for adc in known]
    width = len(recording.channels)
    places, largest = [0] * width, np.zeros(width)
    for start in range(0, recording.n_samples, rows := max(_CHUNK_VALUES // width, 1)):
        for column, values in enumerate(recording.window(start, start + rows).T):
            values = values[np.isfinite(values)]
            largest[column] = np.abs(values).max(initial=largest[column])
            while places[column] < len(_CANDIDATES) and not (
                _CANDIDATES[places[column]].holds(values[:256]) and _CANDIDATES[places[column]].holds(values)
            ):
                places[column] += 1
    return [_settle(place, float(size)) for place, size in zip(places, largest, strict=True)]


def _settle(place: int, largest: float) -> Grid:
    """The grid that was found, or else one of 24 bits, on which rounding is lost in any lossy error."""
    if place < len(_CANDIDATES) and _CANDIDATES[place].counts(np.array([largest]))[0] < LARGEST_COUNT:
        return _CANDIDATES[place]
    return Grid(float(np.ldexp(1.0, int(np.clip(23 - np.frexp(largest)[1], -300, 300)))))
