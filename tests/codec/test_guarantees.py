"""What --ratio, --prdn and --lossless promise, on ordinary and awkward recordings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.codec import encoding
from mlplatform.codec.round_trip import round_trip
from mlplatform.codec.settings import METHODS, Settings
from mlplatform.errors import DataWarning, InputError
from mlplatform.io.ecgz import read_ecgz, write_ecgz
from mlplatform.recording import Adc, Recording
from tests.codec.signals import changed, heart, prdn

pytestmark = pytest.mark.filterwarnings("ignore::mlplatform.DataWarning", "error::RuntimeWarning")

RNG = np.random.default_rng(0)
BASE = heart(10, leads=3)
AWKWARD = {
    "one second": heart(1, 360.0),
    "flat lead": changed(BASE, np.s_[:, 0], 0.25),
    "all flat": changed(BASE, np.s_[:], -1.0),
    "gaps": changed(changed(changed(BASE, np.s_[:40], np.nan), np.s_[900:1400, 1], np.nan), -1, np.nan),
    "a lead missing": changed(BASE, np.s_[:, 1], np.nan),
    "all missing": changed(BASE, np.s_[:], np.nan),
    "a spike": changed(BASE, (500, 0), 5000.0),
    "12 leads": heart(5, 500.0, leads=12),
    "40 leads": heart(4, leads=40),
    "no beats": Recording(RNG.integers(-(2**15), 2**15, 3001), 360),
    "one a second": Recording(np.rint(60 + RNG.normal(size=900).cumsum()), 1),
    "24 bits": Recording(np.rint(BASE.samples * 1e6 + RNG.normal(0, 99, (2500, 3))), 511.68),
    "floats": Recording(BASE.samples * np.pi + RNG.normal(0, 1e-3, (2500, 3)), 250),
    "tiny volts": Recording(1e-9 * np.pi * (BASE.samples + RNG.normal(0, 1e-3, (2500, 3))), 250),
    "unlike scales": Recording(BASE.samples * [200, 2e6, 0.2] + [1e6, 0, 0], 250, units=["a", "b", "a"]),
    "negative gain": BASE.replace(adc=[Adc(-200.0, 7, 12)] * 3),
}


def source_bytes(recording):
    bits = [adc.bits for adc in recording.adc] if recording.adc else [16] * len(recording.channels)
    return recording.n_samples * sum(bits) / 8


def same_gaps(one, other):
    return np.array_equal(np.isnan(one.samples), np.isnan(other.samples))


def errors_of(recording, restored):
    filled = ~np.isnan(recording.samples).all(axis=0)
    return prdn(recording.samples[:, filled], restored.samples[:, filled])


@pytest.mark.parametrize("name", AWKWARD)
def test_lossless_gives_every_value_back(name):
    restored = round_trip(AWKWARD[name], Settings()).restored
    assert np.array_equal(restored.samples, AWKWARD[name].samples, equal_nan=True)


@pytest.mark.parametrize("method", ["default", "1d", "OR"])
@pytest.mark.parametrize("name", AWKWARD)
def test_a_ratio_and_a_prdn_are_both_kept(name, method):
    recording = AWKWARD[name]
    restored, archive = round_trip(recording, Settings(ratio=4, method=method))
    assert archive.size <= source_bytes(recording) / 4
    assert same_gaps(recording, restored)
    if (name, method) != ("a spike", "OR"):  # one sample cannot survive the resampling of its beat
        assert (errors_of(recording, restored) < 40).all()
    restored = round_trip(recording, Settings(prdn=7, method=method)).restored
    assert same_gaps(recording, restored)
    assert (errors_of(recording, restored) <= 7).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_bytes_are_used_and_the_error_grows_with_the_ratio(method):
    recording, errors = heart(40, leads=2, noise_mv=0.02), []
    for ratio in (5, 12.5, 30):
        restored, archive = round_trip(recording, Settings(ratio=ratio, method=method))
        assert 0.95 <= archive.size / (source_bytes(recording) / ratio) <= 1
        errors.append(prdn(recording.samples, restored.samples).mean())
    assert errors == sorted(errors)


@given(st.integers(1, 400), st.integers(1, 5), st.integers(0, 33), st.floats(0, 0.9), st.floats(0.01, 100))
def test_any_small_array_keeps_the_promises(length, leads, bits, missing, limit):
    rng = np.random.default_rng(length)
    samples = rng.integers(-(2**bits), 2**bits, (length, leads)).astype(float)
    samples[rng.random(samples.shape) < missing] = np.nan
    recording = Recording(samples, 250)
    assert np.array_equal(round_trip(recording, Settings()).restored.samples, samples, equal_nan=True)
    assert (errors_of(recording, round_trip(recording, Settings(prdn=limit)).restored) <= limit).all()


def test_every_block_meets_the_prdn_though_one_is_much_quieter():
    recording = heart(900, 100.0, leads=2)
    recording = changed(recording, np.s_[30_000:60_000], np.rint(recording.samples[30_000:60_000] * 40) / 200)
    restored, archive = round_trip(recording, Settings(prdn=8))
    assert archive.header.n_blocks == 3
    for block in range(3):
        span = slice(*archive.header.span(block))
        assert 6 < prdn(recording.samples[span], restored.samples[span]).max() <= 8


def test_a_long_recording_is_read_a_block_at_a_time_and_still_keeps_its_ratio(monkeypatch):
    whole, lengths = heart(1500, 100.0), []

    class Source:
        shape = whole.samples.shape

        def read(self, start, stop, columns):
            lengths.append(stop - start)
            return whole.samples[start:stop]

    monkeypatch.setattr(encoding, "_GROUP_VALUES", 70_000)
    pieces = iter(encoding.Encoder(whole.replace(samples=Source()), Settings(ratio=12)))
    size = len(next(pieces))
    assert sum(lengths) < 70_000
    assert 0.99 < (size + sum(map(len, pieces))) / (source_bytes(whole) / 12) <= 1


def test_the_default_beats_every_spiht_method_and_templates_are_why():
    recording = heart(60, leads=3)
    errors = {
        method: prdn(
            recording.samples, round_trip(recording, Settings(ratio=25, method=method))[0].samples
        ).mean()
        for method in METHODS
    }
    beatless = round_trip(recording.replace(beats=[]), Settings(ratio=25)).restored
    assert errors.pop("default") < 0.8 * min(
        *errors.values(), prdn(recording.samples, beatless.samples).mean()
    )


def test_a_lead_that_follows_from_others_is_nearly_free():
    three = heart(30, leads=3)
    sizes = [
        round_trip(Recording(three.samples[:, :width], 250), Settings()).archive.size for width in (2, 3)
    ]
    assert sizes[1] < sizes[0] + 100


@pytest.mark.parametrize("gain", [200, 1716, 306.5])
@pytest.mark.parametrize(
    "export",
    [np.divide, lambda counts, gain: counts * (1 / gain), lambda *given: np.float32(np.divide(*given))],
)
def test_an_export_without_its_adc_is_as_small_as_the_record(gain, export):
    counts = np.rint(heart(60, noise_mv=0.03).samples * 200)
    restored, archive = round_trip(Recording(export(counts, gain), 250), Settings())
    assert np.array_equal(restored.samples, export(counts, gain))
    assert archive.size < 1.04 * round_trip(Recording(counts, 250), Settings()).archive.size


def test_counts_that_were_read_in_microvolts_give_the_same_floats_and_gain(tmp_path):
    counts = np.rint(BASE.samples * 200)
    recording = Recording((counts - 0.5) / 0.327675 / 1000, 250, adc=[Adc(327.675, 0.5, 16)] * 3)
    write_ecgz(recording, tmp_path / "a.ecgz", Settings())
    restored = read_ecgz(tmp_path / "a.ecgz")
    assert np.array_equal(restored.samples, recording.samples)
    assert restored.adc[0] == pytest.approx((327.675, 0.5, 16))


def test_a_longer_beat_lowers_the_floor_on_the_error():
    recording = heart(20, 1000.0, noise_mv=0.001)
    trips = (round_trip(recording, Settings(ratio=4, method="N", beat_length=length)) for length in (48, 512))
    short, long_ = (prdn(recording.samples, trip.restored.samples) for trip in trips)
    assert long_ < short / 3


def test_a_beat_method_says_when_it_has_no_beats():
    with pytest.warns(DataWarning, match="coded in 1-D frames"):
        round_trip(AWKWARD["one a second"], Settings(ratio=4, method="N"))


def test_the_description_is_kept_and_the_subject_is_not(tmp_path):
    described = {"channels": ("I", "Atmung ä", "=x"), "units": ("mV", "°C", ""), "primary": 2, "fs": 511.68}
    recording = BASE.replace(name="Jane Roe", subject="Jane Roe", **described)
    write_ecgz(recording, tmp_path / "a.ecgz", Settings(ratio=8))
    restored = read_ecgz(tmp_path / "a.ecgz")
    assert {key: getattr(restored, key) for key in described} == described
    assert restored.adc == recording.adc
    assert b"Roe" not in (tmp_path / "a.ecgz").read_bytes()


def test_a_ratio_that_the_headers_alone_would_break_is_refused():
    with pytest.raises(InputError, match="cannot be made 50 times smaller"):
        round_trip(heart(1), Settings(ratio=50))
