"""Deciding, for each window of a stretch of sound, whether a heart is heard, whose, and at what rate."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp.sounds import cycles
from mlplatform.dsp.sounds.envelopes import BANDS_HZ, FRAME_HZ, band_powers, standardise
from mlplatform.dsp.sounds.period import PERIODS, STEP, Track, follow

SURE = 0.5
"""The confidence from which a rate is given."""
SLOW_BPM = 110.0
"""Under this, a fetal heart is in bradycardia, and a mother's heart could be taken for it."""

# 60 to 220 bpm, and what a heart at either end varies by.
_SLOWEST_BPM, _FASTEST_BPM = 57.0, 225.0
# The evidence in 10 s of noise, whose best path is periodic by chance: its mean, and what must be added.
_CHANCE, _TRUSTED_EXCESS = 0.28, 0.40
# Bursts of noise mimic a slow rhythm more easily, and a rate that would raise an alarm deserves more proof.
_CHANCE_IF_UNUSUAL = 0.44
# A mother's S1 and S2 are evenly spaced only from about 85 bpm, so her rate can be doubled only to above this.
_FAST_BPM = 168.0
_FASTEST_POSSIBLE_BPM = 300.0
_WIDEST_SWING = 1.5
_CONTEXT_S = 15
_ALIKE_DB = 1.0


class Verdict(NamedTuple):
    """One window. ``bpm`` is NaN, and there are no sounds, unless ``confidence`` reaches ``SURE``."""

    bpm: float
    confidence: float
    s1: FloatArray
    s2: FloatArray


@dataclass(frozen=True, eq=False)
class _Heart:
    """One rhythm, followed through the whole stretch."""

    powers: FloatArray
    envelopes: FloatArray
    track: Track
    beats: IntArray
    heard: BoolArray

    @property
    def evidence(self) -> FloatArray:
        """How well the sound repeats, for each step."""
        return self.track.after_one + 2 * self.track.later

    def beats_in(self, window: range) -> IntArray:
        return self.beats[self.heard & (self.beats >= window.start) & (self.beats < window.stop)]

    def period_in(self, window: range) -> float:
        return float(np.median(self.track.period[window.start : window.stop]))

    def goes_on(self, window: range) -> BoolArray:
        """For each frame, whether the rate there is about that of ``window``."""
        return np.abs(self.track.period / self.period_in(window) - 1) < 0.15

    def beats_like(self, window: range, span: range) -> IntArray:
        """The beats of ``span`` at about the rate of ``window``, heard or not."""
        inside = (self.beats >= span.start) & (self.beats < span.stop)
        return self.beats[inside & self.goes_on(window)[self.beats]]

    def bpm_in(self, window: range) -> float:
        return 60 * FRAME_HZ / self.period_in(window)


def listen(signal: FloatArray, present: BoolArray, windows: list[range]) -> list[Verdict]:
    """A verdict on each of ``windows`` of frames, for a finite signal at ``WORK_HZ``.

    ``present`` is False for the frames that were missing. Sounds are placed in frames.
    """
    powers = band_powers(signal)
    envelopes = standardise(powers) * present
    heart = _undoubled_heart(powers, envelopes, present, windows)
    verdicts = _verdicts(heart, windows)
    maternal = [_is_maternal(heart, window) for window in windows]
    doubtful = [
        hers or heart.bpm_in(window) < SLOW_BPM for hers, window in zip(maternal, windows, strict=True)
    ]
    if not any(doubtful):
        return verdicts
    # The mother's heart is often the louder. Take this one away, and listen for another behind it.
    rest = _without_unusual_cycles(heart) * present * (BANDS_HZ > 30)[:, None]
    behind = _heart(powers, rest, present, np.abs(PERIODS / heart.track.period[::STEP, None] - 1) < 0.08)
    # What is left of a heart correlates across its systole, but only a second heart does so twice over.
    twice = np.minimum(behind.track.after_one, behind.track.later + 0.1)
    behind = replace(behind, track=behind.track._replace(after_one=twice))
    for number, (window, second) in enumerate(zip(windows, _verdicts(behind, windows), strict=True)):
        if not doubtful[number] or second.confidence < SURE or _is_low_pitched(behind, window):
            continue
        if maternal[number] or (second.bpm >= SLOW_BPM and not _are_in_step(heart, behind, window)):
            verdicts[number] = second
    return verdicts


def _heart(powers: FloatArray, envelopes: FloatArray, present: BoolArray, barred: BoolArray) -> _Heart:
    track = follow(envelopes, barred)
    beats, heard = cycles.find_cycles(envelopes, track)
    return _Heart(powers, envelopes, track, beats, heard & present[beats])


