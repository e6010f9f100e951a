"""How well a candidate fits the beats around it, in size, shape and rhythm."""

import numpy as np
from numpy.typing import NDArray

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.network import Singles
from mlplatform.dsp.qrs.candidates import RATE_HZ, SHAPE, Candidates

REFRACTORY = RATE_HZ // 5
_WINDOW = 10 * RATE_HZ
_NEIGHBOURS = 8
_SURE = 10.0
_SHARED, _EACH_SIDE = 16, 16


def winners(cell: IntArray, odds: Singles) -> IntArray:
    """The candidates with positive log-odds and no better one within 200 ms."""
    likely = np.flatnonzero(odds > 0)
    at, score = cell[likely], odds[likely]
    beaten: BoolArray = np.zeros(len(likely), dtype=np.bool_)
    for lag in (1, 2):  # candidates are at least 9 cells apart
        close = at[lag:] - at[:-lag] < REFRACTORY
        beaten[lag:] |= close & (score[:-lag] >= score[lag:])
        beaten[:-lag] |= close & (score[:-lag] < score[lag:])
    return likely[~beaten]


def describe(found: Candidates, own: Singles, odds: Singles, rows: IntArray, *, live: bool) -> Singles:
    """Features of the candidates ``rows``, from up to eight beats within 10 s on each side.

    ``own`` is each candidate's log-odds from its looks alone, and ``odds`` the latest estimate, which says
    who the beats are. With ``live``, nothing after a candidate is read.
    """
    sides = 1 if live else 2
    beats = winners(found.cell, odds)
    width = _SHARED + sides * _EACH_SIDE
    features = np.zeros((len(rows), width + found.looks.shape[1]), dtype=np.float32)
    scores = np.clip(np.array([own, odds], dtype=np.float64), -_SURE, _SURE) / 4
    size = np.log(found.height.astype(np.float64))
    scratch = np.empty((4, 2 * _NEIGHBOURS)), np.empty(SHAPE, dtype=np.int32)
    _describe(found.cell, size, found.shape, found.tallest, scores, beats, rows, sides, *scratch, features)
    features[:, width:] = found.looks[rows]
    return np.clip(features, -5, 5, out=features)


@kernel
def _median(values: FloatArray, count: int) -> float:
    """By counting ranks, which for so few values is faster than sorting them."""
    below, above = -np.inf, np.inf
    for one in range(count):
        value, smaller, larger = values[one], 0, 0
        for other in range(count):
            smaller += values[other] < value
            larger += values[other] > value
        below = value if 2 * smaller <= count - 1 and value > below else below
        above = value if 2 * larger <= count - 1 and value < above else above
    return (below + above) / 2


