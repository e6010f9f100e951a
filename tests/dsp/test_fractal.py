"""Dimensions, scaling exponents and entropies, on signals whose values are known."""

from math import erf, log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.dsp import entropy, fluctuation, fractal
from mlplatform.errors import InputError

WHITE = np.random.default_rng(0).normal(size=2**14)


def fractional_noise(hurst, n=2**14, seed=0):
    """Exact fractional Gaussian noise, by circulant embedding of its covariance."""
    lag = np.arange(n + 1.0)
    covariance = (np.abs(lag - 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + (lag + 1) ** (2 * hurst)) / 2
    gains = np.sqrt(np.fft.rfft(np.r_[covariance, covariance[-2:0:-1]]).real)
    return np.fft.irfft(gains * np.fft.rfft(np.random.default_rng(seed).normal(size=2 * n)))[:n]


def box_dimension(series):
    return fractal.box_dimension(fractal.box_counts(series), len(series))


def spectrum_peak(series):
    return fluctuation.multifractal_spectrum(series, [0]).singularity[0]


MEASURES = [
    box_dimension,
    fractal.single_window_hurst,
    fractal.hurst,
    fractal.higuchi_dimension,
    fractal.regularization_dimension,
    fluctuation.dfa,
    spectrum_peak,
    entropy.permutation_entropy,
    entropy.sample_entropy,
]


def test_a_diagonal_takes_one_box_a_column_and_a_dense_zigzag_takes_all():
    sides = 2.0 ** np.arange(1, 7)
    np.testing.assert_array_equal(fractal.box_counts(np.arange(1000), 6), sides)
    np.testing.assert_array_equal(fractal.box_counts(np.arange(1000) % 2, 6), sides**2)
    assert box_dimension(np.arange(100)) == pytest.approx(1)
    assert box_dimension(np.arange(100) % 2) == pytest.approx(2)


@given(seed=st.integers(0, 1000), n=st.integers(2, 40))
def test_box_counts_equal_the_boxes_visited_by_a_finely_drawn_trace(seed, n):
    series = np.random.default_rng(seed).random(n)
    x = np.linspace(0, 1, 80_000 * 2 + 1)[1::2]
    y = np.interp(x, np.linspace(0, 1, n), (series - series.min()) / np.ptp(series))
    visited = len(np.unique(np.floor(x * 8) * 8 + np.minimum(np.floor(y * 8), 7)))
    assert fractal.box_counts(series, 3)[-1] == visited


def test_the_papers_hurst_follows_its_formula():
    # Deviations -2, -1, 0, 3 sum to -2, -3, -3, 0: R is 3, S is sqrt(14/4), and c n is 2.
    assert fractal.single_window_hurst([1, 2, 3, 6]) == pytest.approx(log(3 / 3.5**0.5) / log(2))


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.8])
def test_exponents_and_dimensions_of_fractional_noise_and_motion(hurst):
    noise = fractional_noise(hurst)
    motion = np.cumsum(noise)
    assert fractal.hurst(noise) == pytest.approx(hurst, abs=0.06)
    assert fluctuation.dfa(noise, shortest=16) == pytest.approx(hurst, abs=0.04)
    assert fractal.higuchi_dimension(motion) == pytest.approx(2 - hurst, abs=0.03)
    assert fractal.regularization_dimension(motion) == pytest.approx(2 - hurst, abs=0.05)
    # Box counting converges slowly, from below.
    assert box_dimension(motion) == pytest.approx(2 - hurst - 0.05, abs=0.08)


def test_the_correction_removes_the_bias_of_short_white_noise():
    assert np.mean([fractal.hurst(row) for row in WHITE.reshape(-1, 128)]) == pytest.approx(0.5, abs=0.02)


