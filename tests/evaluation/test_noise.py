import numpy as np
import pytest
from pydantic import ValidationError

from mlplatform.datasets.simulated import simulate
from mlplatform.datasets.simulated_fetal import simulate_fetus
from mlplatform.dsp.noise import snr_db
from mlplatform.errors import DataWarning
from mlplatform.evaluation.noise import NoiseStress
from mlplatform.recording import Recording


class Subjects:
    """Test subjects whose "classifier" scores the SNR of what it is given."""

    seed, headline = 0, "snr"

    def __init__(self, *recordings):
        self._recordings = recordings

    def recordings(self):
        return iter(self._recordings)

    def score(self, change):
        snr = np.mean([min(snr_db(one.signal, change(one).signal), 99) for one in self._recordings])
        return dict.fromkeys(("kappa", "balanced_accuracy", "macro_f1", "unscorable_share"), 0.0) | {
            "snr": snr
        }


@pytest.fixture(scope="module")
def ecg():
    recording = simulate(0, duration_s=30, fs=250, noise_mv=0)
    return recording.replace(beats=recording.annotations["atr"].beats)


def test_each_level_is_scored_with_and_without_the_denoiser(ecg):
    found = NoiseStress(snr_db=(0, 10)).run(Subjects(ecg))
    table = found.table.iloc[1:]
    np.testing.assert_allclose(table["snr"], [10, 0], atol=1e-9)
    np.testing.assert_allclose(table["snr, denoised"] - table["snr"], table["SNR gain (dB)"])
    assert found.metrics["white_0dB_denoised_snr_gain_db"] > 8
    assert found.metrics["none_beat_f1"] > 0.97
    assert found.table.equals(NoiseStress(snr_db=(0, 10)).run(Subjects(ecg)).table)


def test_beat_f1_is_against_the_annotations(ecg):
    halved = ecg.replace(beats=ecg.beats[::2])
    assert NoiseStress(snr_db=(30,)).run(Subjects(halved)).metrics["none_beat_f1"] == pytest.approx(
        2 / 3, abs=0.03
    )


def test_recorded_wander_is_undone_only_with_baseline_removal(ecg, data):
    data("nstdb")
    without, with_it = (
        NoiseStress(kinds=("bw",), snr_db=(0,), baseline=b).run(Subjects(ecg)) for b in (False, True)
    )
    assert without.metrics["bw_0dB_denoised_snr_gain_db"] < 1
    assert with_it.metrics["bw_0dB_denoised_snr_gain_db"] > 8


def test_heart_sounds_are_scored_by_s1():
    sound = Recording(simulate_fetus(0, snr_db=30, duration_s=10).noisy, 1000)
    metrics = NoiseStress(snr_db=(-5,), denoiser="denoise_sounds").run(Subjects(sound)).metrics
    assert metrics["white_-5dB_noisy_beat_f1"] > 0.9
    assert metrics["white_-5dB_denoised_snr_gain_db"] > 10


def test_beat_times_alone_do_not_cost_the_training_run():
    with pytest.warns(DataWarning, match="no waveform"):
        assert NoiseStress().run(Subjects(Recording(None, 250, beats=[1, 200]))).table.empty


@pytest.mark.parametrize("settings", [{"kinds": ["pink"]}, {"snr_db": []}, {"snr_db": [float("nan")]}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        NoiseStress(**settings)
