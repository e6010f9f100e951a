"""Finding a beat model that pays for its own bits. Only the encoder needs this, so it may change freely."""

import numpy as np

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.codec import beat_model, lifting
from mlplatform.codec.beat_model import NO_MODEL, BeatModel, Shape
from mlplatform.codec.entropy import code_of, estimated_bits, scale_of

# These were tuned on five minutes each of 14 mitdb records that no target names, on slpdb and on LUDB.
_CLASS_ZONE_S = (-0.1, 0.22)
_VARIATION_ZONES_S = ((-0.09, 0.11), (0.11, 0.45))
_MOST_CLASSES = 16
_MOST_VARIATIONS = 12
_AMOUNT_STEPS = 2.5
_SHAPE_FIELDS_BITS = 50
# A split looks better than it is, since variations could have done part of its work.
_SPLIT_CAUTION = 1.6


def fit_templates(leads: FloatArray, fs: float, beats: IntArray, step: float) -> BeatModel:
    """Sort the beats into classes, align each to its class, and give each class a template."""
    if len(beats) < 3:
        return NO_MODEL
    strongest = _strongest(leads)
    zone = _zone(*_CLASS_ZONE_S, fs)
    classes = _classify(strongest, beats, zone, step, most=4)
    beats = _align(strongest, beats, classes, fs)
    classes = _classify(strongest, beats, zone, step, most=_MOST_CLASSES)
    beats, kept = np.unique(_align(strongest, beats, classes, fs), return_index=True)
    classes = classes[kept]
    sizes = np.bincount(classes)
    shared = sizes[classes] > 1
    if not shared.any():
        return NO_MODEL
    # The commonest class comes first, since small numbers are the cheapest to code.
    beats, classes = beats[shared], np.argsort(np.argsort(-sizes, kind="stable"))[classes[shared]]
    interval_s = float(np.median(np.diff(beats))) / fs
    zone = _zone(-min(0.38 * interval_s, 0.35), min(0.62 * interval_s, 0.7), fs)
    templates = _templates(leads, beats, classes, zone, _zone(-0.08, 0.1, fs))
    shapes = []
    for number, template in enumerate(templates):
        ones = np.ones(np.count_nonzero(classes == number), dtype=np.int64)
        shapes.append(_shape(number, zone.start, template, ones))
    return _within_limits(BeatModel(beats, classes, shapes), leads.shape[1])


def add_variations(model: BeatModel, residual: FloatArray, fs: float, step: float) -> BeatModel:
    """Add the principal components of what the templates leave around the QRS complex and the T wave."""
    shapes = list(model.shapes)
    for start_s, stop_s in _VARIATION_ZONES_S:
        zone = _zone(start_s, stop_s, fs)
        for template in model.shapes:
            beats = model.beats[model.classes == template.of_class]
            if len(beats) < 6:
                continue
            windows = _level(_windows(residual, beats, zone))
            amounts = _variations(_features(windows, step))
            if len(amounts):
                flat = np.linalg.pinv(amounts.T.astype(np.float64)) @ windows.reshape(len(beats), -1)
                for samples, row in zip(flat.reshape(-1, *windows.shape[1:]), amounts, strict=True):
                    shapes.append(_shape(template.of_class, zone.start, samples, row))
    return _within_limits(BeatModel(model.beats, model.classes, shapes), residual.shape[1])


def _shape(of_class: int, offset: int, samples: FloatArray, amounts: IntArray) -> Shape:
    unit_code = code_of(1 / float(np.linalg.norm(amounts))) >> 6 << 6
    return Shape(of_class, offset, samples / scale_of(unit_code), unit_code, amounts)


def _within_limits(model: BeatModel, length: int) -> BeatModel:
    lengths = np.array([part.samples.shape[1] for part in model.shapes])
    covered = np.cumsum(lengths * [len(part.amounts) for part in model.shapes])
    allowed = (np.cumsum(lengths) <= length) & (covered <= beat_model.MOST_LAYERS * length)
    shapes = model.shapes[: min(int(allowed.sum()), beat_model.MOST_SHAPES)]
    return BeatModel(model.beats, model.classes, shapes) if shapes else NO_MODEL


def _zone(start_s: float, stop_s: float, fs: float) -> range:
    return range(round(start_s * fs), max(round(stop_s * fs), round(start_s * fs) + 2))


def _strongest(leads: FloatArray) -> FloatArray:
    """The three combinations of leads with the steepest waves, which is all that tells beats apart."""
    if len(leads) <= 3:
        return leads
    slopes = np.diff(leads[:, ::4])
    return np.asarray(np.linalg.eigh(slopes @ slopes.T)[1][:, -3:].T @ leads)


def _windows(leads: FloatArray, beats: IntArray, zone: range) -> FloatArray:
    """``(n_beats, n_leads, len(zone))``, with the block's end values held beyond its ends."""
    return leads.take(beats[:, None] + np.arange(zone.start, zone.stop), axis=1, mode="clip").swapaxes(0, 1)


