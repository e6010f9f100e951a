"""Fixed windows with the user's own classes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mlplatform.arrays import StrArray
from mlplatform.errors import InputError, warn
from mlplatform.recording import BEAT_SYMBOLS, Recording
from mlplatform.segments import Segments
from mlplatform.tasks.task import UNSCORABLE, USABLE_SHARE, Task, by_trust, grid, no_labels

_Span = tuple[int, int, str]
"""First sample, end and label."""


@dataclass(frozen=True)
class Windows(Task):
    """Each labelled span, or whole recording, is cut into windows of ``length_s`` that take its label.

    A label without a length, such as a WFDB rhythm mark, holds until the next one.
    """

    name = "windows"
    row = "window"

    length_s: float = 10.0
    signal: Literal["ecg", "sound"] = "ecg"

    def __post_init__(self) -> None:
        if not 0.1 <= self.length_s <= 3600:
            raise InputError(f"length_s is {self.length_s}. Give a window's length from 0.1 to 3600 seconds.")

    @property
    def is_ecg(self) -> bool:
        return self.signal == "ecg"

    @property
    def row_s(self) -> float:
        return self.length_s

    def cut(self, prepared: Recording) -> Segments:
        return grid(prepared, self.length_s)

    def label(self, recording: Recording, prepared: Recording) -> tuple[Segments, StrArray]:
        length = round(self.length_s * recording.fs)
        starts: list[int] = []
        labels: list[str] = []
        too_short = 0
        for start, stop, label in _labelled_spans(recording):
            own = range(start, stop - int(USABLE_SHARE * length) + 1, length)
            too_short += not own
            starts += own
            labels += [label] * len(own)
        if too_short:
            warn(
                f"{recording.name}: left out {too_short} labelled span(s) shorter than a window of "
                f"{self.length_s:g} s. To use them, lower the task's length_s in the recipe."
            )
        at = np.array(starts, dtype=np.int64)
        return Segments.of(prepared, at, at + length), np.array(labels, dtype=np.str_)


def _joined(spans: Iterable[_Span]) -> list[_Span]:
    """Spans of one label that touch are one, so that labels given second by second still fill windows."""
    joined: list[_Span] = []
    latest: dict[str, int] = {}
    for start, stop, label in spans:
        at = latest.get(label.casefold())
        if at is not None and start <= joined[at][1] + 1:
            joined[at] = (joined[at][0], max(joined[at][1], stop), joined[at][2])
        else:
            latest[label.casefold()] = len(joined)
            joined.append((start, stop, label))
    return joined


def _labelled_spans(recording: Recording) -> list[_Span]:
    for marks in by_trust(recording):
        named = (marks.text != "") & ~np.isin(marks.symbol, BEAT_SYMBOLS)
        # A comment beside WFDB's rhythm marks, such as MISSB, is no rhythm and does not end one.
        if (rhythms := named & (marks.symbol == "+")).any():
            named = rhythms
        if not named.any():
            continue
        start, duration = marks.sample[named], marks.duration[named]
        stop = np.where(duration > 0, start + duration, np.r_[start[1:], recording.n_samples])
        # WFDB writes a rhythm as "(AFIB".
        pairs = zip(marks.text[named].tolist(), marks.symbol[named].tolist(), strict=True)
        labels = [(text.lstrip("(") if symbol == "+" else text).strip() for text, symbol in pairs]
        return _joined(
            (max(int(first), 0), min(int(last), recording.n_samples), label)
            for first, last, label in zip(start, stop, labels, strict=True)
            if label and label.lower() != UNSCORABLE
        )
    raise no_labels(
        recording, "labels", "Give its class, or a table of spans and labels, in the folder's manifest.csv."
    )
