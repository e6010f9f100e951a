import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.dsp import hrv
from mlplatform.recording import BEAT_SYMBOLS

NO_SPANS = np.empty((0, 2), dtype=np.int64)


def statistics(nn_s, time_s=None):
    time_s = np.cumsum(np.nan_to_num(nn_s, nan=1.0)) if time_s is None else time_s
    return dict(zip(hrv.STATISTICS, hrv.statistics(time_s, np.asarray(nn_s)), strict=True))


def test_early_missed_and_false_beats_and_gaps_are_dropped_and_nothing_else():
    beats = np.arange(100) * 1000
    beats[20] -= 300
    beats = np.sort(np.r_[np.delete(beats, 40), 60_450])
    nn_s = hrv.normal_intervals(beats, 1000, np.array([[80_100, 80_200]]))
    dropped = [0, 19_700, 21_000, 41_000, 60_450, 61_000, 62_000, 81_000]
    assert beats[np.isnan(nn_s)].tolist() == dropped
    assert set(nn_s[np.isfinite(nn_s)]) == {1.0}


def test_deep_sinus_arrhythmia_is_kept():
    rr_s = 1.1 + 0.2 * np.sin(2 * np.pi * np.arange(300) / 4.3)
    nn_s = hrv.normal_intervals(np.rint(np.cumsum(rr_s) * 1000).astype(int), 1000, NO_SPANS)
    np.testing.assert_allclose(nn_s[1:], rr_s[1:], atol=0.001)


@pytest.mark.parametrize(("record", "least"), [("100", 0.95), ("116", 0.95), ("119", 0.95), ("233", 0.8)])
def test_intervals_beside_annotated_ectopic_beats_are_dropped_even_in_bigeminy(data, record, least):
    marks = wfdb.rdann(str(data("mitdb") / record), "atr")
    is_beat = np.isin(marks.symbol, BEAT_SYMBOLS)
    ectopic = np.array(marks.symbol)[is_beat] != "N"
    beside = ectopic[1:] | ectopic[:-1]
    dropped = np.isnan(hrv.normal_intervals(marks.sample[is_beat], 360, NO_SPANS))[1:]
    assert dropped[beside].mean() > least
    assert dropped[~beside].mean() < 0.01


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")
@given(seed=st.integers(0, 1000), share=st.floats(0, 1))
def test_window_quantiles_equal_numpys(seed, share):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(60) < 0.2, np.nan, rng.integers(0, 9, 60))
    start, stop = np.sort(np.sort(rng.integers(0, 61, (2, 20)), axis=1), axis=0)
    expected = [np.nanquantile(values[a:b], share) for a, b in zip(start, stop, strict=True)]
    np.testing.assert_allclose(hrv.window_quantiles(values, start, stop, share), expected, atol=1e-12)


def test_time_domain_statistics_skip_differences_across_a_dropped_interval():
    found = statistics([0.8, 0.9, 0.86, np.nan, 1.2, 1.14])
    assert found["mean_nn_s"] == pytest.approx(0.98)
    assert found["sdnn_s"] == pytest.approx(np.std([0.8, 0.9, 0.86, 1.2, 1.14], ddof=1))
    assert found["rmssd_s"] == pytest.approx(np.sqrt((0.1**2 + 0.04**2 + 0.06**2) / 3))
    assert found["pnn50"] == pytest.approx(2 / 3)
    assert found["normal_share"] == pytest.approx(5 / 6)
    assert np.isnan(found["log_vlf"])


def test_each_band_holds_the_power_of_its_sine():
    time_s = np.arange(0, 600, 0.9)
    waves = {"vlf": (0.02, 0.05), "lf": (0.1, 0.03), "hf": (0.27, 0.02)}
    found = statistics(
        0.9 + sum(size * np.sin(2 * np.pi * hz * time_s) for hz, size in waves.values()), time_s
    )
    for band, (_, size) in waves.items():
        assert np.exp(found[f"log_{band}"]) == pytest.approx(size**2 / 2, rel=0.05)


def test_no_beats_give_nan_and_a_metronome_has_no_spectrum():
    assert np.isnan(list(statistics(np.empty(0)).values())).all()
    paced = statistics(np.full(200, 0.8))
    assert paced["sdnn_s"] == paced["rmssd_s"] == 0
    assert np.isnan([paced["log_hf"], paced["sd1_sd2"]]).all()
