import numpy as np
import pandas as pd
import pytest

from mlplatform import Recording
from mlplatform.datasets import simulate
from mlplatform.tasks import Arrhythmia, labelled_segments
from mlplatform.tasks.preparation import prepare
from mlplatform.transformers import RelativeRR, RelativeShape


def of_beats(stage, recording):
    values = stage.transform(Arrhythmia().cut(prepare(recording)))
    return pd.DataFrame(values, columns=stage.get_feature_names_out())


def from_intervals(rr_s):
    return Recording(None, 1000, beats=np.rint(1000 * np.cumsum(rr_s)))


def test_an_early_beat_and_its_pause_are_ratios_to_the_steady_rhythm():
    table = of_beats(RelativeRR(), from_intervals([1.0] * 40 + [0.6, 1.4] + [1.0] * 40))
    expected = {
        "pre_local": 0.6,
        "pre_usual": 0.6,
        "pre_previous": 0.6,
        "post_local": 1.4,
        "post_pre": 1.4 / 0.6,
    }
    assert np.exp(table.loc[40, list(expected)]).to_dict() == pytest.approx(expected)
    assert table.loc[20, list(expected)].tolist() == pytest.approx([0] * 5)


def test_in_bigeminy_the_local_rhythm_is_the_mean_of_a_pair():
    table = of_beats(RelativeRR(), from_intervals([1.3, 0.7] * 50))
    assert np.exp(table["pre_local"][50:52]).tolist() == pytest.approx([1.3, 0.7])


def test_no_interval_crosses_a_silence():
    table = of_beats(RelativeRR(), from_intervals([1.0] * 20 + [60.0] + [1.0] * 20))
    assert np.flatnonzero(table["rr"].isna()).tolist() == [0, 20]


@pytest.mark.parametrize("live", [False, True])
def test_shape_does_not_depend_on_unit_polarity_or_offset(live):
    recording = prepare(simulate(3, duration_s=60, ectopy=3))
    changed = recording.with_signal(1024 - 200 * recording.signal)
    stage = RelativeShape(live=live)
    pd.testing.assert_frame_equal(of_beats(stage, changed), of_beats(stage, recording), atol=1e-6)


def test_shape_hardly_depends_on_the_sampling_rate():
    slow, fast = (
        RelativeShape().transform(
            labelled_segments(Arrhythmia(), [simulate(3, duration_s=90, fs=fs, noise_mv=0.001, ectopy=3)])[0]
        )
        for fs in (128, 1000)
    )
    distance = list(RelativeShape().get_feature_names_out()).index("qrs_distance")
    assert np.corrcoef(slow[:, distance], fast[:, distance])[0, 1] > 0.95


def test_ventricular_beats_lie_further_from_the_dominant_beat_than_any_normal_one():
    rows, labels, _ = labelled_segments(Arrhythmia(), [simulate(4, duration_s=120, ectopy=5)])
    distance = RelativeShape().set_output(transform="pandas").fit_transform(rows)["qrs_distance"]
    assert distance[labels == "V"].min() > distance[labels == "N"].max()
