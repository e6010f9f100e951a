"""The default and the live detector: small networks judge each candidate alone, then among its neighbours.

``python -m benchmarks.training.detector`` fits them.
"""

from typing import NamedTuple

import numpy as np

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp import network
from mlplatform.dsp.network import Singles
from mlplatform.dsp.qrs import candidates, context
from mlplatform.dsp.qrs.candidates import Candidates

# Log-odds. Lower lets more of pure noise through; higher masks more of a very noisy ECG.
_EVIDENT = 3.0


class Round(NamedTuple):
    """A second look at the candidates whose log-odds lie between two limits."""

    network: str
    low: float
    high: float

    def rows(self, odds: Singles) -> IntArray:
        return np.flatnonzero((odds > self.low) & (odds < self.high))


LOOKS = "qrs-looks"
CONTEXT = {False: Round("qrs-context", -5.0, np.inf), True: Round("qrs-live", -5.0, np.inf)}
REVIEW = Round("qrs-review", -4.0, 6.0)
PRESENCE = {False: "heart-present", True: "heart-present-live"}


def first_rounds(found: Candidates, *, live: bool) -> tuple[Singles, Singles, IntArray, Singles]:
    """Log-odds from looks alone, and in context; then the rows judged in context, and their features."""
    own = network.load(LOOKS)(found.looks)[:, 0]
    rows = CONTEXT[live].rows(own)
    features = context.describe(found, own, own, rows, live=live)
    odds = own.copy()
    odds[rows] = network.load(CONTEXT[live].network)(features)[:, 0]
    return own, odds, rows, features


def find(samples: FloatArray, fs: float, first_sample: int, *, live: bool) -> tuple[IntArray, BoolArray]:
    """A sample inside each QRS complex, and whether the signal there evidently comes from a heart."""
    found = candidates.propose(samples, fs, first_sample)
    own, odds, judged, features = first_rounds(found, live=live)
    if not live:
        rows = REVIEW.rows(odds)
        odds[rows] = network.load(REVIEW.network)(context.describe(found, own, odds, rows, live=False))[:, 0]
    beats = context.winners(found.cell, odds)
    presence = network.load(PRESENCE[live])(features[np.searchsorted(judged, beats)])[:, 0]
    return found.grid.samples_at(found.cell[beats]), presence > _EVIDENT
