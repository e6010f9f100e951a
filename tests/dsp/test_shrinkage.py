import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.dsp.baseline import remove_baseline, wavelet_baseline
from mlplatform.dsp.noise import add_noise, snr_db
from mlplatform.dsp.shrinkage import MODES, RULES, SCALINGS, select_threshold, shrink
from mlplatform.errors import InputError
from mlplatform.io.reading import read

EXAMPLE = (0.2, -0.5, 0.9, -1.3, 0.1, 4, -6, 0.4)


def rule_by_formula(values, rule):
    n, squares = len(values), np.sort(values**2)
    k = np.arange(1, n + 1)
    sure = np.sqrt(squares[np.argmin(n - 2 * k + np.cumsum(squares) + (n - k) * squares)])
    universal = np.sqrt(2 * np.log(n))
    sparse = (squares.sum() - n) / n < np.log2(n) ** 1.5 / np.sqrt(n)
    return {
        "rigrsure": sure,
        "heursure": universal if sparse else min(sure, universal),
        "sqtwolog": universal,
        "minimaxi": 0.3936 + 0.1829 * np.log2(n) if n > 32 else 0,
    }[rule]


@pytest.mark.parametrize(
    ("values", "rule", "expected"),
    [
        (np.ones(1000), "sqtwolog", 3.7169),
        (np.ones(1000), "minimaxi", 2.2163),
        (np.ones(32), "minimaxi", 0),
        (EXAMPLE, "rigrsure", 0.5),
        (EXAMPLE, "heursure", 0.5),
    ],
)
def test_rules_give_the_known_thresholds(values, rule, expected):
    assert select_threshold(values, rule) == pytest.approx(expected, abs=1e-4)


@given(st.integers(0, 999), st.integers(1, 5000), st.sampled_from([0.01, 0.7, 1, 2, 50]), st.floats(0, 0.5))
def test_the_histogram_search_finds_what_a_full_sort_does(seed, n, scale, share):
    rng = np.random.default_rng(seed)
    values = scale * rng.standard_normal(n) + 10 * rng.standard_normal(n) * (rng.random(n) < share)
    for sample in (values, values.round(1)):
        for rule in RULES:
            assert select_threshold(sample, rule) == pytest.approx(rule_by_formula(sample, rule), rel=1e-12)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("mode", MODES)
def test_shrink_is_wden(mode, rule, scaling):
    noisy = 2 * pywt.data.ecg()[:1001] + 3 * np.random.default_rng(0).standard_normal(1001)
    approximation, *details = pywt.wavedec(noisy, "db5", level=3)
    everything, kept = np.concatenate([approximation, *details]), []
    for band in details:
        sigma = 1 if scaling == "one" else np.median(abs(band if scaling == "mln" else details[-1])) / 0.6745
        threshold = sigma * rule_by_formula(
            everything if rule in ("sqtwolog", "minimaxi") else band / sigma, rule
        )
        # MATLAB zeroes a coefficient that equals the threshold, and PyWavelets keeps it.
        kept.append(pywt.threshold(band, threshold * (1 + 1e-12), mode))
    expected = pywt.waverec([approximation, *kept], "db5")[:1001]
    np.testing.assert_allclose(
        shrink(noisy, wavelet="db5", mode=mode, rule=rule, scaling=scaling), expected, atol=1e-8
    )


@given(st.integers(0, 70), st.sampled_from(pywt.wavelist(kind="discrete")), st.sampled_from(RULES))
def test_silence_of_any_length_stays_silence(length, wavelet, rule):
    silence = np.zeros(length)
    silence.flags.writeable = False
    np.testing.assert_array_equal(shrink(silence, wavelet=wavelet, rule=rule), silence)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"wavelet": "sym55"}, "sym5"), ({"rule": "minimax"}, "minimaxi"), ({"level": 0}, "from 1")],
)
def test_a_bad_setting_is_told_its_fix(settings, words):
    with pytest.raises(InputError, match=words):
        shrink(np.ones(99), **settings)


def test_the_baseline_follows_added_wander_and_spares_the_qrs(data):
    ecg = read(data("mitdb") / "103").signal[: 360 * 60]
    wander = 3 + 0.5 * np.sin(2 * np.pi * 0.12 * np.arange(len(ecg)) / 360)
    assert np.std(wavelet_baseline(ecg + wander, 360) - wavelet_baseline(ecg, 360) - wander) < 0.05
    flat = remove_baseline(ecg + wander, 360)
    assert abs(flat.mean()) < 0.01
    np.testing.assert_allclose(np.diff(flat), np.diff(ecg), atol=0.005)


def test_snr_follows_its_formula():
    clean = np.array([4.0, 2, 4, 2, np.nan])
    assert snr_db(clean, clean + 0.1) == pytest.approx(20)
    assert snr_db(clean, clean + 0.1, centred=False) == pytest.approx(30)


@given(st.floats(-30, 40), st.booleans())
def test_noise_is_added_at_the_level_asked_for(level_db, is_recorded):
    rng = np.random.default_rng(1)
    clean = 5 + np.sin(np.arange(2000) / 9)
    noise = (
        add_noise(clean, level_db, rng, rng.standard_normal(300).cumsum() if is_recorded else None) - clean
    )
    assert 10 * np.log10(clean.var() / np.mean(noise**2)) == pytest.approx(level_db, abs=1e-6)
