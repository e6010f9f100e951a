import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from mlplatform.datasets.simulated_fetal import simulate_fetus
from mlplatform.dsp.sounds.fir import band_pass
from mlplatform.transformers.sounds import FirBandPass, HeartSounds, MinMax


def features(*sounds, fs=1000):
    return HeartSounds(fs=fs).set_output(transform="pandas").fit_transform(np.array(sounds))


def test_intervals_and_levels_are_those_that_were_simulated():
    fetus = simulate_fetus(0, snr_db=30, duration_s=5, bpm=120, fs=2000)
    row = features(fetus.noisy, fs=2000).iloc[0]
    assert row["rate_bpm"] == pytest.approx(fetus.bpm(0, 5), abs=1)
    assert row["systole_s"] == pytest.approx((210 - fetus.bpm(0, 5) / 2) / 1000, abs=0.005)
    assert row["s2_db"] == pytest.approx(10 * np.log10(58 / 85 / 1.7**2), abs=1.5)
    assert row.notna().all()


def test_a_systolic_murmur_raises_systole_and_its_band_but_not_diastole():
    fetus = simulate_fetus(0, snr_db=20, duration_s=5, bpm=80)
    time_s = np.arange(5000) / 1000
    systolic = (abs(time_s - fetus.s1_s[:, None] - 0.085) < 0.04).any(axis=0)
    hiss = sosfiltfilt(
        butter(4, [200, 300], "band", fs=1000, output="sos"), np.random.default_rng(0).normal(size=5000)
    )
    rise = features(fetus.noisy, fetus.noisy + 0.2 * hiss * systolic).diff().iloc[1]
    assert min(rise["systole_db"], rise["band_200_300_hz_db"]) > 8
    assert abs(rise["diastole_db"]) < 2


def test_the_gain_changes_nothing_and_silence_is_undefined():
    sound = simulate_fetus(1, snr_db=0, duration_s=5).noisy
    table = features(sound, 1e4 * sound, 0 * sound)
    np.testing.assert_allclose(table.iloc[0], table.iloc[1], rtol=1e-6)
    assert table.iloc[2].isna().all()


def test_the_filter_stage_has_no_seams_between_blocks():
    sound = np.random.default_rng(0).standard_normal(70_000)
    np.testing.assert_allclose(
        FirBandPass(fs=1000).fit_transform([sound])[0], band_pass(sound, 1000), atol=1e-9
    )


def test_min_max():
    np.testing.assert_allclose(
        MinMax(fs=1000).fit_transform([[2, 4, 10], [3, 3, 3]]), [[-1, -0.5, 1], [0, 0, 0]]
    )
