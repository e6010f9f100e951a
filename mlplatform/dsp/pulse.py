"""Telling the user when the beats found, or their absence, point to a wrong input."""

import numpy as np

from mlplatform.arrays import IntArray
from mlplatform.dsp import detection, quality, spans
from mlplatform.errors import InputError, warn
from mlplatform.recording import Recording

_POSSIBLE_BPM = (18.0, 320.0)
_USUAL_BPM = (30.0, 200.0)
_RESTING_BPM = (40.0, 180.0)
# The detector copes with a rate that is wrong by a factor of two, so steps of that size miss none.
_OTHER_RATES_HZ = (125.0, 250.0, 500.0, 1000.0, 2000.0)
_PROBE_SAMPLES = 60_000
_FEWEST_INTERVALS = 4
_ADVICE = "Check the sampling rate (--fs), and that the channel is the ECG waveform, not a heart-rate series."


def pulse_bpm(beats: IntArray, fs: float, unusable: IntArray) -> float:
    """Beats a minute, from the median interval; NaN without one."""
    rr = spans.rr_intervals(beats, fs, unusable)
    return float(60 / np.nanmedian(rr)) if np.isfinite(rr).any() else np.nan


def check_pulse(recording: Recording) -> str | None:
    """Refuse a surveyed recording whose pulse is impossible, and warn of one that is unlikely or absent.

    Returns the warning, if there was one. It reads at most a few minutes of the signal. Call it once for a
    whole recording, not for each piece of it.
    """
    beats, unusable, fs, name = recording.beats, recording.unusable, recording.fs, recording.name
    assert beats is not None
    assert unusable is not None
    # Without a waveform, a slow pulse is itself what makes a stretch unusable.
    bpm = pulse_bpm(beats, fs, unusable if recording.has_waveform else unusable[:0])
    usable = 1 - (unusable[:, 1] - unusable[:, 0]).sum() / max(recording.n_samples, 1)
    advice = _ADVICE if recording.has_waveform else "Check that it holds RR intervals, in ms or s."
    evidence = len(beats) > _FEWEST_INTERVALS
    if recording.has_waveform and (better := _at_another_rate(recording)) is not None:
        bpm, evidence, usable = better, True, 1.0
    if evidence and (bpm < _POSSIBLE_BPM[0] or bpm > _POSSIBLE_BPM[1]):
        raise InputError(f"{name} at {fs:g} Hz has an impossible pulse of {bpm:.0f} beats a minute. {advice}")
    if evidence and (bpm < _USUAL_BPM[0] or bpm > _USUAL_BPM[1]):
        message = f"{name} at {fs:g} Hz has an unlikely pulse of {bpm:.0f} beats a minute. {advice}"
    elif not len(beats):
        message = f"No beats were found in {name}: {_why_none(recording)}"
    elif usable < 0.5:
        cause = "is missing, flat, clipped or only noise" if recording.has_waveform else "has no beats"
        message = f"{1 - usable:.0%} of {name} cannot be analysed: it {cause}. {advice}"
    else:
        return None
    warn(message)
    return message


def _why_none(recording: Recording) -> str:
    if not recording.has_waveform:
        return "it lists none."
    if recording.duration_s < 3:
        return f"at {recording.fs:g} Hz it lasts only {recording.duration_s:.2g} s. {_ADVICE}"
    probe = _probe(recording)
    dead = quality.dead_spans(probe.signal, probe.fs)
    if (dead[:, 1] - dead[:, 0]).sum() > probe.n_samples / 2:
        return "the signal is missing, flat or clipped. Check the electrodes and the channel (--channel)."
    return f"the signal looks like noise, not like an ECG. {_ADVICE}"


def _probe(recording: Recording) -> Recording:
    start = max(recording.n_samples - _PROBE_SAMPLES, 0) // 2
    return recording.piece(start, start + _PROBE_SAMPLES)


def _at_another_rate(recording: Recording) -> float | None:
    """The pulse that the stated rate implies, if the signal is a steady ECG only when read at another.

    At a rate that is far off the detector finds nothing, or every third beat, or every wave; so what it
    found cannot itself be relied on to look impossible.
    """
    probe = _probe(recording)
    assert probe.beats is not None
    assert probe.unusable is not None
    if _is_rhythm(probe.beats, probe.n_samples):
        return None
    implied = []
    for rate in _OTHER_RATES_HZ:
        beats, unusable = detection.analyse(probe.signal, rate)
        bpm = pulse_bpm(beats, rate, unusable)
        if _RESTING_BPM[0] < bpm < _RESTING_BPM[1] and _is_rhythm(beats, probe.n_samples):
            implied.append(bpm * probe.fs / rate)
    if implied and (max(implied) < _USUAL_BPM[0] or min(implied) > _USUAL_BPM[1]):
        return float(np.median(implied))
    return None


def _is_rhythm(beats: IntArray, n_samples: int) -> bool:
    """Whether intervals of about the usual length, early beats and their pauses included, fill the time."""
    intervals = np.diff(beats)
    if len(intervals) < _FEWEST_INTERVALS:
        return False
    relative = intervals / np.median(intervals)
    return bool(intervals[(relative > 0.55) & (relative < 1.6)].sum() > 0.75 * n_samples)