@kernel
def _describe(
    cell: IntArray,
    size: FloatArray,
    shape: NDArray[np.int16],
    tallest: Singles,
    scores: FloatArray,
    beats: IntArray,
    rows: IntArray,
    sides: int,
    scratch: FloatArray,
    template: NDArray[np.int32],
    features: Singles,
) -> None:
    intervals, sizes, gaps = scratch[0], scratch[1], scratch[2]
    odds = scores[1]
    before = after = 0
    for row in range(len(rows)):
        me, out = rows[row], features[row]
        while before < len(beats) and cell[beats[before]] <= cell[me] - REFRACTORY:
            before += 1
        while after < len(beats) and cell[beats[after]] < cell[me] + REFRACTORY:
            after += 1
        for at in range(SHAPE):
            template[at] = 0
        n_beats = n_intervals = 0
        best = second = -1.0
        belief = 0.0
        for side in range(sides):
            mine, step = out[_SHARED + side * _EACH_SIDE :], 2 * side - 1
            place, taken, previous = after if side else before - 1, 0, 0
            gaps[2 * side] = gaps[2 * side + 1] = 0.0
            while 0 <= place < len(beats) and taken < _NEIGHBOURS:
                other = beats[place]
                gap = step * (cell[other] - cell[me])
                if gap > _WINDOW:
                    break
                product = 0
                for at in range(SHAPE):
                    product += int(np.int32(shape[me, at]) * np.int32(shape[other, at]))
                    template[at] += shape[other, at]
                likeness = product / 1024**2
                second = best if likeness > best else likeness if likeness > second else second
                best = likeness if likeness > best else best
                if taken < 2:
                    gaps[2 * side + taken] = gap
                    mine[3 * taken], mine[3 * taken + 1] = odds[other], 2 * likeness
                    mine[3 * taken + 2] = size[me] - size[other]
                if taken:
                    intervals[n_intervals] = gap - previous
                    n_intervals += 1
                sizes[n_beats] = size[other]
                belief += odds[other]
                n_beats, taken, previous, place = n_beats + 1, taken + 1, gap, place + step
            # Who else could be the beat: right here, or anywhere on the way to the next one.
            rival = alternative = -_SURE / 4
            clutter, n_clutter, other = 0.0, 0, me + step
            while 0 <= other < len(cell) and step * (cell[other] - cell[me]) < RATE_HZ:
                gap = step * (cell[other] - cell[me])
                if gap < REFRACTORY:
                    rival = odds[other] if odds[other] > rival else rival
                elif gap <= gaps[2 * side] - REFRACTORY or not taken:
                    alternative = odds[other] if odds[other] > alternative else alternative
                if odds[other] <= 0:
                    clutter, n_clutter = clutter + size[me] - size[other], n_clutter + 1
                other += step
            mine[6], mine[7], mine[8] = rival, alternative, clutter / n_clutter if n_clutter else 4.0
            mine[9] = taken / _NEIGHBOURS

        out[0], out[1] = scores[0, me], odds[me]
        if not n_beats:
            continue
        usual_size = _median(sizes, n_beats)
        spread, product, energy = 0.0, 0, 1
        for at in range(n_beats):
            spread += abs(sizes[at] - usual_size)
        for at in range(SHAPE):
            product += template[at] * np.int32(shape[me, at])
            energy += template[at] * template[at]
        out[2], out[3], out[4] = 2 * (size[me] - usual_size), 4 * spread / n_beats, belief / n_beats
        out[5], out[6] = 2 * best, 2 * second
        out[7], out[8] = 2 * product / (1024 * np.sqrt(energy)), 2 * np.sqrt(energy) / (1024 * n_beats)
        out[9], out[10] = np.sqrt(2 * abs(1 - best)) * 2, 1 / n_beats
        rr = _median(intervals, n_intervals) if n_intervals else 0.8 * RATE_HZ
        steady = wobble = 0.0
        for at in range(n_intervals):
            off = abs(intervals[at] - rr) / rr
            steady += 1 / (1 + 100 * off * off)
            wobble += off if off < 1 else 1.0
        out[11], out[12], out[13] = np.log(rr / RATE_HZ), 2 * steady / (n_intervals + 1), 4 * wobble / n_beats
        for side in range(sides):
            mine, first, further = out[_SHARED + side * _EACH_SIDE :], gaps[2 * side], gaps[2 * side + 1]
            if first:
                mine[10], mine[11] = RATE_HZ / first, 2 * np.log(first / rr)
                mine[12] = 2 / (1 + 100 * (first / rr - 1) ** 2)
                mine[13] = 2 * np.log(further / (2 * rr)) if further else 0.0
                # A P or T wave has its like at the same distance from the other beats.
                most = total = count = 0.0
                for place in range(before - 4, after + 3 * (sides - 1)):
                    if (place < before - 1 or place > after) and 0 <= place < len(beats):
                        at = cell[beats[place]] - (2 * side - 1) * int(first)
                        if first < RATE_HZ and abs(at - cell[me]) < _WINDOW and at >= 0:
                            most = tallest[at] if tallest[at] > most else most
                            total, count = total + tallest[at], count + 1
                if count:
                    height = tallest[cell[me]]
                    mine[14], mine[15] = 3 * most / (most + height), 3 * total / (total + count * height)
        if sides == 2 and gaps[0] and gaps[2]:
            out[14] = 3 * np.log((gaps[0] + gaps[2]) / (2 * rr))
            out[15] = 2 / (1 + 100 * ((gaps[0] + gaps[2]) / rr - 1) ** 2)