def _level(windows: FloatArray) -> FloatArray:
    """Take away the line through both ends, which is the baseline's, so that a shape adds no step."""
    edge = max(windows.shape[-1] // 24, 1)
    first, last = (part.mean(axis=-1, keepdims=True) for part in (windows[..., :edge], windows[..., -edge:]))
    return np.asarray(windows - first - (last - first) * np.linspace(0, 1, windows.shape[-1]))


def _features(windows: FloatArray, step: float) -> FloatArray:
    """Each beat's wavelet coefficients in steps, without those that cost nothing in any beat."""
    if windows.shape[1] > 1:
        sample = windows[:: max(len(windows) // 32, 1)]
        directions = np.linalg.eigh(np.tensordot(sample, sample, axes=([0, 2], [0, 2])))[1]
        windows = directions[:, -4:].T @ windows
    table = lifting.forward(windows, lifting.depth(windows.shape[-1], 4)).reshape(len(windows), -1) / step
    power = np.square(table).mean(axis=0)
    strongest = np.argsort(-power)[:256]
    return np.asarray(table[:, strongest[power[strongest] > 0.05]])


def _bits(table: FloatArray) -> float:
    return estimated_bits(np.maximum(np.abs(table) - 0.3, 0))


def _class_bits(table: FloatArray) -> float:
    mean = table.mean(axis=0)
    return _bits(table - mean) + _SPLIT_CAUTION * 1.5 * _bits(mean * np.sqrt(len(table))) + _SHAPE_FIELDS_BITS


def _classify(leads: FloatArray, beats: IntArray, zone: range, step: float, most: int) -> IntArray:
    """Split classes in two for as long as that saves bits."""
    table = _features(_level(_windows(leads, beats, zone)), step)
    classes = np.zeros(len(beats), dtype=np.int64)
    waiting, count = [0], 1
    while waiting and count < most:
        number = waiting.pop(0)
        rows = np.flatnonzero(classes == number)
        side = _bisect(table[rows])
        if 0 < side.sum() < len(rows):
            apart = _class_bits(table[rows[side]]) + _class_bits(table[rows[~side]])
            labels = -sum(part.sum() * np.log2(part.mean()) for part in (side, ~side))
            if apart + _SPLIT_CAUTION * labels < _class_bits(table[rows]):
                classes[rows[side]] = count
                waiting += [number, count]
                count += 1
    for _ in range(2):
        used = np.unique(classes)
        classes = _nearest(table, np.array([table[classes == number].mean(axis=0) for number in used]))
    return classes


def _nearest(table: FloatArray, centres: FloatArray) -> IntArray:
    return np.asarray((np.square(centres).sum(axis=1) - 2 * table @ centres.T).argmin(axis=1))


def _bisect(table: FloatArray) -> BoolArray:
    """Two-means, started from the sides of the principal axis."""
    centred = table - table.mean(axis=0)
    side = _principal(centred) > 0
    for _ in range(4):
        if side.all() or not side.any():
            break
        side = _nearest(centred, np.array([centred[~side].mean(axis=0), centred[side].mean(axis=0)])) == 1
    return side


def _principal(table: FloatArray) -> FloatArray:
    """Each row's place along the table's principal axis, by power iteration."""
    scores = table @ table[np.square(table).sum(axis=1).argmax()]
    for _ in range(6):
        axis = scores @ table
        scores = table @ (axis / max(float(np.linalg.norm(axis)), 1e-300))
    return np.asarray(scores)


def _align(leads: FloatArray, beats: IntArray, classes: IntArray, fs: float) -> IntArray:
    """Move each beat to where its slopes best match those of its class."""
    qrs, reach = _zone(-0.07, 0.07, fs), max(round(0.03 * fs), 1)
    lag = max(round(fs / 180), 1)
    wide = _windows(leads, beats, range(qrs.start - reach, qrs.stop + reach + lag))
    slopes = wide[..., lag:] - wide[..., :-lag]
    moved = beats.copy()
    for number in np.unique(classes):
        own = slopes[classes == number]
        shifts = np.zeros((2 * reach + 1, *own.shape[1:]))
        mean = own[..., reach:-reach].mean(axis=0)
        for shift, shifted in enumerate(shifts):
            shifted[:, shift : shift + len(qrs)] = mean
        match = own.reshape(len(own), -1) @ shifts.reshape(len(shifts), -1).T
        moved[classes == number] += match.argmax(axis=1) - reach
    return np.clip(moved, 0, leads.shape[1] - 1)


def _templates(leads: FloatArray, beats: IntArray, classes: IntArray, zone: range, qrs: range) -> FloatArray:
    """Each class's mean beat. Beats overlap, so each is refitted to what the others leave, the QRS first."""
    residual = leads.copy()
    templates = np.zeros((classes.max() + 1, len(leads), len(zone)))
    qrs = range(max(qrs.start, zone.start), min(qrs.stop, zone.stop))
    for part in [qrs if len(qrs) > 1 else zone] + [zone] * 3:
        for number, template in enumerate(templates):
            own = beats[classes == number]
            change = _level(_windows(residual, own, part).mean(axis=0))
            template[:, part.start - zone.start : part.stop - zone.start] += change
            beat_model.paint(residual, change, own + part.start, np.full(len(own), -1.0))
    return templates


def _variations(table: FloatArray) -> IntArray:
    """Each beat's whole amount of each principal component that saves more bits than it costs."""
    found: list[IntArray] = []
    bits = _bits(table)
    while table.size and len(found) < _MOST_VARIATIONS:
        amounts = np.rint(_principal(table) / _AMOUNT_STEPS)
        if not amounts.any():
            break
        axis = amounts @ table / (amounts @ amounts)
        table = table - np.outer(amounts, axis)
        counts = np.unique(amounts, return_counts=True)[1]
        own_bits = -counts @ np.log2(counts / len(amounts)) + 1.5 * _bits(axis * np.linalg.norm(amounts))
        before, bits = bits, _bits(table)
        if before - bits < own_bits + _SHAPE_FIELDS_BITS:
            break
        found.append(amounts.astype(np.int64))
    return np.array(found)
