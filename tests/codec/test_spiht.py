import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.codec import block, container, lifting, spiht
from mlplatform.codec.decoding import Archive
from mlplatform.codec.round_trip import round_trip
from mlplatform.codec.settings import Settings
from tests.codec.signals import heart

FORESTS = [((2, 64), [4]), ((1, 16, 16), [3, 3]), ((1, 4, 8, 8), [2, 2, 2]), ((2, 3, 7, 13), [2, 5, 5])]


def test_the_first_pass_of_a_small_tree_is_as_worked_by_hand():
    # At 16: roots 0 (+) and 1 (no); 1's descendants (yes), its children 2 (-) and 3 (no); type B (no).
    code = spiht.encode(np.array([26.0, 6, -19, 10, 1, 2, 3, 4]), spiht.Trees.of((1, 8), [2]), 1)
    assert (code.top_plane, code.bits) == (4, bytes([0b10_0_1_11_0_0]))
    assert spiht.decode(code.bits, 4, spiht.Trees.of((1, 8), [2])).tolist() == [[24, 0, -24, 0, 0, 0, 0, 0]]


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_node_has_two_four_or_eight_offspring(dimensions):
    trees = spiht.Trees.of((1, *[8] * dimensions), [2] * dimensions)
    child, count = trees.first_child[3], 0
    while child >= 0:
        child, count = trees.next_sibling[child], count + 1
    assert count == 2**dimensions


@pytest.mark.parametrize(("shape", "levels"), FORESTS)
def test_every_prefix_is_the_code_of_its_length_and_the_error_falls(shape, levels):
    values, trees = np.random.default_rng(0).laplace(0, 10, shape), spiht.Trees.of(shape, levels)
    whole = spiht.encode(values, trees, values.size)
    errors = []
    for length in range(len(whole.bits) + 1):
        restored = spiht.decode(whole.bits[:length], whole.top_plane, trees)
        assert spiht.encode(values, trees, length).bits == whole.bits[:length]
        assert np.array_equal(spiht.approximate(values, trees, length), restored.ravel())
        errors.append(np.square(values - restored).sum())
    # One refinement bit can move a value away from the truth; a few bytes together do not.
    assert (np.diff(errors[::8]) <= 0).all()
    assert errors[-1] < 1e-3 * errors[0]


@given(st.lists(st.integers(1, 9), min_size=2, max_size=4), st.integers(0, 4), st.integers(1, 20))
def test_each_finished_plane_bounds_the_error_in_any_shape(shape, levels, planes):
    values = np.random.default_rng(planes).normal(0, 100, shape)
    trees = spiht.Trees.of(shape, [levels] * (len(shape) - 1))
    code = spiht.encode(values, trees, 8 * values.size + 8, planes)
    error = np.abs(spiht.decode(code.bits, code.top_plane, trees) - values)
    assert error.max() <= 2.0 ** (code.top_plane + 1 - planes)


@pytest.mark.parametrize("method", ["1d", "2d", "N", "O", "OR"])
def test_a_file_whose_spiht_bits_are_cut_still_decodes_with_more_error(method):
    recording = heart(20, leads=3)
    archive = round_trip(recording, Settings(ratio=6, method=method)).archive
    kind, side, bits = block.unpack(archive.payload(0))
    errors = []
    for length in np.linspace(0, len(bits), 7).astype(int):
        packed = archive.header.packed
        cut = packed + container.frame(container.seed_of(packed), 0, block.pack(kind, side, bits[:length]))
        errors.append(np.square(recording.replace(samples=Archive(cut)).samples - recording.samples).sum())
    assert (np.diff(errors) < 0).all()


@given(st.integers(1, 200), st.integers(0, 9), st.sampled_from([0, 1]))
def test_the_wavelet_transform_is_undone_at_any_length(length, levels, axis):
    values = np.random.default_rng(length).normal(size=(length, 3))
    assert np.allclose(lifting.inverse(lifting.forward(values, levels, axis), levels, axis), values)


def test_the_wavelet_is_bior44():
    values = np.random.default_rng(0).normal(size=64)
    approximation, details = pywt.dwt(values, "bior4.4", "reflect")
    assert np.allclose(lifting.forward(values, 1), np.r_[approximation[2:-2], -details[2:-2]], atol=1e-8)
