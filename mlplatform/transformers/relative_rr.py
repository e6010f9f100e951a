"""Beat timing relative to the patient's own rhythm."""

from collections.abc import Mapping

import numpy as np

from mlplatform.arrays import FloatArray
from mlplatform.dsp import beat_timing
from mlplatform.recording import Recording
from mlplatform.segments import Reach, Segments
from mlplatform.transformers.base import FeatureStage


class RelativeRR(FeatureStage):
    def __init__(self, *, back_s: float = 150.0, ahead_s: float = 150.0, fs: float | None = None) -> None:
        self.back_s = back_s
        self.ahead_s = ahead_s
        self.fs = fs

    def reach(self) -> Reach:
        return Reach(self.back_s + 60, self.ahead_s)

    def _names(self) -> list[str]:
        return list(beat_timing.NAMES)

    def _measure(self, recording: Recording, segments: Segments) -> Mapping[str, FloatArray]:
        beats = np.asarray(recording.beats)
        columns = beat_timing.relative_timing(
            beats, recording.fs, np.asarray(recording.unusable), self.back_s, self.ahead_s
        )
        at = np.searchsorted(beats, segments.sample).clip(max=len(beats) - 1)
        return {name: column[at] for name, column in columns.items()}
