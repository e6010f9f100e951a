import numpy as np
import pytest

from mlplatform.errors import DataWarning
from mlplatform.recipes.registry import resolve
from mlplatform.recording import Recording
from tests.codec.signals import heart, prdn

Stage = resolve("evaluate", "compression")


class Scripted:
    """Test subjects whose score is given for each pass, and who note the error that they were shown."""

    seed, headline = 0, "jk"

    def __init__(self, scores, recording=None):
        self.scores, self.recording, self.errors = iter(scores), recording or heart(60, leads=2), []

    def recordings(self):
        return iter([self.recording])

    def score(self, change):
        self.errors.append(float(prdn(self.recording.signal, change(self.recording).signal)))
        return dict.fromkeys(
            ("jk", "kappa", "balanced_accuracy", "macro_f1", "unscorable_share"), next(self.scores)
        )


@pytest.mark.parametrize(
    ("scores", "safe"),
    [
        ([0.8, 0.79, 0.785, 0.7], 10),
        ([0.8, 0.81, 0.7, 0.8], 5),
        ([0.8, np.nan, 0.8, 0.8], 1),
        ([0.8] * 4, 30),
    ],
)
def test_the_highest_ratio_is_the_last_before_the_score_first_falls(scores, safe):
    subjects = Scripted(scores)
    found = Stage(ratios=[30, 5, 10], tolerance=0.02).run(subjects)
    assert found.metrics["highest_safe_ratio"] == safe
    assert (f"is {safe}," if safe > 1 else "No ratio") in found.summary
    assert found.table["Ratio"].tolist() == [1, 5, 10, 30]
    assert found.table["PRDN (%)"].tolist() == pytest.approx(subjects.errors)
    assert 0 == subjects.errors[0] < subjects.errors[1] < subjects.errors[2] < subjects.errors[3]
    assert found.metrics["ratio_5/beat_f1"] == 1


def test_beats_are_scored_against_the_annotated_ones():
    recording = heart(60)
    found = Stage(ratios=[5]).run(Scripted([1, 1], recording.replace(beats=[0])))
    assert found.table["Beat F1"].tolist() == [0, 0]


def test_a_ratio_out_of_reach_does_not_lose_the_others():
    found = Stage(ratios=[4, 5000]).run(Scripted([1, 1]))
    assert found.table["Ratio"].tolist() == [1, 4]
    assert "too short for a ratio of 5000" in found.summary


def test_beat_times_alone_cannot_be_compressed():
    with pytest.warns(DataWarning, match="no waveform"):
        assert Stage().run(Scripted([], Recording(None, 250, beats=[1, 200]))).table.empty
