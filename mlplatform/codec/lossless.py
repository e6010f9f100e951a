"""Exact coding of counts: integer linear prediction from a lead's past and from the leads before it.

A lead is coded in one of two ways. Most are predicted as *changes* from sample to sample, after their values
have been ranked in a palette if they use only some of the integers, as rescaled recordings do. A lead that
follows from earlier ones, as four of the six limb leads do, is predicted from their *levels*.
"""

from dataclasses import dataclass

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec.entropy import ByteArray, Stream, code_integer, contexts, require
from mlplatform.dsp.jit import kernel

_LONGEST_ORDER = 32
_MOST_REFERENCES = 16
_WIDEST = 3
_MOST_REGIMES = 4
_LARGEST_WEIGHT = 1 << 19
_LARGEST_VALUE = 1 << 35
_MARGIN = _LONGEST_ORDER
_CONTEXTS = 4 * 128
_FITTED_SAMPLES = 12_000


@dataclass(frozen=True, eq=False)
class _Predictor:
    order: int
    references: IntArray
    """How many leads back each lead that is consulted lies."""
    width: int
    """Those leads are consulted this many samples either way."""
    shift: int
    """Weights are in units of ``2 ** -shift``."""
    constant: int
    """In quarters."""
    thresholds: IntArray
    """The slopes at which one regime, with its row of weights, gives way to the next."""
    weights: IntArray

    def write(self, stream: Stream) -> None:
        stream.put(self.order, len(self.references), *self.references, self.width, self.shift, self.constant)
        stream.put(len(self.thresholds), *self.thresholds)
        stream.put(*self.weights.ravel())

    @classmethod
    def read(cls, stream: Stream, lead: int) -> "_Predictor":
        order = stream.get(0, _LONGEST_ORDER, "a predictor's order")
        count = stream.get(0, _MOST_REFERENCES, "a predictor's number of leads")
        references = stream.get_many(count, 1, lead, "a predictor's lead")
        width, shift = stream.get(0, _WIDEST, "a predictor's width"), stream.get(2, 16, "a predictor's shift")
        constant = stream.get(-(1 << 39), 1 << 39, "a predictor's constant")
        regimes = 1 + stream.get(0, _MOST_REGIMES - 1, "a predictor's number of regimes")
        thresholds = stream.get_many(regimes - 1, 0, 1 << 39, "a predictor's threshold")
        terms = order + count * (2 * width + 1)
        weights = stream.get_many(regimes * terms, -_LARGEST_WEIGHT, _LARGEST_WEIGHT, "a predictor's weight")
        return cls(order, references, width, shift, constant, thresholds, weights.reshape(regimes, terms))


