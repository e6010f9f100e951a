"""Changed copies of training recordings, which show a classifier what its few subjects do not."""

from collections.abc import Callable

import numpy as np

from mlplatform.arrays import FloatArray, IntArray, StrArray
from mlplatform.io.channels import Kind, kind
from mlplatform.recording import Annotations, Recording
from mlplatform.tasks.arrhythmia import annotated_beats

# Beats are cut apart after the T wave and before the next P wave.
_CUT_AFTER_S, _CUT_SHARE = 0.39, 0.55
_FEWEST_ECTOPIC = 10
_QRS_BEFORE_S, _T_AFTER_S = 0.1, 0.42
_FIBRILLATING_BEATS = 400


def other_lead(recording: Recording) -> Recording | None:
    """The same labels on the first other ECG lead, if there is one."""
    for number, (name, unit) in enumerate(zip(recording.channels, recording.units, strict=True)):
        if number != recording.primary and kind(name, unit) in (Kind.ECG, Kind.LEAD_II):
            return recording.replace(primary=number)
    return None


def frequent_ectopy(recording: Recording) -> Recording | None:
    """The ectopic beats and their two neighbours, spliced together, if there are enough of them.

    Patient-relative features lean on the normal beats being the many. Here they are not.
    """
    beats, labels = annotated_beats(recording)
    inside = (beats >= 0) & (beats < recording.n_samples)
    beats, labels = beats[inside], labels[inside]
    ectopic = np.isin(labels, ["S", "V", "F"])
    if ectopic[1:-1].sum() < _FEWEST_ECTOPIC or not recording.has_waveform:
        return None
    kept = 1 + np.flatnonzero(ectopic[:-2] | ectopic[1:-1] | ectopic[2:])
    cuts = beats[:-1] + np.minimum(_CUT_AFTER_S * recording.fs, _CUT_SHARE * np.diff(beats)).astype(np.int64)
    starts, stops = cuts[kept - 1], cuts[kept]
    signal = recording.signal
    # Each piece starts at the level where the one before would have gone on.
    lifts = np.r_[0, np.cumsum(np.nan_to_num(signal[stops[:-1]] - signal[starts[1:]]))]
    pieces = [signal[start:stop] + lift for start, stop, lift in zip(starts, stops, lifts, strict=True)]
    moved = beats[kept] + np.cumsum(stops - starts) - stops
    return _copy(recording, np.concatenate(pieces), moved, labels[kept])


def fibrillation(recording: Recording) -> Recording | None:
    """Simulated atrial fibrillation: some of the beats without their P waves, at irregular times, over f waves.

    Its conducted beats are often early, and none of them is ectopic. Few annotated subjects show that.
    """
    beats, labels = annotated_beats(recording)
    fs = recording.fs
    offsets = np.arange(round(-_QRS_BEFORE_S * fs), round(_T_AFTER_S * fs))
    whole = (np.diff(beats, append=0) > (_T_AFTER_S + _QRS_BEFORE_S) * fs) & (beats + offsets[0] >= 0)
    whole &= np.isin(labels, ["N", "V"]) & (beats + offsets[-1] < recording.n_samples)
    if whole.sum() < _FIBRILLATING_BEATS // 4 or not recording.has_waveform:
        return None
    rng = np.random.default_rng(beats[:: len(beats) // 8].clip(0))
    first = rng.integers(max(whole.sum() - _FIBRILLATING_BEATS, 0) + 1)
    chosen = np.flatnonzero(whole)[first : first + _FIBRILLATING_BEATS]
    waves = np.nan_to_num(recording.signal[beats[chosen, None] + offsets])
    waves -= np.linspace(waves[:, 0], waves[:, -1], len(offsets), axis=1)
    rr_s = 0.3 + rng.uniform(0.2, 0.7) * rng.lognormal(0, rng.uniform(0.25, 0.45), len(chosen)).clip(max=3)
    rr_s = np.where(
        labels[chosen] == "V", (beats[chosen] - beats[chosen - 1]).clip(0.3 * fs, 2 * fs) / fs, rr_s
    )
    moved = np.rint(np.cumsum(rr_s) * fs).astype(np.int64)
    n_samples = moved[-1] + round(fs)
    phase = 2 * np.pi * np.cumsum(rng.normal(rng.uniform(5, 8), 0.5 * np.sqrt(fs), n_samples)) / fs
    signal = rng.uniform(0.005, 0.04) * np.median(np.ptp(waves, axis=1)) * np.sin(phase)
    np.add.at(signal, moved[:, None] + offsets, waves)
    return _copy(recording, signal, moved, labels[chosen])


def _copy(recording: Recording, signal: FloatArray, beats: IntArray, labels: StrArray) -> Recording:
    marks = Annotations.of(beats, symbol=np.where(labels == "", "Q", labels))
    return recording.with_signal(signal, annotations={"atr": marks}, beats=None, unusable=None)


Augmentation = Callable[[Recording], Recording | None]
AUGMENTATIONS: dict[str, Augmentation] = {
    "other_lead": other_lead,
    "frequent_ectopy": frequent_ectopy,
    "fibrillation": fibrillation,
}
