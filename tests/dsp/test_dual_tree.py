import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.dsp.dual_tree import forward, inverse
from mlplatform.errors import InputError


@given(st.integers(1, 700), st.integers(1, 7))
def test_any_length_is_reconstructed(length, levels):
    signal = np.random.default_rng(length).standard_normal(length)
    np.testing.assert_allclose(inverse(forward(signal, levels)), signal, atol=2e-7)


def test_an_impulse_keeps_its_energy_and_nearly_its_spread_over_levels_when_it_moves():
    impulses = np.eye(512)[240:256]
    trees = [forward(impulse, 4) for impulse in impulses]
    energies = np.array(
        [[np.sum(abs(band) ** 2) for band in (*one.details, one.approximation)] for one in trees]
    )
    ordinary = np.array([np.sum(pywt.wavedec(impulse, "coif1", level=4)[1] ** 2) for impulse in impulses])
    np.testing.assert_allclose(energies.sum(axis=1), 1, atol=1e-6)
    assert np.ptp(energies[:, 3]) < 0.1 * energies[:, 3].mean()
    assert np.ptp(ordinary) > 3 * ordinary.mean()


@pytest.mark.parametrize("level", [2, 3, 4])
def test_a_tone_has_a_steady_magnitude_as_the_trees_are_in_quadrature(level):
    tone = np.sin(2 * np.pi * 0.71 / 2**level * np.arange(4096))
    magnitude = abs(forward(tone, 4).details[level - 1])[60:-60]
    # One tree alone, or two in phase, would give |sin|, whose SD is 0.48 of its mean.
    assert magnitude.std() < 0.1 * magnitude.mean()


def test_a_gap_is_refused_and_not_spread():
    with pytest.raises(InputError, match="no gaps"):
        forward([1, np.nan, 2])
