"""The first step for every recording: one lead, its unusable spans and its beats, and no labels."""

import numpy as np

from mlplatform.dsp import detection, quality
from mlplatform.errors import InputError
from mlplatform.recording import Recording


def prepare(recording: Recording, detector: str | None = "default") -> Recording:
    """Give a recording a finite signal, ``unusable`` spans and ``beats``, and take its annotations away.

    Beats that it already has are kept. ``detector=None`` is for signals other than ECG: no beats are sought,
    and noise is not judged. A prepared recording is returned as it is.
    """
    wants_beats = detector is not None and recording.beats is None
    if recording.unusable is not None and not wants_beats:
        return recording
    if not recording.has_waveform:
        if recording.beats is None:
            raise InputError(f"{recording.name} has neither a waveform nor beat times. Supply one of them.")
        silences = quality.beatless_spans(recording.beats, recording.fs, recording.n_samples)
        return recording.replace(annotations=None, unusable=silences)
    beats = recording.beats
    if detector is None:
        unusable = quality.dead_spans(recording.signal, recording.fs, first_sample=recording.first_sample)
    else:
        found, unusable = detection.analyse(
            recording.signal, recording.fs, method=detector, first_sample=recording.first_sample
        )
        beats = found if beats is None else beats
    if recording.unusable is not None:
        unusable = recording.unusable
    signal = recording.signal if np.isfinite(recording.signal).all() else quality.bridge(recording.signal)
    return recording.with_signal(signal, annotations=None, beats=beats, unusable=unusable)