def test_the_spectrum_of_a_binomial_cascade():
    share, q = 0.7, np.array([-3.0, -1, 1, 2, 3])
    ones = np.bitwise_count(np.arange(2**16)).astype(float)
    spectrum = fluctuation.multifractal_spectrum(share**ones * (1 - share) ** (16 - ones), q, shortest=32)
    big, small = share**q, (1 - share) ** q
    alpha = -(big * np.log2(share) + small * np.log2(1 - share)) / (big + small)
    np.testing.assert_allclose(spectrum.hurst, (1 - np.log2(big + small)) / q, atol=0.05)
    np.testing.assert_allclose(spectrum.singularity, alpha, atol=0.06)
    np.testing.assert_allclose(spectrum.dimension, q * alpha + np.log2(big + small), atol=0.08)


def test_white_noise_is_monofractal():
    spectrum = fluctuation.multifractal_spectrum(WHITE, [-3, 0, 3], shortest=16)
    np.testing.assert_allclose(spectrum.singularity, 0.5, atol=0.06)


def test_dfa_equals_fitting_each_window_with_polyfit():
    series, lengths = WHITE[:500], [4, 5, 6, 7, 8]
    walk = np.cumsum(series - series.mean())
    fluctuations = []
    for n in lengths:
        residuals = np.polyfit(np.arange(n), walk[: 500 // n * n].reshape(-1, n).T, 1, full=True)[1]
        fluctuations.append(np.sqrt(residuals.mean() / n))
    assert fluctuation.dfa(series, 4, 8) == pytest.approx(
        np.polyfit(np.log(lengths), np.log(fluctuations), 1)[0]
    )


def test_permutation_entropy_of_bandt_and_pompes_example():
    # Its five triples fall into three rankings, seen 2, 2 and 1 times.
    expected = -(0.8 * log(0.4) + 0.2 * log(0.2)) / log(6)
    assert entropy.permutation_entropy([4, 7, 9, 10, 6, 11, 3]) == pytest.approx(expected)


@given(seed=st.integers(0, 1000), order=st.integers(2, 6), delay=st.integers(1, 3))
def test_permutation_entropy_equals_counting_stable_sorts(seed, order, delay):
    series = np.random.default_rng(seed).integers(0, 6, 200)
    runs = np.lib.stride_tricks.sliding_window_view(series, (order - 1) * delay + 1)[:, ::delay]
    shares = np.unique(runs.argsort(kind="stable"), axis=0, return_counts=True)[1] / len(runs)
    expected = -(shares @ np.log(shares)) / np.log(np.arange(1, order + 1)).sum()
    assert entropy.permutation_entropy(series, order, delay) == pytest.approx(expected)


def test_sample_entropy_of_white_noise_is_minus_the_log_of_the_chance_of_a_match():
    assert entropy.sample_entropy(WHITE) == pytest.approx(-log(erf(0.1)), abs=0.02)


@given(seed=st.integers(0, 1000), order=st.integers(1, 3))
def test_sample_entropy_equals_comparing_every_pair(seed, order):
    series = np.random.default_rng(seed).integers(0, 8, 150)
    runs = np.lib.stride_tricks.sliding_window_view(series, order + 1)
    close = np.abs(runs[:, None] - runs) < 0.6 * series.std()
    alike, still_alike = (np.triu(part.all(axis=2), 1).sum() for part in (close[..., :order], close))
    assert entropy.sample_entropy(series, order, 0.6) == pytest.approx(log(alike / still_alike))


@pytest.mark.parametrize("measure", MEASURES)
def test_unit_offset_polarity_and_array_type_change_nothing(measure):
    series = np.cumsum(WHITE[:1001]).astype(np.float32)
    series.flags.writeable = False
    assert measure(1024 - 200 * series.astype(float)) == pytest.approx(measure(series), abs=1e-6)


@pytest.mark.parametrize("measure", MEASURES)
def test_undefined_series_give_nan(measure):
    for series in (
        [],
        [1.0],
        [1.0, 2.0],
        np.full(300, 0.1),
        np.r_[WHITE[:300], np.nan],
        np.r_[WHITE[:300], np.inf],
    ):
        assert np.isnan(measure(series))


def test_a_table_is_refused():
    with pytest.raises(InputError, match="one row at a time"):
        fractal.hurst(np.zeros((3, 100)))
