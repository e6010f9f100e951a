import numpy as np
import pytest

from mlplatform.datasets import simulate
from mlplatform.tasks.arrhythmia import annotated_beats
from mlplatform.tasks.augmentation import fibrillation, frequent_ectopy, other_lead


@pytest.fixture(scope="module")
def recording():
    return simulate(0, duration_s=300, ectopy=2, noise_mv=0.002)


def test_the_other_lead_is_ecg_and_not_any_channel(recording):
    three = recording.replace(samples=np.zeros((9, 3)), channels=["II", "Resp", "V1"], units=["mV"] * 3)
    assert other_lead(three).primary == 2
    assert other_lead(recording) is None


def test_frequent_ectopy_keeps_each_ectopic_beat_with_its_shape_and_interval(recording):
    copy = frequent_ectopy(recording)
    (beats, labels), (moved, kept) = annotated_beats(recording), annotated_beats(copy)
    before, after = (1 + np.flatnonzero(own[1:-1] != "N") for own in (labels, kept))
    assert kept[after].tolist() == labels[before].tolist()
    assert len(after) / len(kept) >= 1 / 3
    np.testing.assert_array_equal(moved[after] - moved[after - 1], beats[before] - beats[before - 1])
    around = np.arange(-40, 40)
    # A piece is levelled by a straight line, which leaves its curvature alone.
    ours, theirs = copy.signal[moved[after, None] + around], recording.signal[beats[before, None] + around]
    np.testing.assert_allclose(np.diff(ours, 2), np.diff(theirs, 2), atol=1e-9)


def test_fibrillation_is_irregular_without_p_waves_or_supraventricular_beats(recording):
    copy = fibrillation(recording)
    beats, labels = annotated_beats(copy)
    assert set(labels) == {"N", "V"}
    assert np.diff(beats).std() / np.diff(beats).mean() > 0.1

    def p_wave(own):
        at, classes = annotated_beats(own)
        at = at[1:][(np.diff(at) > 0.65 * own.fs) & (classes[1:] == "N")]
        return np.ptp(own.signal[at[:, None] + np.arange(-55, -25)].mean(axis=0))

    assert p_wave(copy) < p_wave(recording) / 4


def test_too_few_beats_give_no_copy():
    short = simulate(0, duration_s=20)
    assert frequent_ectopy(short) is None
    assert fibrillation(short) is None
