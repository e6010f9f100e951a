"""From the period to each cardiac cycle, and which of its two sounds is S1. Positions count frames."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.sounds.envelopes import BANDS_HZ, FRAME_HZ
from mlplatform.dsp.sounds.period import Track

_STIFFNESS = 80.0
_FLUTTER_HZ = 15.0
_SHORTEST_SYSTOLE, _LONGEST_SYSTOLE = round(0.09 * FRAME_HZ), round(0.42 * FRAME_HZ)
_HALF_SOUND = round(0.04 * FRAME_HZ)


class Cycles(NamedTuple):
    beats: IntArray
    """The clearer of each cycle's sounds."""
    heard: BoolArray
    """False where the chain of beats only ran on through silence or noise."""


def find_cycles(envelopes: FloatArray, track: Track) -> Cycles:
    """Chain the envelope's peaks a period apart; then learn the mean cycle, and chain its matches."""
    beats = _chain(track.envelope, track.period)
    reach = int(0.6 * np.median(track.period))
    offsets = np.arange(-reach, reach + 1)
    covariance = envelopes @ envelopes.T / envelopes.shape[1] + 0.3 * np.eye(len(envelopes))
    match = track.envelope
    for _ in range(2):
        template = np.linalg.solve(covariance, around(envelopes, beats, offsets).mean(axis=1))
        template *= np.minimum((reach + 1 - np.abs(offsets)) / (0.3 * reach), 1)
        bands = zip(envelopes, template, strict=True)
        match = np.sum([ndimage.correlate1d(band, taps, mode="constant") for band, taps in bands], axis=0)
        match /= match.std() + 1e-12
        beats = _chain(match, track.period)
    # SciPy's mirror reads outside an array of one value.
    strength = ndimage.median_filter(match[beats], 3, mode="mirror" if len(beats) > 1 else "nearest")
    return Cycles(beats, strength > 0.3 * np.quantile(strength, 0.75))


def around(rows: FloatArray, beats: IntArray, offsets: IntArray) -> FloatArray:
    """``(..., n_beats, n_offsets)`` values of ``rows`` near each beat."""
    return rows.take(beats[:, None] + offsets, axis=-1, mode="clip")


def sound_levels_db(powers: FloatArray, at: IntArray) -> FloatArray:
    """``(n_bands, len(at))`` levels of the sounds there. A band 13 dB under the loudest counts as empty."""
    energy = around(powers, at, np.arange(-_HALF_SOUND, _HALF_SOUND + 1)).mean(axis=2)
    return np.asarray(10 * np.log10(energy + 0.05 * np.median(energy, axis=1).max() + 1e-300))


def loudness(envelopes: FloatArray, beats: IntArray) -> FloatArray:
    """One envelope for both sounds: each band counts as far as it follows the cycle."""
    cycle = around(envelopes, beats, np.arange(-_LONGEST_SYSTOLE, _LONGEST_SYSTOLE)).mean(axis=1)
    weights = cycle.var(axis=1) + 1e-12
    return np.asarray(ndimage.gaussian_filter1d(weights @ envelopes / weights.sum(), 1.2))


def is_buzz(envelope: FloatArray, beats: IntArray, period: float) -> bool:
    """Whether the mean cycle is no pair of thuds, but a faster rhythm or a pure swell, as tones that beat give."""
    cycle = around(envelope, beats, np.arange(round(period))).mean(axis=0)
    harmonics = np.abs(np.fft.rfft(cycle - cycle.mean())) ** 2
    harmonics /= harmonics.sum() + 1e-300
    repeats = max(harmonics[::count].sum() for count in range(4, len(harmonics)))
    flutters = harmonics[np.fft.rfftfreq(len(cycle), 1 / FRAME_HZ) >= _FLUTTER_HZ].sum()
    # Simulated and recorded hearts reach 0.42, 0.2 and 0.77.
    return bool(repeats > 0.65 or flutters > 0.45 or harmonics.max() > 0.92)


