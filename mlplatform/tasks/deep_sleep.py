"""Deep sleep against the rest, in epochs of 30 s."""

import re
from dataclasses import dataclass

import numpy as np

from mlplatform.arrays import BoolArray, IntArray, StrArray
from mlplatform.recording import Annotations, Recording
from mlplatform.segments import Segments
from mlplatform.tasks.task import Task, by_trust, grid, no_labels, warn_of_unknown

EPOCH_S = 30.0
_FEWEST_BEATS = 10
_NOT_SCORED = ""
_STAGES = {
    word: name
    for name, words in {
        "deep": "3 4 deep sws",
        "other": "0 1 2 5 w wake awake r rem m mt movement light core other",
        _NOT_SCORED: "? 9 unscored unscorable unknown artifact artefact",
    }.items()
    for word in words.split()
}
_PREFIX = re.compile(r"^(sleep[\s_-]*)?(stage[\s_-]*)?((nrem|non-?rem|n|s)[\s_-]*(?=\d))?")
_KNOWN = "W, R, MT, ?, deep, other, and 1 to 4 (also as S3, N3 or Sleep stage 3)"


@dataclass(frozen=True)
class DeepSleep(Task):
    """Stages 3 and 4 (N3) are ``deep``; wake, movement, REM and stages 1 and 2 are ``other``."""

    name = "deep-sleep"
    row = "epoch"
    classes = ("deep", "other")

    @property
    def row_s(self) -> float:
        return EPOCH_S

    def cut(self, prepared: Recording) -> Segments:
        return grid(prepared, EPOCH_S)

    def label(self, recording: Recording, prepared: Recording) -> tuple[Segments, StrArray]:
        """An epoch has the stage that holds at its middle."""
        start, stop, stages = _hypnogram(recording)
        epochs = self.cut(prepared)
        middle = (epochs.start + epochs.stop) // 2
        latest = np.searchsorted(start, middle, side="right") - 1
        staged = (latest >= 0) & (middle < stop[latest]) & (stages[latest] != _NOT_SCORED)
        return epochs[staged], stages[latest[staged]]

    def scorable(self, segments: Segments) -> BoolArray:
        beats = np.asarray(segments.recordings[0].beats)
        counts = np.searchsorted(beats, segments.stop) - np.searchsorted(beats, segments.start)
        return super().scorable(segments) & (counts >= _FEWEST_BEATS)


def _stage(text: str, *, is_note: bool) -> str | None:
    """A WFDB note's stage is its first word; breathing events follow it."""
    words = _PREFIX.sub("", text.strip().lower()).split()
    if not words or not (is_note or set(words[1:]) <= {"sleep", "time"}):
        return None
    return _STAGES.get(words[0].removesuffix(".0"))


def _hypnogram(recording: Recording) -> tuple[IntArray, IntArray, StrArray]:
    for marks in by_trust(recording):
        pairs = zip(marks.text.tolist(), marks.symbol.tolist(), strict=True)
        stages = [_stage(text, is_note=bool(symbol)) for text, symbol in pairs]
        known = np.array([stage is not None for stage in stages], dtype=bool)
        if known.any():
            warn_of_unknown(recording, "sleep stages", marks.text[~known & (marks.text != "")], _KNOWN)
            named = np.array([stage for stage in stages if stage is not None])
            return marks.sample[known], _ends(marks, known, recording), named
    seen = sorted({text for marks in by_trust(recording) for text in marks.text.tolist() if text})
    raise no_labels(
        recording,
        "sleep stages" + (f" among its labels ({', '.join(map(repr, seen[:5]))})" if seen else ""),
        f"Put an annotation file ({recording.name}.st), an EDF+ hypnogram or a table beside it; the stages "
        f"are {_KNOWN}.",
    )


def _ends(marks: Annotations, known: BoolArray, recording: Recording) -> IntArray:
    """Marks without a length last an epoch where each epoch has one, and otherwise until the next."""
    start, duration = marks.sample[known], marks.duration[known]
    epoch = EPOCH_S * recording.fs
    # An unknown stage still shows how the epochs are marked; an event between two of them does not.
    epochs = (marks.sample - start[0]) / epoch
    steps = np.diff(np.unique(marks.sample[known | (np.abs(epochs - np.rint(epochs)) < 0.01)]))
    one_an_epoch = not len(steps) or np.mean(steps < 1.5 * epoch) > 0.8
    implied = start + round(epoch) if one_an_epoch else np.r_[start[1:], recording.n_samples]
    return np.where(duration > 0, start + duration, implied)
