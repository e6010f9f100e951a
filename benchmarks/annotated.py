"""The annotated recordings on which beat detection and delineation are fitted and scored."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp import spans
from mlplatform.dsp.matching import BeatScore, score_beats
from mlplatform.recording import BEAT_SYMBOLS

DATA = Path(os.environ.get("MLPLATFORM_DATA", "data"))
TOLERANCE_S = 0.15

DS1 = (
    101,
    106,
    108,
    109,
    112,
    114,
    115,
    116,
    118,
    119,
    122,
    124,
    201,
    203,
    205,
    207,
    208,
    209,
    215,
    220,
    223,
    230,
)
DS2 = (
    100,
    103,
    105,
    111,
    113,
    117,
    121,
    123,
    200,
    202,
    210,
    212,
    213,
    214,
    219,
    221,
    222,
    228,
    231,
    232,
    233,
    234,
)
MITDB_FITTED = (*DS1, 102, 107)
MITDB_UNSEEN = (*DS2, 104, 217)
LUDB_FITTED, LUDB_UNSEEN = tuple(range(1, 200, 4)), tuple(range(3, 200, 4))
LUDB_LEADS = ("ii", "i", "v2", "v5")
NOISES = ("em", "ma", "bw")
NOISE_FS = 360.0


class Annotated(NamedTuple):
    leads: FloatArray
    """``(n_leads, n_samples)``, the lead to score first."""
    fs: float
    beats: IntArray
    unscored: IntArray
    """Spans in which the annotations do not say what a beat is."""
    flutter_waves: IntArray = np.empty(0, dtype=np.int64)
    ventricular: IntArray = np.empty(0, dtype=np.int64)

    def score(self, found: IntArray) -> BeatScore:
        reference, kept = (at[spans.overlap(self.unscored, at, at + 1) == 0] for at in (self.beats, found))
        return score_beats(reference, kept, TOLERANCE_S * self.fs)


def mitdb(number: int) -> Annotated:
    """MLII, or else the first lead, leads. Ventricular flutter is not scored."""
    path = str(DATA / "mitdb" / str(number))
    record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
    leads = record.p_signal.T[::-1] if record.sig_name[1] == "MLII" else record.p_signal.T
    symbol = np.array(marks.symbol)
    flutter = np.column_stack([marks.sample[symbol == "["], marks.sample[symbol == "]"]])
    beats, waves = marks.sample[np.isin(symbol, BEAT_SYMBOLS)], marks.sample[symbol == "!"]
    return Annotated(
        np.ascontiguousarray(leads), record.fs, beats, flutter, waves, marks.sample[symbol == "V"]
    )


@cache
def ludb(number: int, lead: str = "ii") -> tuple[Annotated, dict[str, IntArray]]:
    """A record with ``lead`` first, and that lead's P, QRS and T waves as rows of onset, peak and end.

    The annotators left out the first and last beats, and here and there a boundary, which is then -1.
    """
    path = str(DATA / "ludb" / str(number))
    record, marks = wfdb.rdrecord(path), wfdb.rdann(path, lead)
    symbol, at = np.array(["", *marks.symbol, ""]), np.r_[-1, marks.sample, -1]
    waves = {}
    for name, peak_symbol in (("p", "p"), ("qrs", "N"), ("t", "t")):
        peak = np.flatnonzero(symbol == peak_symbol)
        onset = np.where(symbol[peak - 1] == "(", at[peak - 1], -1)
        waves[name] = np.column_stack([onset, at[peak], np.where(symbol[peak + 1] == ")", at[peak + 1], -1)])
    beats, margin = waves["qrs"][:, 1], round(TOLERANCE_S * record.fs)
    unscored = spans.merge([(0, beats[0] - margin), (beats[-1] + margin, record.sig_len)])
    leads = np.roll(record.p_signal.T, -record.sig_name.index(lead), axis=0)
    return Annotated(np.ascontiguousarray(leads), record.fs, beats, unscored), waves


@cache
def noise(name: str, *, fitted: bool) -> FloatArray:
    """Both channels of an nstdb recording: the first 15 minutes are for fitting, and the last for scoring."""
    channels = wfdb.rdrecord(str(DATA / "nstdb" / name)).p_signal.T
    return np.ascontiguousarray(np.array_split(channels, 2, axis=1)[0 if fitted else 1])
