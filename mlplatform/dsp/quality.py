"""Where a signal cannot be analysed: missing, flat, clipped or hopelessly noisy stretches."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp import spans

# In samples, since bridging knows no rate.
_RAMP = 20
_HOLD = 500
BRIDGE_SAMPLES = 2 * _HOLD
"""How far back a gap's filling may come from."""

_BRIDGED_S = 0.02
# A clean or coarsely digitised ECG is constant between beats, for over a second at a slow pulse.
_FLAT_S = 2.0
_BLOCK_S = 0.25
_WINDOW_BLOCKS = 8
_FLICKER_LEVELS = 3
_CLIPPED_SHARE = 0.35
_EACH_RAIL_SHARE = 0.015
# A noiseless ECG may rest on its lowest value too, but comes back to it only after each wave.
_BOUNCES = 14
LONGEST_PAUSE_S = 6.5
_HOPELESS_S = 8.0
_BEAT_S = 0.4
_TO_DEAD_S = 2.5
_LIVE_START_S = 4.0


def bridge(samples: FloatArray) -> FloatArray:
    """A finite copy. Gaps under 20 samples become straight lines.

    A longer gap holds the last value, fades to zero between its 500th and 1,000th sample, and turns towards
    the next value in its last 20. So no filled value depends on a sample further away than those.
    """
    filled = np.array(samples, dtype=np.float64)
    missing = ~np.isfinite(filled)
    gaps = spans.from_mask(missing)
    if not len(gaps):
        return filled
    at = np.flatnonzero(missing)
    start, stop = np.repeat(gaps, gaps[:, 1] - gaps[:, 0], axis=0).T
    after = np.where(stop < len(filled), filled.take(stop, mode="clip"), np.nan)
    before = np.where(start > 0, filled[start - 1], np.where(stop < _RAMP, after, 0.0))
    held = np.nan_to_num(before) * np.clip(2 - (at - start) / _HOLD, 0, 1)
    turned = np.clip(1 - (stop - at) / np.minimum(stop - start + 1, _RAMP), 0, 1)
    filled[at] = held + np.nan_to_num(after - held) * turned
    return filled


def missing_spans(samples: FloatArray, fs: float) -> IntArray:
    """Gaps too long to bridge: over 20 ms, and more than one sample."""
    finite = np.isfinite(samples)
    if finite.all():
        return np.empty((0, 2), dtype=np.int64)
    gaps = spans.from_mask(~finite)
    return gaps[gaps[:, 1] - gaps[:, 0] > max(1, _BRIDGED_S * fs)] if finite.any() else gaps


def dead_spans(samples: FloatArray, fs: float, *, first_sample: int = 0, live: bool = False) -> IntArray:
    """Missing, flat and clipped stretches of any kind of signal. It looks 2.3 s each way.

    Flat is at most three values in 2 s. Clipped is 35% of 2 s spent on the highest and the lowest value,
    either holding both or coming back to one 14 times; peaks that touch a rail are not enough. With ``live``
    it looks only 0.5 s ahead, so a flat or clipped span starts up to 1.5 s late.
    """
    repeats = np.zeros(len(samples), dtype=np.bool_)
    np.equal(samples[1:], samples[:-1], out=repeats[1:])
    block = max(int(_BLOCK_S * fs), 2)
    lead_in = first_sample % block
    counts = _blocks(repeats, block, lead_in, False).sum(axis=1, dtype=np.int32)
    found = [missing_spans(samples, fs)]
    if counts.max(initial=0) >= min(block, len(samples) - 1):
        found.append(_flat(repeats, fs, live))
    found.append(np.clip(_stuck(samples, counts, block, lead_in, live) - lead_in, 0, len(samples)))
    return spans.merge(np.concatenate(found))


