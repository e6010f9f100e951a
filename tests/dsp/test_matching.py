import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.dsp.matching import match_beats, score_beats


def test_each_beat_is_matched_once_and_to_its_nearest():
    left, right = match_beats([100, 200, 300], [92, 101, 210, 400], 10)
    assert (left.tolist(), right.tolist()) == ([0, 1], [1, 2])
    score = score_beats([100, 200, 300], [92, 101, 210, 400], 10)
    assert score == (2, 1, 2)
    assert (score.sensitivity, score.precision, score.f1) == pytest.approx((2 / 3, 1 / 2, 4 / 7))


def test_nothing_to_count_is_nan():
    assert np.isnan(score_beats([], [], 1).f1)
    assert score_beats([5], [], 1).f1 == 0


@given(*[st.lists(st.integers(0, 200), max_size=25)] * 2, st.integers(0, 20))
def test_pairs_are_close_distinct_and_leave_no_close_pair_over(reference, found, tolerance):
    reference, found = np.array(reference), np.array(found)
    left, right = match_beats(reference, found, tolerance)
    assert len(set(left)) == len(set(right)) == len(left)
    assert np.all(np.abs(reference[left] - found[right]) <= tolerance)
    assert np.all(np.abs(np.delete(reference, left)[:, None] - np.delete(found, right)) > tolerance)
