"""Where a signal cannot be analysed: missing, flat, clipped or hopelessly noisy stretches."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp import spans

# In samples, since bridging knows no rate.
_RAMP = 20
_HOLD = 500

_BRIDGED_S = 0.02
# A clean or coarsely digitised ECG is constant between beats, for over a second at a slow pulse.
_FLAT_S = 2.0
_BLOCK_S = 0.25
_CLIP_BLOCKS = 8
_CLIPPED_SHARE = 0.35
_EACH_RAIL_SHARE = 0.015
_LONGEST_PAUSE_S = 6.5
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

    Flat is one value for 2 s. Clipped is 35% of 2 s spent on the highest and the lowest value, both being
    held; peaks that touch one rail are not enough. With ``live`` it looks only 0.5 s ahead, so a flat or
    clipped span starts up to 1.5 s late.
    """
    repeats = np.zeros(len(samples), dtype=np.bool_)
    np.equal(samples[1:], samples[:-1], out=repeats[1:])
    block = max(int(_BLOCK_S * fs), 2)
    lead_in = first_sample % block
    counts = _blocks(repeats, block, lead_in, False).sum(axis=1, dtype=np.int32)
    found = [missing_spans(samples, fs)]
    if counts.max(initial=0) >= min(block, len(samples) - 1):
        found.append(_flat(repeats, fs, live))
    found.append(np.clip(_clipped(samples, counts, block, lead_in, live) - lead_in, 0, len(samples)))
    return spans.merge(np.concatenate(found))


def _blocks(values: FloatArray | BoolArray, block: int, lead_in: int, filler: float) -> FloatArray:
    padded = np.full(-(-(lead_in + len(values)) // block) * block, filler, dtype=values.dtype)
    padded[lead_in : lead_in + len(values)] = values
    return padded.reshape(-1, block)  # type: ignore[return-value]


def _flat(repeats: BoolArray, fs: float, live: bool) -> IntArray:
    runs = spans.from_mask(repeats) - np.array([1, 0])
    shortest = math.ceil(_FLAT_S * fs)
    if live:
        return runs[runs[:, 1] - runs[:, 0] >= shortest] + np.array([shortest - int(0.5 * fs), 0])
    return runs[runs[:, 1] - runs[:, 0] >= min(shortest, len(repeats))]


def _clipped(samples: FloatArray, repeats: FloatArray, block: int, lead_in: int, live: bool) -> IntArray:
    """Judge each run of eight blocks. Only those with many repeated samples need a closer look."""
    size = _CLIP_BLOCKS * block
    in_window = (
        np.convolve(repeats, np.ones(_CLIP_BLOCKS))[_CLIP_BLOCKS - 1 : len(repeats)]
        if len(repeats)
        else repeats
    )
    suspects = np.flatnonzero(in_window >= 0.8 * _CLIPPED_SHARE * size)
    if not len(suspects):
        return np.empty((0, 2), dtype=np.int64)
    used = np.unique(suspects[:, None] + np.arange(_CLIP_BLOCKS))
    rows = _blocks(samples, block, lead_in, np.nan)[used]
    held = []
    for extreme in (np.fmax, np.fmin):
        level = extreme.reduce(rows, axis=1)
        count = ((rows[:, 1:] == level[:, None]) & (rows[:, :-1] == level[:, None])).sum(axis=1)
        levels, counts = (
            sliding_window_view(column, _CLIP_BLOCKS)[np.searchsorted(used, suspects)]
            for column in (level, count)
        )
        held.append(counts * (levels == extreme.reduce(levels, axis=1, keepdims=True)))
    top, bottom = (at_rail.sum(axis=1) for at_rail in held)
    clipped = (top + bottom >= _CLIPPED_SHARE * size) & (np.minimum(top, bottom) >= _EACH_RAIL_SHARE * size)
    touching = (held[0] + held[1])[clipped] > 0
    first, last = touching.argmax(axis=1), _CLIP_BLOCKS - touching[:, ::-1].argmax(axis=1)
    first = np.maximum(first, _CLIP_BLOCKS - 2) if live else first
    return np.asarray((suspects[clipped, None] + np.column_stack([first, last])) * block)


def noise_spans(evident: IntArray, dead: IntArray, fs: float, n_samples: int, *, live: bool) -> IntArray:
    """Hopeless noise: 8 s or more without an ``evident`` beat, one that the detector vouches for.

    Noise imitates a beat now and then, so one counts only with two others within 6.5 s. With ``live`` any
    counts, and a span starts 6.5 s after the last, or 4 s into the recording, and ends at the next.
    """
    pause = round(_LONGEST_PAUSE_S * fs)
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
    return between[between[:, 1] - between[:, 0] > _LONGEST_PAUSE_S * fs]