class _Tracks:
    """Every lead's levels and changes so far, with zeros on either side, and the statistics they share."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.levels, self.changes = np.zeros((2, shape[0], shape[1] + _MARGIN + _WIDEST), dtype=np.int64)
        self.inside = slice(_MARGIN, _MARGIN + shape[1])
        self._misses = np.zeros(shape[1] + 1, dtype=np.int64)
        self._table = contexts(_CONTEXTS)

    def code(self, stream: Stream, lead: int, predictor: _Predictor, *, derived: bool) -> None:
        track = self.levels if derived else self.changes
        row = track.shape[1]
        offsets = _offsets(predictor.order, predictor.references, predictor.width, row)
        stream.reserve(len(self._misses))
        _code_lead(
            stream.state, stream.data, contexts(4) if derived else self._table, track.ravel(),
            lead * row + _MARGIN, offsets, predictor.weights, predictor.thresholds, predictor.shift,
            predictor.constant, derived, self._misses,
        )  # fmt: skip
        stream.check()


def write(stream: Stream, levels: IntArray) -> None:
    """``levels`` is ``(n_leads, n_samples)``, each lead counted from its lowest value."""
    tracks = _Tracks((levels.shape[0], levels.shape[1]))
    tracks.levels[:, tracks.inside] = levels
    independent: list[int] = []
    for lead, values in enumerate(levels):
        references = lead - np.array(independent[: -_MOST_REFERENCES - 1 : -1], dtype=np.int64)
        predictor = _derive(levels, lead, references)
        derived = predictor is not None
        stream.put(derived)
        if predictor is None:
            palette = _palette(values)
            stream.put(len(palette))
            stream.put_list(np.diff(palette, prepend=0))
            ranks = np.searchsorted(palette, values) if len(palette) else values
            tracks.changes[lead, tracks.inside] = np.diff(ranks, prepend=0)
            predictor = _fit(tracks.changes, lead, references)
            independent.append(lead)
        predictor.write(stream)
        tracks.code(stream, lead, predictor, derived=derived)


def read(stream: Stream, shape: tuple[int, int]) -> IntArray:
    tracks = _Tracks(shape)
    for lead in range(shape[0]):
        if stream.get(0, 1, "a lead's way of coding"):
            tracks.code(stream, lead, _Predictor.read(stream, lead), derived=True)
            continue
        size = stream.get(0, shape[1], "a palette's size")
        palette = np.cumsum(stream.get_list(size, 0, _LARGEST_VALUE, "a palette's step"))
        tracks.code(stream, lead, _Predictor.read(stream, lead), derived=False)
        ranks = np.cumsum(tracks.changes[lead, tracks.inside])
        require(ranks.min() >= 0 and ranks.max() < (size or _LARGEST_VALUE), "a sample is out of range")
        tracks.levels[lead, tracks.inside] = palette[ranks] if size else ranks
        require(tracks.levels[lead].max() < _LARGEST_VALUE, "a sample is out of range")
    return tracks.levels[:, tracks.inside]


def _offsets(order: int, references: IntArray, width: int, row: int) -> IntArray:
    """Where each term lies in a flattened track, from the sample that is predicted."""
    others = -references[:, None] * row + np.arange(-width, width + 1)
    return np.concatenate([-np.arange(1, order + 1), others.ravel()])


def _palette(values: IntArray) -> IntArray:
    """The values in use, with the holes between them filled evenly; none if they lie close together."""
    used = np.unique(values)
    low, high = np.searchsorted(used, np.quantile(values[::3], [0.25, 0.75]))
    middle = np.diff(used[max(low - 2, 0) : high + 3])
    if len(middle) < 4 or middle.mean() < 1.3 or len(middle) > len(values) / 16:
        return used[:0]
    parts = np.maximum(np.rint(np.diff(used) / middle.mean()), 1)
    if parts.sum() >= len(values) / 2:
        return used[:0]
    ranks = np.r_[0, np.cumsum(parts)]
    return np.unique(np.rint(np.interp(np.arange(ranks[-1] + 1), ranks, used)).astype(np.int64))


def _derive(levels: IntArray, lead: int, references: IntArray) -> _Predictor | None:
    """A predictor from other leads' levels, if it leaves little more than their rounding."""
    length = levels.shape[1]
    if not len(references) or length < 64:
        return None
    sample = levels[:, :: length // 2048 + 1]
    others, target = sample[lead - references].T.astype(np.float64), sample[lead].astype(np.float64)
    exact = np.linalg.lstsq(others - others.mean(axis=0), target - target.mean())[0]
    for shift in (2, 16):
        weights = np.clip(np.rint(exact * 2**shift), -_LARGEST_WEIGHT, _LARGEST_WEIGHT).astype(np.int64)
        misses = target - others @ weights / 2**shift
        if misses.std() < min(1.0, 0.5 * np.diff(levels[lead], 2).std()):
            used, constant = weights != 0, round(4 * float(np.median(misses)))
            return _Predictor(0, references[used], 0, shift, constant, references[:0], weights[used][None])
    return None


def _fit(changes: IntArray, lead: int, references: IntArray) -> _Predictor:
    """Weighted least squares for each regime, with no more terms than the samples can pay for."""
    row = changes.shape[1]
    length = row - _MARGIN - _WIDEST
    order = int(np.clip(np.sqrt(length) / 8, 2, _LONGEST_ORDER))
    width = 0 if length < 2000 else 1 if length < 20_000 else 2
    references = references[: length // 200]
    offsets = _offsets(order, references, width, row)
    flat = changes.ravel()
    # A stride would fall in step with mains hum.
    at = lead * row + _MARGIN + (np.random.default_rng(0).random(_FITTED_SAMPLES) * length).astype(np.int64)
    at = np.sort(at) if length > _FITTED_SAMPLES else lead * row + _MARGIN + np.arange(length)
    slopes = np.abs(flat[at - 1] + flat[at - 2]) + np.abs(flat[at - 2] + flat[at - 3] + flat[at - 4])
    shares = [0.7, 0.92] if length > 15_000 else [0.92] if length > 1500 else []
    thresholds = np.unique(np.quantile(slopes, shares).astype(np.int64) + 1)
    regimes = np.searchsorted(thresholds, slopes, side="right")
    shift = int(np.clip(np.log2(length) / 2 - 1, 4, 11))
    weights = np.zeros((len(thresholds) + 1, len(offsets)), dtype=np.int64)
    for regime, own in enumerate(weights):
        places = at[regimes == regime]
        if len(places) > 2 * len(offsets):
            terms = flat[places[:, None] + offsets].astype(np.float64)
            own[:] = _whole_weights(terms, flat[places].astype(np.float64), 2**shift)
    return _Predictor(order, references, width, shift, 0, thresholds, weights)


def _whole_weights(terms: FloatArray, target: FloatArray, unit: int) -> FloatArray:
    """Least squares, once more with the misses weighed down, then rounded so that later weights make up."""
    emphasis = 1 / (np.abs(terms[:, :2]).sum(axis=1) + np.abs(target).mean() + 1)
    for last in (False, True):
        weighted = terms * emphasis[:, None]
        normal = weighted.T @ weighted
        normal += np.eye(len(normal)) * (10 * np.trace(normal) / terms.size + 1e-12)
        exact = np.linalg.solve(normal, weighted.T @ (target * emphasis))
        if not last:
            misses = np.abs(target - terms @ exact)
            emphasis = 1 / np.sqrt(np.square(misses) + np.square(np.median(misses) * 3) + 0.1)
    triangle, exact = np.linalg.cholesky(normal).T, exact * unit
    whole = exact.copy()
    for at in range(len(exact) - 1, -1, -1):
        made_up = triangle[at, at + 1 :] @ (exact - whole)[at + 1 :] / triangle[at, at]
        whole[at] = round(exact[at] + made_up)
    return np.asarray(np.clip(whole, -_LARGEST_WEIGHT, _LARGEST_WEIGHT))


@kernel
def _code_lead(
    state: IntArray, data: ByteArray, table: IntArray, track: IntArray, first: int, offsets: IntArray,
    weights: IntArray, thresholds: IntArray, shift: int, constant: int, derived: bool, misses: IntArray,
) -> None:  # fmt: skip
    """``misses`` holds how far the lead before missed, in sixteenths of its usual miss; it is rewritten."""
    quick, slow = 0, 0
    for sample in range(len(misses) - 1):
        at, regime = first + sample, 0
        slope = abs(track[at - 1] + track[at - 2]) + abs(track[at - 2] + track[at - 3] + track[at - 4])
        for threshold in range(len(thresholds)):
            regime += slope >= thresholds[threshold]
        total = (constant + 2) << (shift - 2)
        for term in range(len(offsets)):
            total += weights[regime, term] * track[np.uint64(at + offsets[term])]
        predicted = min(max(total >> shift, -_LARGEST_VALUE), _LARGEST_VALUE)
        context = (total >> (shift - 2)) & 3
        if not derived:
            expected = quick + slow + ((slow * (misses[sample] + misses[sample + 1])) >> 6) + 16 * slope
            expected, size = (expected >> 3) + 8, 0
            while expected >= 16:
                expected >>= 1
                size += 4
            size += (expected - 8) >> 1
            context = min(4 * size + (context if size < 16 else regime), _CONTEXTS - 1)
        miss = code_integer(state, data, table, context, context, track[at] - predicted)
        track[at] = min(max(predicted + miss, -_LARGEST_VALUE), _LARGEST_VALUE)
        if not derived:
            size = abs(track[at] - predicted) << 8
            misses[sample] = min(16 * size // (slow + 16), 256)
            quick += (size - quick) >> 1
            slow += (size - slow) >> 4
