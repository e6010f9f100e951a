import numpy as np
import pytest
from scipy.signal import firwin, freqz, lfilter

from mlplatform.datasets.simulated_fetal import simulate_fetus
from mlplatform.dsp.noise import snr_db
from mlplatform.dsp.sounds import fir
from mlplatform.dsp.sounds.wavelet_chain import FORMS, denoise_sounds, peak_snr_db
from mlplatform.errors import DataWarning, InputError


def tone(hz, fs, seconds=4):
    return np.sin(2 * np.pi * hz * np.arange(int(seconds * fs)) / fs)


@pytest.mark.parametrize("window", fir.WINDOWS)
@pytest.mark.parametrize("fs", [1000, 16_000, 44_100])
def test_the_default_filter_passes_20_to_200_hz_and_nothing_else(fs, window):
    weights = fir.design(fs, window=window)
    passed, stopped = (
        abs(freqz(weights, worN=hz, fs=fs)[1]) for hz in (np.arange(20.0, 201), np.r_[0.0:11, 210:500])
    )
    np.testing.assert_allclose(passed, 1, atol=0.06)
    assert stopped.max() < 0.01


def test_the_papers_chain_is_built_as_published_and_warns_of_its_band():
    sound = np.random.default_rng(0).standard_normal(16_000)
    with pytest.warns(DataWarning, match=r"65 taps.*0 Hz is \+0.9 dB"):
        result = fir.fir_chain(sound, 16_000, taps=65)
    stretched = -1 + 2 * (sound - sound.min()) / np.ptp(sound)
    causal = lfilter(firwin(65, [20, 200], window="hann", pass_zero=False, fs=16_000), 1, stretched)
    np.testing.assert_allclose(result.filtered[32:-32], causal[64:], atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_the_length_that_the_warning_advises_draws_no_warning():
    assert len(fir.design(16_000, 4001)) == 4001


def test_the_chain_resamples_and_keeps_gaps_and_times():
    sound = tone(50, 8000)
    sound[8000:12_000] = np.nan
    result = fir.fir_chain(sound, 8000)
    assert result.fs == 16_000
    assert np.isnan(result.filtered).sum() == pytest.approx(8000, abs=2)
    np.testing.assert_allclose(result.filtered[32_000:56_000], tone(50, 16_000)[32_000:56_000], atol=0.05)


def test_the_five_measures_of_known_tones():
    before = tone(100, 2000) + tone(500, 2000)
    figures = fir.measures(before, 0.8 * tone(100, 2000) + 0.1 * tone(500, 2000), 2000)
    kept, taken = 0.8**2 + 0.1**2, 0.2**2 + 0.9**2
    assert figures == pytest.approx((10 * np.log10(kept / taken), 99, 64, 0, np.sqrt(kept / 2)), abs=1e-6)


def test_the_reference_free_snr_of_a_sine_and_of_silence():
    assert peak_snr_db(tone(10, 1000)) == pytest.approx(20 * np.log10(2 / (4 / np.sqrt(2))))
    assert np.isnan(peak_snr_db(np.zeros(9)))


@pytest.mark.parametrize(
    ("form", "hz", "gain"), [("dwt", 45, 1), ("dwt", 10, 0), ("dwt", 200, 0), ("dtcwt", 10, 0)]
)
def test_the_published_forms_pass_their_band(form, hz, gain):
    # A lone burst, so that the median of d₁, and with it the threshold, is zero.
    burst = tone(hz, 4000) * np.exp(-0.5 * (np.arange(-8000, 8000) / 400) ** 2)
    np.testing.assert_allclose(denoise_sounds(burst, 4000, form=form), gain * burst, atol=0.01)


def test_the_dual_tree_form_drops_level_3():
    low, high = (denoise_sounds(tone(hz, 1000), 1000, form="dtcwt").std() * np.sqrt(2) for hz in (40, 75))
    assert low > 0.9
    assert high < 0.3


def test_the_adaptive_form_beats_both_published_ones():
    fetuses = [simulate_fetus(seed, snr_db=-15, duration_s=10) for seed in range(50, 54)]
    true = {
        form: np.mean([snr_db(f.clean, denoise_sounds(f.noisy, f.fs, form=form)) for f in fetuses])
        for form in FORMS
    }
    assert min(true.values()) > -5
    assert true["adaptive"] > max(true["dwt"], true["dtcwt"]) + 2


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("length", [1, 5, 999])
def test_silence_gives_silence(form, length):
    np.testing.assert_array_equal(denoise_sounds(np.zeros(length), 333, form=form), np.zeros(length))


def test_too_low_a_rate_too_short_a_clip_and_an_even_filter_are_named():
    with pytest.raises(InputError, match="100 Hz is too low"):
        denoise_sounds(np.ones(999), 100)
    with pytest.raises(InputError, match="too short"):
        fir.fir_chain(np.arange(9.0), 8000)
    with pytest.raises(InputError, match="odd number"):
        fir.design(8000, 64)
    with pytest.warns(DataWarning, match="only up to 166.5 Hz"):
        fir.fir_chain(tone(50, 333), 333)
