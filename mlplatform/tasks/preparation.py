"""The first step for every recording: one lead, its unusable spans and its beats, and no labels."""

from collections.abc import Iterator

import numpy as np

from mlplatform.arrays import IntArray
from mlplatform.dsp import detection, quality, spans
from mlplatform.errors import InputError
from mlplatform.recording import Recording
from mlplatform.segments import Reach

# A long recording is worked on this many samples at a time: about two hours at 250 Hz.
PIECE_SAMPLES = 2_000_000


def prepare(recording: Recording, detector: str | None = "default") -> Recording:
    """A surveyed recording with one finite lead and no annotations. A prepared one is returned as it is."""
    recording = survey(recording, detector)
    if not recording.has_waveform:
        return recording.replace(annotations=None) if recording.annotations else recording
    finite = np.isfinite(recording.signal).all()
    if finite and len(recording.channels) == 1 and not recording.annotations:
        return recording
    return recording.with_signal(
        recording.signal if finite else quality.bridge(recording.signal), annotations=None
    )


def survey(recording: Recording, detector: str | None = "default") -> Recording:
    """Give a recording its ``unusable`` spans and ``beats``, reading one piece of it at a time.

    What it has already is kept. ``detector=None`` is for signals other than ECG: no beats are sought, and
    noise is not judged.
    """
    if recording.unusable is not None and (detector is None or recording.beats is not None):
        return recording
    if not recording.has_waveform:
        if recording.beats is None:
            raise InputError(f"{recording.name} has neither a waveform nor beat times. Supply one of them.")
        silences = quality.beatless_spans(recording.beats, recording.fs, recording.n_samples)
        return recording.replace(unusable=silences)
    beats: list[IntArray] = [np.empty(0, dtype=np.int64)]
    unusable: list[IntArray] = [np.empty((0, 2), dtype=np.int64)]
    for piece, start, stop in pieces(recording, detection.reach(detector or "default")):
        shift = piece.first_sample - recording.first_sample
        if detector is None:
            bad = quality.dead_spans(piece.signal, piece.fs, first_sample=piece.first_sample)
        else:
            found, bad = detection.analyse(
                piece.signal, piece.fs, method=detector, first_sample=piece.first_sample
            )
            beats.append(found[(found >= start) & (found < stop)] + shift)
        unusable.append(np.clip(bad, start, stop) + shift)
    return recording.replace(
        beats=np.concatenate(beats) if detector and recording.beats is None else recording.beats,
        unusable=spans.merge(np.vstack(unusable)) if recording.unusable is None else recording.unusable,
    )


def pieces(recording: Recording, reach: Reach) -> Iterator[tuple[Recording, int, int]]:
    """Pieces with ``reach`` of context, each with the ``[start, stop)`` in it that it answers for."""
    back, ahead = (int(np.ceil(seconds * recording.fs)) + 1 for seconds in reach)
    # Context is worked on twice, so it must not outweigh the piece.
    length = max(PIECE_SAMPLES, 4 * (back + ahead))
    for start in range(0, recording.n_samples, length):
        stop, first = min(start + length, recording.n_samples), max(start - back, 0)
        yield recording.piece(first, stop + ahead), start - first, stop - first
