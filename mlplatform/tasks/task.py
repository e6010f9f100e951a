"""What every task does: cut a recording into rows, and say which label each row has."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from mlplatform.arrays import BoolArray, IntArray, StrArray
from mlplatform.dsp import spans
from mlplatform.errors import InputError, warn
from mlplatform.recording import Annotations, Recording
from mlplatform.segments import Segments

UNSCORABLE = "unscorable"
# An epoch or window is scored when at least this share of it is present and usable.
USABLE_SHARE = 0.8


class Task(ABC):
    """Subclasses are frozen dataclasses, whose fields are the parameters of a recipe's ``task``."""

    name: ClassVar[str]
    row: ClassVar[str]
    """What one row is called."""
    classes: ClassVar[tuple[str, ...]] = ()
    """In the order shown. Empty where they are the user's own."""
    headline: ClassVar[str] = "kappa"

    @property
    def is_ecg(self) -> bool:
        return True

    @property
    @abstractmethod
    def row_s(self) -> float:
        """A row's length."""

    @abstractmethod
    def cut(self, prepared: Recording) -> Segments:
        """Every row of a prepared recording or piece, in time order."""

    @abstractmethod
    def label(self, recording: Recording, prepared: Recording) -> tuple[Segments, StrArray]:
        """The rows of ``prepared`` that the annotations of ``recording`` label, and their labels."""

    def with_annotated_beats(self, recording: Recording) -> Recording:
        """The recording with its annotated beat positions, where it has any, in place of detection."""
        if recording.beats is not None or not self.is_ecg:
            return recording
        marked = [beats for marks in by_trust(recording) if len(beats := marks.beats) > 1]
        return recording.replace(beats=marked[0]) if marked else recording

    def missed(self, segments: Segments) -> BoolArray:
        """Which labelled rows of one prepared recording :meth:`cut` would not have given."""
        return np.zeros(len(segments), dtype=bool)

    def scorable(self, segments: Segments) -> BoolArray:
        """Which rows of one prepared recording have enough usable signal to be judged."""
        recording = segments.recordings[0]
        stop = np.minimum(segments.stop, recording.n_samples)
        usable = stop - segments.start - unusable_samples(recording, segments.start, stop)
        return usable >= USABLE_SHARE * (segments.stop - segments.start) - 1


def by_trust(recording: Recording) -> list[Annotations]:
    """The user's own labels first, then the usual reference annotators, then the rest by name."""
    first = ("labels", "atr", "st", "ecg")
    names = sorted(recording.annotations, key=lambda name: ((*first, name).index(name), name))
    return [recording.annotations[name] for name in names]


def unusable_samples(prepared: Recording, start: IntArray, stop: IntArray) -> IntArray:
    return spans.overlap(spans.merge(() if prepared.unusable is None else prepared.unusable), start, stop)


def grid(prepared: Recording, length_s: float) -> Segments:
    """Rows of ``length_s``, counted from the whole recording's start; the last may overhang a little."""
    length, first = length_s * prepared.fs, prepared.first_sample
    numbers = np.arange(int(first / length), int((first + prepared.n_samples) / length) + 2)
    edges = np.rint(numbers * length).astype(np.int64) - first
    start, stop = edges[:-1], edges[1:]
    present = (start >= 0) & (prepared.n_samples - start >= USABLE_SHARE * length)
    return Segments.of(prepared, start[present], stop[present])


def warn_of_unknown(recording: Recording, kind: str, labels: Iterable[str], known: str) -> None:
    if counts := Counter(map(str, labels)):
        listed = ", ".join(f"{label!r} ({count})" for label, count in counts.most_common(8))
        more = f" and {len(counts) - 8} more" if len(counts) > 8 else ""
        warn(f"{recording.name}: left out labels that are not {kind}: {listed}{more}. Known are {known}.")


def no_labels(recording: Recording, kind: str, fix: str) -> InputError:
    return InputError(f"{recording.name} has no {kind}. {fix} Or take it out of the folder.")
