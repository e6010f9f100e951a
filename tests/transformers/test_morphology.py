import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from mlplatform.errors import InputError
from mlplatform.recording import Recording
from mlplatform.segments import Segments
from mlplatform.tasks.preparation import prepare
from mlplatform.transformers.detection import BeatDetector, PanTompkins
from mlplatform.transformers.morphology import Morphology

FS = 250
BEATS = 200 + np.cumsum([0, *[200, 250] * 30])
R_MV = np.resize([1.0, 1.4], len(BEATS))


def drawn():
    since = np.arange(BEATS[-1] + 200)[:, None] - BEATS
    waves = ((-40, 4, 0.15), (-9, 2, -0.1), (0, 2, R_MV), (9, 2, -0.3), (70, 8, 0.35))
    return 2 + sum((mv * np.exp(-0.5 * ((since - at) / width) ** 2)).sum(axis=1) for at, width, mv in waves)


def measure(segments):
    return Morphology().set_output(transform="pandas").fit_transform(segments)


def test_a_beats_row_holds_its_own_values_in_any_order():
    rows = np.array([8, 3])
    table = measure(Segments.of(Recording(drawn(), FS), BEATS[rows] - 100, BEATS[rows] + 260, BEATS[rows]))
    expected = {"p_mv": 0.15, "q_mv": -0.1, "r_mv": [1.0, 1.4], "s_mv": -0.3, "t_mv": 0.35}
    expected |= {"rr_s": [1.0, 0.8], "qrs_s": 0.072, "pr_s": 0.16, "rt_s": 0.28, "r_mv_sd": 0}
    for name, value in expected.items():
        np.testing.assert_allclose(table[name], value, atol=0.002, err_msg=name)


def test_an_epochs_row_holds_the_mean_and_spread_of_its_beats():
    row = measure(Segments.of(Recording(drawn(), FS), [BEATS[2] - 50], [BEATS[22] - 50])).iloc[0]
    assert row[["r_mv", "r_mv_sd", "rr_s", "rr_s_sd"]].tolist() == pytest.approx(
        [1.2, 0.2, 0.9, 0.1], abs=0.002
    )


def test_there_is_no_interval_across_a_gap_and_no_value_inside_it():
    signal = drawn()
    signal[BEATS[10] + 130 : BEATS[13] - 90] = np.nan
    at = BEATS[[12, 13, 14]]
    table = measure(Segments.of(Recording(signal, FS), at - 60, at + 100, at))
    assert table["rr_s"].isna().tolist() == [True, True, False]
    assert table["r_mv"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize("detector", [PanTompkins(), BeatDetector(), BeatDetector(method="live")])
def test_a_detector_replaces_the_beats_and_keeps_out_of_known_gaps(detector):
    signal = drawn()
    signal[BEATS[10] + 130 : BEATS[13] - 90] = np.nan
    ready = prepare(Recording(signal, FS, beats=[5, 500]))
    (found,) = detector.fit_transform(Segments.of(ready, [0], [7500])).recordings
    np.testing.assert_array_equal(found.beats, np.delete(BEATS, [11, 12]))
    np.testing.assert_array_equal(found.unusable, ready.unusable)


def test_plain_arrays_pass_from_a_detector_to_features():
    windows = drawn()[100:9100].reshape(2, -1)
    table = make_pipeline(PanTompkins(fs=FS), Morphology(spread=False)).fit_transform(windows)
    np.testing.assert_allclose(table[:, 2], 1.2, atol=0.002)


def test_an_unknown_method_is_refused_before_any_work():
    with pytest.raises(InputError, match="Did you mean 'live'"):
        BeatDetector(method="life").check_parameters()
