"""How a channel's physical values stand to whole counts."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from itertools import dropwhile, product

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.recording import Adc, Recording

LARGEST_COUNT = 1 << 33
ASSUMED_BITS = 16
"""What a sample counts for in a ratio when its file does not give the ADC's resolution."""
_CHUNK_VALUES = 1 << 20
_GLANCE = 4096


class Conversion(IntEnum):
    """The ways in which programs turn counts into values. They differ in a value's last bits."""

    PLAIN = 0
    OVER_THOUSAND = 1
    TIMES_THOUSAND = 2
    OVER_MILLION = 3
    MULTIPLIED = 4
    """By the grid's ``gain``, which is then the size of a count."""
    SINGLE = 5
    """Rounded to a 32-bit float."""


_UNIT_CHANGES = {
    Conversion.OVER_THOUSAND: (1.0, 1e3),
    Conversion.TIMES_THOUSAND: (1e3, 1.0),
    Conversion.OVER_MILLION: (1.0, 1e6),
}


@dataclass(frozen=True)
class Grid:
    """``value = (count - baseline) / gain``, with the changes that its conversion names."""

    gain: float
    baseline: float = 0.0
    bits: int = 0
    """The ADC's resolution; 0 if there is no known ADC, and the grid was found from the values."""
    conversion: Conversion = Conversion.PLAIN

    @property
    def counts_a_unit(self) -> float:
        if self.conversion == Conversion.MULTIPLIED:
            return 1 / self.gain
        times, over = _UNIT_CHANGES.get(self.conversion, (1.0, 1.0))
        return self.gain * over / times

    def values(self, counts: FloatArray) -> FloatArray:
        if self.conversion == Conversion.MULTIPLIED:
            return (counts - self.baseline) * self.gain
        values = (counts - self.baseline) / self.gain
        if self.conversion == Conversion.SINGLE:
            with np.errstate(over="ignore"):
                return values.astype(np.float32).astype(np.float64)
        if self.conversion in _UNIT_CHANGES:
            times, over = _UNIT_CHANGES[self.conversion]
            return values * times / over
        return values

    def counts(self, values: FloatArray) -> FloatArray:
        """Not rounded."""
        with np.errstate(over="ignore"):
            return values * self.counts_a_unit + self.baseline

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


_CANDIDATES = [
    *(
        Grid(10.0**digits, conversion=way)
        for digits in range(10)
        for way in (Conversion.PLAIN, *_UNIT_CHANGES)
    ),
    *(Grid(float(f"1e-{digits}"), conversion=Conversion.MULTIPLIED) for digits in range(1, 10)),
    *(Grid(10.0**digits, conversion=Conversion.SINGLE) for digits in range(1, 7)),
    *(Grid(2.0**power) for power in (7, 15, 23, 31)),
]


def grids_of(recording: Recording) -> list[Grid]:
    """Each channel's ADC. Without one: a decimal, binary or even grid that all its values lie on."""
    known = recording.adc or ()
    if len(known) == len(recording.channels) and all(
        1e-100 < abs(adc.gain) < 1e100 and abs(adc.baseline) < 1e100 and 0 < adc.bits <= 64 for adc in known
    ):
        return list(map(_of_adc, known, recording.window(0, _GLANCE).T))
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
                left = sorted(_CANDIDATES + _by_spacing(values), key=lambda grid: grid.counts_a_unit)
            candidates[column] = list(dropwhile(partial(_fails, values), left))
    return [_settle(left, float(size)) for left, size in zip(candidates, largest, strict=True)]


def _of_adc(adc: Adc, values: FloatArray) -> Grid:
    """The ADC's grid; in the file's own unit, if a change of unit is what gives the very same floats."""
    plain = Grid(float(adc.gain), float(adc.baseline), int(adc.bits))
    changed = (
        replace(plain, gain=float(f"{plain.gain * times / over:.13g}"), conversion=way)
        for way, (times, over) in _UNIT_CHANGES.items()
    )
    return next((grid for grid in (plain, *changed) if replace(grid, bits=0).holds(values)), plain)


def _fails(values: FloatArray, grid: Grid) -> bool:
    return not (grid.holds(values[:256]) and grid.holds(values))


def _by_spacing(values: FloatArray) -> list[Grid]:
    """Grids with the values' own spacing: an export in full precision keeps its ADC's gain, such as 1716."""
    levels = np.unique(values)
    if len(levels) < 2 or max(-levels[0], levels[-1]) > 1e30 or (spacing := np.diff(levels).min()) < 1e-30:
        return []
    # The whole range gives the spacing more precisely, once it is known how many counts that is.
    finer = float(np.ptp(levels) / np.rint(np.ptp(levels) / spacing))
    grids = []
    for size, digits in product((spacing, finer), (3, 4, 6, 9)):
        gain, step = float(f"{1 / size:.{digits}g}"), float(f"{size:.{digits}g}")
        grids += [Grid(gain), Grid(step, conversion=Conversion.MULTIPLIED)]
        grids += [Grid(1 / gain, conversion=Conversion.MULTIPLIED), Grid(gain, conversion=Conversion.SINGLE)]
    return list(dict.fromkeys(grids))


def _settle(candidates: list[Grid] | None, largest: float) -> Grid:
    """The first grid that is left, or else one of 24 bits, on which rounding is lost in any lossy error."""
    if candidates is None:
        return Grid(1.0)
    if candidates and candidates[0].counts(np.array([largest]))[0] < LARGEST_COUNT:
        return candidates[0]
    return Grid(float(np.ldexp(1.0, int(np.clip(23 - np.frexp(largest)[1], -300, 300)))))