def other_sound(loud: FloatArray, beats: IntArray, period: float, faintest: float) -> int | None:
    """How long after the beats, or before if negative, the cycle's other sound comes.

    None if there is none above chance, and above the share ``faintest`` of the cycle's swing.
    """
    reach = min(_LONGEST_SYSTOLE, int(period) - _SHORTEST_SYSTOLE)
    span = reach + 2 * _HALF_SOUND
    offsets = np.arange(-span, span + 1)
    near = around(loud, beats, offsets)
    cycle = near.mean(axis=0)
    rise = cycle - ndimage.grey_opening(cycle, 4 * _HALF_SOUND + 1)
    is_peak = cycle == ndimage.maximum_filter1d(cycle, _HALF_SOUND + 1)
    rise *= is_peak & (np.abs(offsets) >= _SHORTEST_SYSTOLE) & (np.abs(offsets) <= reach)
    best = rise.argmax()
    by_chance = 2.5 * near[:, best].std() / np.sqrt(len(beats))
    return int(offsets[best]) if rise[best] > max(faintest * np.ptp(cycle), by_chance) else None


def name_sounds(
    powers: FloatArray, envelopes: FloatArray, beats: IntArray, period: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The centres of S1 and of S2, one of each for each beat. A lone sound is called S1, and S2 is NaN.

    Systole is shorter than diastole, but hardly so in a fast heart, where it also helps that S1 is the louder
    and the lower in pitch.
    """
    loud = loudness(envelopes, beats)
    usual = float(np.median(period[beats]))
    offset = other_sound(loud, beats, usual, faintest=0.02)
    own = _centres(loud, beats)
    if offset is None:
        return own, np.full(len(beats), np.nan)
    levels = [sound_levels_db(powers, at).mean(axis=1) for at in (beats, beats + offset)]
    difference = levels[0] - levels[1]
    lower_pitch = difference[BANDS_HZ < 60].mean() - difference[BANDS_HZ > 60].mean()
    after = offset % usual
    for_s1 = (usual - 2 * after) / (0.03 * FRAME_HZ) + difference.mean() / 3 + lower_pitch / 3
    if (for_s1 >= 0) == (offset > 0):
        other = _centres(loud, beats + offset)
    else:  # what was found is the sound across the diastole, so its partner is one period further
        other = _centres(loud, beats + offset - np.sign(offset) * np.rint(period[beats]).astype(np.int64))
    return (own, other) if for_s1 >= 0 else (other, own)


def _centres(loud: FloatArray, expected: IntArray) -> FloatArray:
    """The centre of gravity of the sound near each expected place."""
    offsets = np.arange(-_HALF_SOUND - 1, _HALF_SOUND + 2)
    near = around(loud, expected, offsets)
    weights = (near - near.min(axis=1, keepdims=True)) ** 2 + 1e-12
    return np.asarray(expected + weights @ offsets / weights.sum(axis=1))


@kernel
def _chain(score: FloatArray, period: FloatArray) -> IntArray:
    """The frames of highest total score that lie about a period apart (Ellis 2007)."""
    frames = len(score)
    total = np.zeros(frames)
    came_from = np.zeros(frames, dtype=np.int64)
    for at in range(frames):
        best, origin = (0.0 if at < 1.1 * period[at] else -np.inf), -1
        for gap in range(int(0.6 * period[at]), min(int(1.5 * period[at]), at) + 1):
            value = total[at - gap] - _STIFFNESS * np.log(gap / period[at - gap // 2]) ** 2
            if value > best:
                best, origin = value, at - gap
        total[at], came_from[at] = best + score[at], origin
    last = frames - 1
    for at in range(max(frames - int(1.1 * period[-1]), 0), frames):
        if total[at] > total[last]:
            last = at
    beats = np.zeros(frames, dtype=np.int64)
    first = frames
    while last >= 0:
        first -= 1
        beats[first], last = last, came_from[last]
    return beats[first:]