def _undoubled_heart(
    powers: FloatArray, envelopes: FloatArray, present: BoolArray, windows: list[range]
) -> _Heart:
    barred = np.zeros((len(present[::STEP]), len(PERIODS)), dtype=bool)
    heart = _heart(powers, envelopes, present, barred)
    period = heart.track.period[::STEP]
    for window in windows:
        if (count := _beats_per_cycle(heart, window)) > 1:
            # Wherever this rhythm goes on, it is the same heart, also where noise hides the alternation.
            same_rate = heart.goes_on(window)[::STEP]
            barred[same_rate] = np.abs(PERIODS / period[same_rate, None] - count) > 0.4
    return _heart(powers, envelopes, present, barred) if barred.any() else heart


def _context(window: range) -> range:
    return range(window.start - _CONTEXT_S * FRAME_HZ, window.stop + _CONTEXT_S * FRAME_HZ)


def _steps(window: range) -> slice:
    return slice(max(window.start, 0) // STEP, -(-window.stop // STEP))


def _verdicts(heart: _Heart, windows: list[range]) -> list[Verdict]:
    verdicts = []
    rates = [_rate_bpm(heart, window) for window in windows]
    confidences = [_confidence(heart, w, bpm) for w, bpm in zip(windows, rates, strict=True)]
    sure = [window for window, value in zip(windows, confidences, strict=True) if value >= SURE]
    s1 = s2 = np.empty(0)
    if sure:
        # A sound may lie in a window that its cycle's other sound does not.
        beats = np.unique(
            np.concatenate([heart.beats_in(range(w.start - STEP, w.stop + STEP)) for w in sure])
        )
        s1, s2 = cycles.name_sounds(heart.powers, heart.envelopes, beats, heart.track.period)
    for window, bpm, confidence in zip(windows, rates, confidences, strict=True):
        given = confidence >= SURE
        first, second = (at[(at >= window.start) & (at < window.stop) & given] for at in (s1, s2))
        verdicts.append(Verdict(bpm if given else np.nan, confidence, first, second))
    return verdicts


def _rate_bpm(heart: _Heart, window: range) -> float:
    """From the intervals that were heard and fit the period; NaN unless they fill half of the window."""
    intervals, middles = np.diff(heart.beats), (heart.beats[1:] + heart.beats[:-1]) // 2
    fitting = np.abs(intervals / heart.track.period[middles] - 1) < 0.2
    # Where the path jumps to a multiple or to another heart, a mean of both rates would be neither.
    fitting &= np.abs(np.log(intervals / heart.period_in(window))) < np.log(_WIDEST_SWING)
    inside = (middles >= window.start) & (middles < window.stop)
    counted = intervals[fitting & inside & heart.heard[1:] & heart.heard[:-1]]
    return float(60 * FRAME_HZ / counted.mean()) if counted.sum() >= len(window) / 2 else np.nan


def _confidence(heart: _Heart, window: range, bpm: float) -> float:
    """0 at chance, ``SURE`` at the least trusted evidence, and towards 1 beyond. It is not a probability."""
    if not _SLOWEST_BPM <= bpm <= _FASTEST_BPM or _may_be_doubled(heart, window):
        return 0.0
    if _is_halved(heart, window) or _is_maternal(heart, window):
        return 0.0
    beats = heart.beats_like(window, window)
    if not len(beats) or cycles.is_buzz(heart.track.envelope, beats, heart.period_in(window)):
        return 0.0
    chance = _CHANCE if SLOW_BPM <= bpm <= 180 else _CHANCE_IF_UNUSUAL
    evidence = heart.evidence

    def margin(steps: FloatArray) -> float:
        # Chance falls with the root of the length, and 1 is what can be trusted.
        return float((steps.mean() - chance) / _TRUSTED_EXCESS * np.sqrt(len(steps) * STEP / FRAME_HZ / 10))

    own = margin(evidence[_steps(window)])
    wider = _steps(_context(window))
    same_rate = heart.goes_on(window)[::STEP][wider]
    # A faint window may lean on the same rhythm around it, but never without evidence of its own.
    supported = min(margin(evidence[wider][same_rate]), 3 * own) if same_rate.any() else own
    # A rate that does not last was picked from many passing ones, so chance had more tries.
    tries = 1.3 - 0.3 * same_rate.mean()
    return float(1 - (1 - SURE) ** (max(own, min(supported, (own + 2) / 2), 0.0) / tries))


def _beats_per_cycle(heart: _Heart, window: range) -> int:
    """1 if the beats are cycles. 2 if they are S1 and S2 by turns, and 3 if a silent one follows those.

    Then they differ by turns in sound or spacing and, unlike true cycles, have no other sound between them.
    """
    # The context shows a faint difference; the window alone still shows one if the chain slipped elsewhere.
    for span, count in product((window, _context(window)), (2, 3)):
        beats = heart.beats_like(window, span)
        if len(beats) > 4 * count and _take_turns(heart, beats, count) and _are_lone(heart, beats, window):
            return count
    return 1


def _may_be_doubled(heart: _Heart, window: range) -> bool:
    """Also if S1 and S2 cannot be told apart here, but the heart is heard at half the rate elsewhere."""
    if _beats_per_cycle(heart, window) > 1:
        return True
    beats = heart.beats_like(window, _context(window))
    at_half = _is_heard(heart, 2 * heart.period_in(window), range(len(heart.track.period)))
    return at_half and len(beats) > 0 and _are_lone(heart, beats, window)


def _are_lone(heart: _Heart, beats: IntArray, window: range) -> bool:
    loud = cycles.loudness(heart.envelopes, beats)
    return cycles.other_sound(loud, beats, heart.period_in(window), faintest=0.1) is None


def _take_turns(heart: _Heart, beats: IntArray, count: int) -> bool:
    # Scaled so that 25 ms between short and long intervals counts like the least difference in level.
    spacing = np.diff(beats) * _ALIKE_DB / (0.025 * FRAME_HZ)
    traits = np.vstack([cycles.sound_levels_db(heart.powers, beats[1:]), spacing])
    rounds = traits.shape[1] // count
    places = traits[:, : rounds * count].reshape(len(traits), rounds, count)
    loud = heart.track.envelope[beats[: rounds * count]].reshape(rounds, count).mean(axis=0)
    if count == 3 and loud.min() > loud.max() / 2:
        return False
    turns = places - np.roll(places, 1, axis=2)
    least = np.maximum(_ALIKE_DB, 4.5 * turns.std(axis=1, ddof=1) / np.sqrt(rounds))
    return bool((np.abs(turns.mean(axis=1)) > least).any())


def _is_heard(heart: _Heart, period: float, span: range) -> bool:
    """Whether the path has this ``period`` for 5 s or more of ``span``, on good evidence."""
    steps = _steps(span)
    there = np.abs(heart.track.period[::STEP][steps] / period - 1) < 0.1
    lasts = there.sum() * STEP >= 5 * FRAME_HZ
    return bool(lasts and heart.evidence[steps][there].mean() > _CHANCE + _TRUSTED_EXCESS)


def _is_halved(heart: _Heart, window: range) -> bool:
    """Whether the same sound comes again in mid-cycle, as in a heart that is too fast or too faint to follow.

    That is also so if the path runs at twice the rate nearby.
    """
    if 2 * heart.bpm_in(window) > _FASTEST_POSSIBLE_BPM:
        return False
    if 2 * heart.bpm_in(window) > _FAST_BPM and _is_heard(
        heart, heart.period_in(window) / 2, _context(window)
    ):
        return True
    beats = heart.beats_in(_context(window))
    beats = beats[heart.goes_on(window)[beats]]
    if len(beats) < 4:
        return False
    levels = [cycles.sound_levels_db(heart.powers, at) for at in (beats[1:], (beats[1:] + beats[:-1]) // 2)]
    difference = levels[0] - levels[1]
    by_chance = 3 * difference.std(axis=1) / np.sqrt(len(beats))
    on, between = (heart.track.envelope[at].mean() for at in (beats, (beats[1:] + beats[:-1]) // 2))
    return bool(
        between > 0.6 * on and (np.abs(difference.mean(axis=1)) < np.maximum(_ALIKE_DB, by_chance)).all()
    )


def _are_in_step(slow: _Heart, fast: _Heart, window: range) -> bool:
    """Whether the fast rhythm keeps its place in the slow one's cycle, as two hearts do not for long."""
    cycle = np.interp(fast.beats_in(_context(window)), slow.beats, np.arange(len(slow.beats)))
    return any(abs(np.exp(2j * np.pi * multiple * cycle).mean()) > 0.5 for multiple in (1, 2, 3, 4))


def _is_maternal(heart: _Heart, window: range) -> bool:
    return not SLOW_BPM <= heart.bpm_in(window) <= _FAST_BPM and _is_low_pitched(heart, window)


def _is_low_pitched(heart: _Heart, window: range) -> bool:
    """Whether the rhythm is missing above 50 Hz: the abdomen passes only the lowest of a mother's sounds."""
    beats = heart.beats_in(_context(window))
    if not len(beats):
        return False
    reach = int(heart.period_in(window) / 2)
    swing = cycles.around(heart.envelopes, beats, np.arange(-reach, reach)).mean(axis=1).std(axis=1)
    return bool(swing[BANDS_HZ > 50].max() < 0.55 * swing.max())


def _without_unusual_cycles(heart: _Heart) -> FloatArray:
    """The envelopes less their mean cycle, wherever the rate could be the mother's or twice hers."""
    frames = np.arange(heart.envelopes.shape[1])
    nearest = heart.beats[np.searchsorted((heart.beats[1:] + heart.beats[:-1]) / 2, frames)]
    bpm = 60 * FRAME_HZ / heart.track.period
    unusual = (bpm < SLOW_BPM) | (bpm > _FAST_BPM)
    _, phase = np.unique((frames - nearest)[unusual], return_inverse=True)
    rest = heart.envelopes.copy()
    for band in rest:
        band[unusual] -= (np.bincount(phase, band[unusual]) / np.bincount(phase))[phase]
    return rest
