import numpy as np
import pytest

from mlplatform.datasets.simulated_fetal import simulate_fetus


@pytest.mark.parametrize("level_db", [-27, -4])
def test_the_noise_is_at_the_level_asked_for_and_nothing_clips(level_db):
    fetus = simulate_fetus(0, snr_db=level_db, duration_s=10)
    assert 10 * np.log10(fetus.clean.var() / np.var(fetus.noisy - fetus.clean)) == pytest.approx(level_db)
    assert abs(fetus.noisy).max() < 1


def test_the_seed_decides_the_signal():
    first, again, other = (simulate_fetus(seed, duration_s=2).noisy for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.3


@pytest.mark.parametrize(("week", "tones_hz"), [(34, (54, 66)), (40, (37, 55))])
def test_the_sounds_are_where_and_what_the_model_says(week, tones_hz):
    fetus = simulate_fetus(3, bpm=120, week=week)
    assert fetus.bpm(0, 60) == pytest.approx(120, rel=0.04)
    s1_s = fetus.s1_s[1:-1]
    s2_s = fetus.s2_s[np.searchsorted(fetus.s2_s, s1_s)]
    assert np.mean(s2_s - s1_s) == pytest.approx(0.15, abs=0.003)
    for times_s, hz in zip((s1_s, s2_s), tones_hz, strict=True):
        sounds = fetus.clean[np.rint(times_s * 1000).astype(int)[:, None] + np.arange(-50, 51)]
        assert abs(np.fft.rfft(sounds, 1000)).mean(axis=0).argmax() == pytest.approx(hz, abs=1)
        assert np.average(np.arange(-50, 51), weights=(sounds**2).mean(axis=0)) == pytest.approx(0, abs=1)
