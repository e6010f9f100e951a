import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mlplatform
from mlplatform.datasets.simulated import simulate
from mlplatform.dsp import wiener
from mlplatform.dsp.denoising import denoise
from mlplatform.dsp.mains import remove_mains
from mlplatform.dsp.noise import add_noise, snr_db
from mlplatform.dsp.shrinkage import shrink
from mlplatform.errors import DataWarning, InputError
from mlplatform.io.reading import read

FS = 360
LENGTH = 120 * FS


@pytest.fixture(scope="module")
def mitdb(data):
    """Two minutes of DS2 records: signal, beats and their symbols."""

    def excerpt(name):
        recording = read(data("mitdb") / name)
        marks = recording.annotations["atr"]
        inside = (marks.sample > FS) & (marks.sample < LENGTH - FS) & np.isin(marks.symbol, list("NLRAVF"))
        return recording.signal[:LENGTH], marks.sample[inside], marks.symbol[inside]

    return {name: excerpt(name) for name in ("100", "103", "200", "214", "221", "233")}


@pytest.fixture(scope="module")
def noisy():
    return with_noise(simulate(0, duration_s=20, fs=FS, noise_mv=0).signal)


def with_noise(clean):
    return add_noise(clean, 5, np.random.default_rng(0))


def test_the_default_is_3_db_above_the_paper(mitdb):
    ahead = [
        snr_db(x, mlplatform.denoise(with_noise(x), fs=FS)) - snr_db(x, shrink(with_noise(x)))
        for x, *_ in mitdb.values()
    ]
    assert np.mean(ahead) > 4
    assert min(ahead) > 3


def test_the_live_method_is_ahead_of_the_paper_too(mitdb):
    for x, *_ in mitdb.values():
        assert snr_db(x, denoise(with_noise(x), FS, method="live")) > snr_db(x, shrink(with_noise(x))) + 2


def test_a_clean_ecg_keeps_its_qrs_amplitude(mitdb):
    for x, beats, _ in mitdb.values():
        at = beats[:, None] + np.arange(-22, 23)
        change = np.ptp(denoise(x, FS)[at], axis=1) / np.ptp(x[at], axis=1) - 1
        # These records have bursts of muscle noise, which add to a beat's size and are rightly removed.
        roughness = np.diff(x, 2)[beats[:, None] + np.r_[-150:-40, 40:150]].std(axis=1)
        assert abs(change[roughness <= np.median(roughness)]).max() < 0.02
        assert abs(change).mean() < 0.01


@pytest.mark.parametrize("name", ["200", "214", "221", "233"])
def test_every_ventricular_beat_stays_nearer_to_itself_than_to_the_usual_beat(mitdb, name):
    x, beats, symbols = mitdb[name]
    at = beats[:, None] + np.arange(-40, 90)
    true, cleaned = (s[at] - s[at].mean(axis=1, keepdims=True) for s in (x, denoise(with_noise(x), FS)))
    ectopic = symbols == "V"
    to_itself = np.linalg.norm((cleaned - true)[ectopic], axis=1)
    to_usual = np.linalg.norm(cleaned[ectopic] - np.median(true[~ectopic], axis=0), axis=1)
    assert ectopic.sum() >= 5
    assert (to_itself < to_usual).all()
    assert np.median(to_itself / to_usual) < 0.15


@pytest.mark.parametrize("burst_s", [0.7, 8])
def test_noise_that_comes_and_goes_is_followed(mitdb, burst_s):
    x = mitdb["103"][0]
    loud = np.arange(LENGTH) // (burst_s * FS) % 5 == 1
    y = np.where(loud, with_noise(x), x)
    cleaned = denoise(y, FS)
    assert snr_db(x[loud], cleaned[loud]) > snr_db(x[loud], y[loud]) + 9
    assert snr_db(x[~loud], cleaned[~loud]) > 24


def test_noise_alone_is_not_averaged_into_beats():
    noise = np.random.default_rng(0).standard_normal(30 * FS)
    assert snr_db(denoise(noise, FS, method="live"), denoise(noise, FS)) > 10


