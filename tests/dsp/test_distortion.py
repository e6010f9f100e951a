import numpy as np
import pytest
import pywt

from mlplatform.dsp import distortion as module
from mlplatform.dsp.distortion import distortion
from mlplatform.errors import InputError

RNG = np.random.default_rng(0)
X = 3 + RNG.normal(size=5000).cumsum()
Y = X + RNG.normal(0.1, 0.3, 5000)


def test_the_measures_follow_their_formulas():
    bands = [pywt.wavedec(each - each.mean(), "bior4.4", level=5) for each in (X, Y)]
    by_band = [np.linalg.norm(a - b) / np.linalg.norm(a) for a, b in zip(*bands, strict=True)]
    found = distortion(X, Y)
    assert found.prdn == pytest.approx(100 * np.linalg.norm(X - Y) / np.linalg.norm(X - X.mean()))
    assert found.prd == pytest.approx(100 * np.linalg.norm(X - Y) / np.linalg.norm(X))
    assert found.wwprd == pytest.approx(100 * np.dot([6, 9, 7, 3, 1, 1], by_band) / 27)
    assert (found.max_error, found.worst_sample) == (np.abs(X - Y).max(), np.abs(X - Y).argmax())


@pytest.mark.parametrize("share", [0.07, -0.2])
def test_a_scaled_copy_has_that_error(share):
    found = distortion(X, (1 - share) * X)
    assert (found.wwprd, found.prd) == pytest.approx((100 * abs(share),) * 2)


def test_pieces_and_gaps_do_not_change_the_sums(monkeypatch):
    monkeypatch.setattr(module, "_PIECE_VALUES", 700)
    found = distortion(np.r_[np.full(900, np.nan), X], np.r_[np.zeros(900), Y])
    assert found.prdn == pytest.approx(100 * np.linalg.norm(X - Y) / np.linalg.norm(X - X.mean()))
    assert found.worst_sample == 900 + np.abs(X - Y).argmax()


def test_flat_missing_and_unequal_leads():
    assert distortion(np.full(50, 0.1), np.full(50, 0.1)).prdn == 0
    assert np.isnan(distortion(np.full(50, np.nan), np.full(50, np.nan)).prdn)
    with pytest.raises(InputError, match="cannot be compared"):
        distortion(X, Y[1:])
