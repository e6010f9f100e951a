"""The pieces of the codec, each against what theory says of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.codec import beat_rows, reordering, rotation, subbands
from mlplatform.codec.entropy import Stream

LARGEST = 2**40 - 1


@given(st.lists(st.integers(-LARGEST, LARGEST) | st.integers(-3, 3), max_size=200))
def test_any_integers_come_back(values):
    stream = Stream()
    stream.put_list(values)
    assert Stream(stream.finish()).get_list(len(values), -LARGEST, LARGEST, "it").tolist() == values


@pytest.mark.parametrize("chances", [(0.98, 0.02), (0.5, 0.25, 0.15, 0.1)])
def test_the_code_is_within_three_per_cent_of_the_entropy(chances):
    values = np.random.default_rng(0).choice(len(chances), 50_000, p=chances)
    counts, stream = np.bincount(values), Stream()
    stream.put_list(values)
    assert 8 * len(stream.finish()) == pytest.approx(-counts @ np.log2(counts / len(values)), rel=0.03)


def test_on_white_noise_the_trellis_beats_the_best_scalar_quantiser():
    noise, stream = np.random.default_rng(0).normal(size=(1, 60_000)), Stream()
    subbands.Subbands.of(noise, 0.1).write(stream, 0.1)
    coded = stream.finish()
    error = np.square(subbands.read(Stream(coded), noise.shape, 0.1) - noise).mean()
    # Shannon's bound is 2 ** (-2 * bits), and entropy-coded scalar quantising stays 1.53 dB above it.
    assert 0 < 10 * np.log10(error / 2 ** (-2 * 8 * len(coded) / noise.size)) < 1.3


def test_a_rotation_is_orthogonal_and_empties_the_redundant_limb_leads():
    one, two = np.random.default_rng(0).normal(0, [[300], [100]], (2, 2000))
    leads = np.array([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2])
    vectors = rotation.fit(leads, 1.0)
    components = rotation.apply(leads, vectors)
    energies = np.square(components).sum(axis=1)
    assert energies.sum() == pytest.approx(np.square(leads).sum())
    assert energies[2:].sum() < 1e-4 * energies.sum()
    rotation.undo(components, 0, 2000, vectors)
    assert np.allclose(components, leads)


def test_normalised_beats_are_alike_and_give_the_whole_signal_back():
    spans = np.array([90, 120, 100, 110, 95])
    wave = np.concatenate([np.sin(2 * np.pi * np.arange(span) / span) ** 4 for span in spans])[None]
    assert np.array_equal(beat_rows.durations(np.cumsum(spans)[:-1], wave.shape[1]), spans)
    rows = beat_rows.normalise(wave, spans, 64)
    assert np.allclose(rows, np.sin(2 * np.pi * np.arange(64) / 64) ** 4, atol=0.005)
    assert np.allclose(beat_rows.restore(rows, spans), wave, atol=0.005)


def test_fuzzy_c_means_ends_at_the_fixed_point_of_bezdeks_equations():
    truth = np.array([[0, 0], [10, 0], [0, 10]])
    points = np.random.default_rng(0).normal(truth.repeat(30, axis=0))
    centres, membership = reordering.fuzzy_c_means(points, 3)
    nearness = 1 / np.square(points[:, None] - centres).sum(axis=2)
    assert np.allclose(membership, nearness / nearness.sum(axis=1, keepdims=True), atol=1e-4)
    assert np.allclose(centres, (membership**2).T @ points / (membership**2).sum(axis=0)[:, None], atol=1e-3)
    assert np.linalg.norm(truth[:, None] - centres, axis=2).min(axis=1).max() < 0.6


def test_reordering_groups_like_beats_and_takes_twenty_coefficient_centroids_away():
    rng = np.random.default_rng(0)
    kinds = rng.integers(3, size=40)
    cube = np.sin((kinds[:, None] + 1) * np.linspace(0, 6, 128)) + rng.normal(0, 0.02, (2, 40, 128))
    arrangement = reordering.Arrangement.of(cube, residual=True)
    assert np.count_nonzero(np.diff(kinds[arrangement.order])) == 2
    assert np.count_nonzero(arrangement.centroids, axis=2).max() <= 20
    assert arrangement.apply(cube).std() < 0.1 * cube.std()
    assert np.allclose(arrangement.undo(arrangement.apply(cube)), cube)
