"""The QRS detector of Pan and Tompkins (IEEE Trans. Biomed. Eng. 32(3), 1985).

Band-pass, derivative, square and moving integration at 200 Hz; two thresholds on each of the integrated and
the filtered signal; two RR averages; search-back; and the slope test for T waves.

Departures from the paper: the filters are applied without delay; a peak is the highest point within 200 ms
either way, which is also the refractory period; and the thresholds are learned afresh 20 s before every
30 s block, so that a long recording can be cut into pieces and one artefact cannot deafen the detector.
"""

import numpy as np

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.qrs.grid import Grid

_RATE_HZ = 200
_BLOCK, _WARM_UP, _SEARCH_AHEAD = 30 * _RATE_HZ, 20 * _RATE_HZ, 5 * _RATE_HZ
_LEARNING = 2 * _RATE_HZ
_REFRACTORY, _T_WAVE, _INTEGRATION = 40, 72, 30

_LOW_PASS = np.convolve(np.ones(6), np.ones(6)) / 36
_HIGH_PASS = np.eye(32)[16] - 1 / 32
# The grid gives slopes, so the band-pass is summed once. Its taps add up to 0, so it stays finite.
_BAND_PASS_OF_SLOPES = np.cumsum(np.convolve(_LOW_PASS, _HIGH_PASS))
_DERIVATIVE = np.array([1, 2, 0, -2, -1]) / 8


def find(samples: FloatArray, fs: float, first_sample: int) -> IntArray:
    """A sample inside each QRS complex."""
    grid = Grid.over(len(samples), fs, _RATE_HZ, first_sample)
    if grid.n_cells <= 2 * _REFRACTORY:
        return np.empty(0, dtype=np.int64)
    filtered = np.convolve(grid.slopes(samples), _BAND_PASS_OF_SLOPES)[21 : 21 + grid.n_cells]
    slope = np.convolve(filtered, _DERIVATIVE, "same")
    integrated = np.convolve(slope**2, np.ones(_INTEGRATION) / _INTEGRATION, "same")
    peaks = _peaks(integrated)
    near = np.clip(peaks[:, None] + np.arange(-_INTEGRATION // 2, _INTEGRATION // 2), 0, grid.n_cells - 1)
    swing = np.abs(filtered[near])
    heights = np.column_stack([integrated[peaks], swing.max(axis=1)])
    steepest = np.abs(slope[near]).max(axis=1)

    is_beat = np.zeros(len(peaks), dtype=np.bool_)
    for edge in range(-(grid.first_cell % _BLOCK), grid.n_cells, _BLOCK):
        bounds = [edge - _WARM_UP, edge, edge + _BLOCK, edge + _BLOCK + _SEARCH_AHEAD]
        first, start, stop, last = np.searchsorted(peaks, bounds)
        if start == stop:
            continue
        learning = slice(peaks[first], peaks[first] + _LEARNING)
        seen = np.array([integrated[learning], np.abs(filtered[learning])])
        shown = slice(first, last)
        chosen = np.zeros(last - first, dtype=np.bool_)
        levels = seen.max(axis=1) / 3, seen.mean(axis=1) / 2
        _decide(peaks[shown], heights[shown], steepest[shown], *levels, np.zeros((2, 8)), chosen)
        is_beat[start:stop] = chosen[start - first : stop - first]
    tallest = (swing >= (1 - 1e-6) * heights[:, 1:]).argmax(axis=1)
    return grid.samples_at(near[np.arange(len(peaks)), tallest][is_beat])


def _peaks(integrated: FloatArray) -> IntArray:
    highest = np.pad(integrated, _REFRACTORY)
    for shift in (1, 2, 4, 8, 16, _REFRACTORY - 32):  # doubling, up to the maximum of 40 in a row
        highest = np.maximum(highest[:-shift], highest[shift:])
    before, after = highest[: len(integrated)], highest[_REFRACTORY + 1 :]
    return np.flatnonzero((integrated > before) & (integrated >= after))


@kernel
def _decide(
    at: IntArray,
    heights: FloatArray,
    steepest: FloatArray,
    signal: FloatArray,
    noise: FloatArray,
    intervals: FloatArray,
    chosen: BoolArray,
) -> None:
    """``signal`` is SPKI and SPKF, and ``noise`` NPKI and NPKF. The rows of ``intervals`` hold the last
    eight RR intervals, and the last eight that were within limits."""
    last, n_recent, n_regular, n_irregular = -1, 0, 0, 0
    average = float(_RATE_HZ)
    peak = 0
    while peak < len(at):
        scale = 0.5 if n_irregular else 1.0
        integrated = scale * (noise[0] + 0.25 * (signal[0] - noise[0]))
        filtered = scale * (noise[1] + 0.25 * (signal[1] - noise[1]))
        overdue = last >= 0 and at[peak] - at[last] > 1.66 * average
        beat, weight = -1, 0.25
        for other in range(last + 1 if overdue else peak, peak + 1):
            share = 1.0 if other == peak else 0.5
            t_wave = last >= 0 and at[other] - at[last] < _T_WAVE and steepest[other] < 0.5 * steepest[last]
            if t_wave or heights[other, 0] <= share * integrated or heights[other, 1] <= share * filtered:
                continue
            if other < peak and (beat < 0 or heights[other, 0] > heights[beat, 0]):
                beat = other
            elif other == peak and beat < 0:
                beat, weight = peak, 0.125
        for kind in range(2):
            if beat < 0:
                noise[kind] += 0.125 * (heights[peak, kind] - noise[kind])
            else:
                signal[kind] += weight * (heights[beat, kind] - signal[kind])
        if beat < 0 or beat == peak:
            peak += 1
        if beat < 0:
            continue
        if last >= 0:
            rr = at[beat] - at[last]
            intervals[0, n_recent % 8] = rr
            n_recent += 1
            if n_regular == 0 or 0.92 * average <= rr <= 1.16 * average:
                intervals[1, n_regular % 8] = rr
                n_regular += 1
                n_irregular = 0
            else:
                n_irregular += 1
            if n_irregular == 8:  # the paper is silent on a lasting change of rate: follow it
                for slot in range(8):
                    intervals[1, slot] = intervals[0, slot]
                n_regular, n_irregular = 8, 0
            average = 0.0
            for slot in range(8):
                average += intervals[1, slot] / (n_regular if n_regular < 8 else 8)
        chosen[beat] = True
        last = beat