def _blocks(values: NDArray[Any], block: int, lead_in: int, filler: float) -> NDArray[Any]:
    padded = np.full(-(-(lead_in + len(values)) // block) * block, filler, dtype=values.dtype)
    padded[lead_in : lead_in + len(values)] = values
    return padded.reshape(-1, block)


def _flat(repeats: BoolArray, fs: float, live: bool) -> IntArray:
    runs = spans.from_mask(repeats) - np.array([1, 0])
    shortest = math.ceil(_FLAT_S * fs)
    if live:
        return np.asarray(runs[np.diff(runs)[:, 0] >= shortest] + np.array([shortest - int(0.5 * fs), 0]))
    return np.asarray(runs[np.diff(runs)[:, 0] >= min(shortest, len(repeats))])


def _stuck(samples: FloatArray, repeats: IntArray, block: int, lead_in: int, live: bool) -> IntArray:
    """The runs of eight blocks that are clipped or only flicker. Few have enough repeats to need a look."""
    size = _WINDOW_BLOCKS * block
    through = np.cumsum(np.r_[0, repeats])
    suspects = np.flatnonzero(through[_WINDOW_BLOCKS:] - through[:-_WINDOW_BLOCKS] >= _CLIPPED_SHARE * size)
    if not len(suspects):
        return np.empty((0, 2), dtype=np.int64)
    used, windows = np.unique(suspects[:, None] + np.arange(_WINDOW_BLOCKS), return_inverse=True)
    rows = _blocks(samples, block, lead_in, np.nan)[used]
    high, low = np.fmax.reduce(rows, axis=1, keepdims=True), np.fmin.reduce(rows, axis=1, keepdims=True)

    between = np.where((rows > low) & (rows < high), rows, np.nan)
    seen = np.column_stack([high, low, np.fmax.reduce(between, axis=1), np.fmin.reduce(between, axis=1)])
    levels = np.sort(seen[windows].reshape(len(windows), -1), axis=1)
    flickers = (levels[:, 1:] > levels[:, :-1]).sum(axis=1) < _FLICKER_LEVELS
    flickers &= ((high > low)[windows, 0].sum(axis=1) >= 2) & np.isfinite(high[windows, 0]).all(axis=1)

    held, clipped = [], np.zeros(len(windows), dtype=np.bool_)
    for level, extreme in ((high, np.fmax), (low, np.fmin)):
        on_it = rows == level
        stays, returns = ((on_it[:, 1:] & before).sum(axis=1) for before in (on_it[:, :-1], ~on_it[:, :-1]))
        is_rail = level[windows, 0] == extreme.reduce(level[windows, 0], axis=1, keepdims=True)
        held.append(stays[windows] * is_rail)
        bounces = (returns[windows] * is_rail).sum(axis=1) >= _BOUNCES
        clipped |= bounces & (held[-1].sum(axis=1) >= _CLIPPED_SHARE * size)
    top, bottom = (at_rail.sum(axis=1) for at_rail in held)
    clipped |= (top + bottom >= _CLIPPED_SHARE * size) & (np.minimum(top, bottom) >= _EACH_RAIL_SHARE * size)
    clipped &= np.fmax.reduce(high[windows, 0], axis=1) > np.fmin.reduce(low[windows, 0], axis=1)

    affected = ((held[0] + held[1] > 0) | flickers[:, None])[clipped | flickers]
    first, last = affected.argmax(axis=1), _WINDOW_BLOCKS - affected[:, ::-1].argmax(axis=1)
    first = np.maximum(first, _WINDOW_BLOCKS - 2) if live else first
    return np.asarray((suspects[clipped | flickers, None] + np.column_stack([first, last])) * block)


def noise_spans(evident: IntArray, dead: IntArray, fs: float, n_samples: int, *, live: bool) -> IntArray:
    """Hopeless noise: 8 s or more without an ``evident`` beat, one that the detector vouches for.

    Noise imitates a beat now and then, so one counts only with two others within 6.5 s. With ``live`` any
    counts, and a span starts 6.5 s after the last, or 4 s into the recording, and ends at the next.
    """
    pause = round(LONGEST_PAUSE_S * fs)
    if live:
        starts = np.r_[round(_LIVE_START_S * fs), evident + pause]
        return spans.merge(np.column_stack([starts, np.r_[evident - round(0.06 * fs), n_samples]]))
    if n_samples < _HOPELESS_S * fs:
        return spans.merge([] if len(evident) else [0, n_samples])
    company = np.searchsorted(evident, evident + pause) - np.searchsorted(evident, evident - pause)
    posts = np.r_[-1, evident[company >= 3], n_samples]
    long = np.flatnonzero(np.diff(posts) >= _HOPELESS_S * fs)
    before, after = posts[long], posts[long + 1]
    starts, stops = before + round(_BEAT_S * fs), after - round(_BEAT_S * fs)
    if len(dead):  # the good signal between a beat and a gap close by stays usable
        opens = dead[:, 0].take(np.searchsorted(dead[:, 0], before), mode="clip")
        closes = dead[:, 1].take(np.searchsorted(dead[:, 1], after, side="right") - 1, mode="clip")
        starts = np.where((opens >= before) & (opens - before < _TO_DEAD_S * fs), opens, starts)
        stops = np.where((closes <= after) & (after - closes < _TO_DEAD_S * fs), closes, stops)
    return np.column_stack([np.where(before < 0, 0, starts), np.where(after == n_samples, n_samples, stops)])


def beatless_spans(beats: IntArray, fs: float, n_samples: int) -> IntArray:
    """Stretches without a beat that are too long to be a pause: over 6.5 s."""
    edges = np.r_[-1, beats, n_samples].astype(np.int64)
    between = np.column_stack([edges[:-1] + 1, edges[1:]])
    return np.asarray(between[np.diff(between)[:, 0] > LONGEST_PAUSE_S * fs])
