"""The stages that measure a waveform or an RR series."""

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly

from mlplatform.errors import InputError
from mlplatform.recording import Recording
from mlplatform.segments import Segments
from mlplatform.tasks.preparation import prepare
from mlplatform.transformers import fractal
from mlplatform.transformers.hrv import HeartRateVariability
from mlplatform.transformers.sleep import SleepRhythm

KINDS = [
    fractal.BoxCounting,
    fractal.HurstExponent,
    fractal.HiguchiDimension,
    fractal.RegularizationDimension,
    fractal.DetrendedFluctuation,
    fractal.MultifractalSpectrum,
    fractal.PermutationEntropy,
    fractal.SampleEntropy,
]
FROM_BEATS = [
    *(kind(source="rr", context_s=120) for kind in KINDS),
    HeartRateVariability(),
    SleepRhythm(),
    SleepRhythm(back_s=1800, ahead_s=25),
]


@pytest.fixture(scope="module")
def ecg(data):
    return wfdb.rdrecord(str(data("mitdb") / "100"), sampto=360 * 60, channels=[0]).p_signal.reshape(2, -1)


@pytest.fixture(scope="module")
def night():
    """Five hours of beats at an awkward rate, with early and missed ones and a silence."""
    rng = np.random.default_rng(0)
    rr_s = 0.9 + np.convolve(rng.normal(0, 0.02, 20_000), np.ones(5), "same")
    rr_s *= rng.choice([1, 0.6, 2], len(rr_s), p=[0.96, 0.02, 0.02])
    rr_s[9000] = 200
    return Recording(None, 511.68, beats=np.rint(np.cumsum(rr_s) * 511.68))


@pytest.mark.parametrize("stage", FROM_BEATS, ids=repr)
def test_a_row_in_a_piece_as_long_as_the_reach_equals_that_row_in_the_whole(stage, night):
    start_s = np.r_[np.arange(7500, 9000, 150), 7777.7, 8123.4]
    start, stop = (np.rint(at * night.fs).astype(int) for at in (start_s, start_s + 30))
    stop[-1] = start[-1] + 300
    whole = stage.transform(Segments.of(night, start, stop))
    assert np.isfinite(whole).mean() > 0.8
    assert not stage.needs_waveform
    back, ahead = (int(np.ceil(seconds * night.fs)) for seconds in stage.reach())
    for first, last, expected in zip(start, stop, whole, strict=True):
        piece = Segments.of(night.piece(first - back, last + ahead), [back], [back + last - first])
        np.testing.assert_allclose(stage.transform(piece)[0], expected, atol=1e-9)


@pytest.mark.parametrize("stage", FROM_BEATS, ids=repr)
@pytest.mark.parametrize("beats", [[], [100, 350]])
def test_too_few_beats_give_nan(stage, beats):
    table = stage.transform(Segments.of(Recording(None, 250, beats=beats, n_samples=7500), [0], [7500]))
    assert np.isnan(
        table[:, [not name.startswith("hrv_normal") for name in stage.get_feature_names_out()]]
    ).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("resample_hz", [100, None])
def test_unit_and_polarity_change_nothing(kind, resample_hz, ecg):
    stage = kind(fs=360, resample_hz=resample_hz)
    expected = stage.transform(ecg)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(stage.transform(1024 - 200 * ecg), expected, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fs", [128, 1000])
def test_the_sampling_rate_changes_little(kind, fs, ecg):
    other = resample_poly(ecg, fs, 360, axis=1, padtype="line")
    np.testing.assert_allclose(kind(fs=fs).transform(other), kind(fs=360).transform(ecg), atol=0.03)


def test_unusable_samples_are_left_out_and_a_mostly_unusable_row_is_nan():
    noise = np.random.default_rng(0).normal(size=6000)
    spans = np.array([[1000, 2000], [3500, 6000]])
    noise[1000:2000], noise[3500:] = np.linspace(0, 50, 1000), 50
    rows = Segments.of(prepare(Recording(noise, 100, unusable=spans), None), [0, 3000], [3000, 6000])
    partly, mostly = fractal.HurstExponent().transform(rows)
    assert partly[1] == pytest.approx(0.5, abs=0.06)
    assert np.isnan(mostly).all()


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (fractal.HurstExponent(source="wavefrom"), "Did you mean 'waveform'"),
        (fractal.BoxCounting(levels=2.5), "levels=2.5. Give a whole number from 2 to 16"),
        (fractal.PermutationEntropy(order=20), "order=20"),
        (fractal.SampleEntropy(resample_hz="fast"), "resample_hz='fast'"),
        (HeartRateVariability(context_s=float("nan")), "context_s=nan"),
        (SleepRhythm(ahead_s=0), "ahead_s=0. Give a number from 9.25"),
    ],
)
def test_a_bad_parameter_is_named(stage, message):
    with pytest.raises(InputError, match=message):
        stage.check_parameters()