def test_a_lone_wave_between_beats_is_kept(mitdb):
    x, beats, _ = mitdb["103"]
    at = beats[40] + 150 + np.arange(-20, 21)
    wave = np.zeros(LENGTH)
    wave[at] = 0.3 * np.hanning(len(at))  # a blocked P wave
    noise = with_noise(x) - x
    kept = denoise(x + wave + noise / 3, FS) - denoise(x + noise / 3, FS)
    assert kept @ wave / (wave @ wave) > 0.85


def test_a_long_recording_is_cleaned_as_its_pieces_are(mitdb):
    y = with_noise(np.tile(mitdb["103"][0], 2))
    np.testing.assert_array_equal(denoise(y, FS)[2 * 60 * FS :], denoise(y[60 * FS :], FS)[60 * FS :])


@pytest.mark.parametrize("fs", [100, 250, 511.68, 2000])
def test_any_rate_is_cleaned(fs):
    x = simulate(1, duration_s=30, fs=fs, noise_mv=0).signal
    assert snr_db(x, denoise(with_noise(x), fs)) > snr_db(x, shrink(with_noise(x))) + 3


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (200, 1024), (-1, 0)])
def test_the_unit_and_the_sign_do_not_matter(noisy, gain, offset):
    assert snr_db(denoise(noisy, FS), (denoise(gain * noisy + offset, FS) - offset) / gain) > 40


@pytest.mark.parametrize("options", [{}, {"method": "live", "baseline": True, "mains_hz": 60}])
def test_gaps_stay_gaps_and_do_not_spread(noisy, options):
    holed = noisy.copy()
    holed[[0, 500, -1]] = np.nan, np.inf, np.nan
    holed[3000:4000] = np.nan
    cleaned = denoise(holed, FS, **options)
    np.testing.assert_array_equal(np.isnan(cleaned), ~np.isfinite(holed))
    assert snr_db(denoise(noisy, FS, **options), cleaned) > 15


def test_channels_are_cleaned_one_by_one(noisy):
    counts = np.rint(200 * noisy).astype(np.int16)
    cleaned = denoise(np.column_stack([counts, np.zeros_like(counts)]), FS)
    np.testing.assert_array_equal(cleaned[:, 0], denoise(counts.astype(np.float32), FS))
    assert not cleaned[:, 1].any()


@given(st.integers(0, 800), st.sampled_from([0.0, 7.0, np.nan]))
def test_a_constant_of_any_length_is_unchanged(length, value):
    np.testing.assert_allclose(
        denoise(np.full(length, value), 250, mains_hz=50), np.full(length, value), atol=1e-9
    )


@pytest.mark.parametrize("fs", [50, 173, 346, 1000])
def test_the_live_method_looks_no_further_than_it_says(fs):
    signal = np.random.default_rng(0).standard_normal(10 * fs) ** 3
    cut = 6 * fs
    settled = cut - int(wiener.REACH_S * fs)
    whole, part = (denoise(shown, fs, method="live")[:settled] for shown in (signal, signal[:cut]))
    np.testing.assert_array_equal(whole, part)


@pytest.mark.parametrize(("mains_hz", "drift_hz"), [(50, 0), (60, 0.15)])
def test_hum_and_its_harmonics_fall_by_30_db(mitdb, mains_hz, drift_hz):
    x = 1000 + mitdb["103"][0]
    phase = 2 * np.pi * (mains_hz + drift_hz) * np.arange(len(x)) / FS
    hum = np.sin(phase + 1) + 0.1 * np.sin(2 * phase)
    assert np.std(remove_mains(x + hum, FS, mains_hz) - x) < np.std(hum) / 10**1.5


def test_hum_that_the_rate_cannot_hold_is_said_to_be_left(noisy):
    with pytest.warns(DataWarning, match="cannot hold 60 Hz"):
        np.testing.assert_array_equal(remove_mains(noisy, 100, 60), noisy)


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        (np.ones(99), {"fs": 4}, "50 Hz or more"),
        (np.ones((2, 5000)), {"fs": FS}, "transpose"),
        (["a"], {"fs": FS}, "real numbers"),
        (np.ones(99), {"fs": FS, "mains_hz": 55}, "50 or 60"),
        (np.ones(99), {"fs": FS, "method": "lvie"}, "'live'"),
    ],
)
def test_mistakes_are_named(samples, options, words):
    with pytest.raises(InputError, match=words):
        denoise(samples, **options)
