from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks import annotated
from benchmarks.annotated import mitdb
from mlplatform.datasets.simulated import simulate
from mlplatform.dsp import detection, spans
from mlplatform.dsp.detection import METHODS, analyse, detect_beats, reach
from mlplatform.dsp.matching import score_beats
from mlplatform.dsp.noise import add_noise
from mlplatform.errors import InputError

FS = 250
every_method = pytest.mark.parametrize("method", METHODS)


@cache
def heart(seed=1, duration_s=120, fs=FS, ectopy=1.0):
    recording = simulate(seed, duration_s=duration_s, fs=fs, ectopy=ectopy)
    recording.signal.flags.writeable = False
    return recording.signal, recording.annotations["atr"].beats


def errors(reference, found, fs=FS, tolerance_s=0.05):
    return score_beats(reference, found, tolerance_s * fs)[1:]


def outside(beats, start, stop):
    return beats[(beats < start) | (beats >= stop)]


def drawn(bpm, t_height=0.3, s_depth=0.2, duration_s=40):
    """Noiseless beats of three Gaussian waves, in whole microvolts."""
    beats = np.arange(0.5, duration_s - 0.5, 60 / bpm)
    since = np.arange(duration_s * FS)[:, None] / FS - beats
    qt = min(60 / bpm, 1) ** 0.5
    waves = ((0, 0.011, 1), (0.028, 0.011, -s_depth), (0.28 * qt, 0.045 * qt, t_height))
    signal = sum(height * np.exp(-0.5 * ((since - at) / width) ** 2) for at, width, height in waves)
    return np.round(1000 * signal.sum(axis=1)), np.rint(beats * FS)


@every_method
@pytest.mark.parametrize(("gain", "level"), [(-1, 0), (1000, 0), (1e-3, 0), (200, 1024), (-3e4, -8e6)])
def test_unit_level_and_polarity_change_nothing(data, method, gain, level):
    data("mitdb")
    signal = mitdb(203).leads[0, : 300 * 360]
    changed = detect_beats(gain * signal + level, 360, method=method)
    np.testing.assert_array_equal(changed, detect_beats(signal, 360, method=method))


@every_method
@pytest.mark.parametrize("fs", [100, 128, 130.07, 511.68, 1000, 2000])
def test_any_rate_gives_positions_in_the_inputs_samples(method, fs):
    signal, beats = heart(duration_s=40, fs=fs, ectopy=0)
    assert errors(beats, detect_beats(signal, fs, method=method), fs, 0.0101) == (0, 0)


@pytest.mark.parametrize("method", ["default", "live"])
@pytest.mark.parametrize(
    "shape",
    [{"bpm": bpm} for bpm in (32, 60, 150, 240)]
    + [{"bpm": bpm, "t_height": height} for bpm in (50, 100) for height in (1, 1.3, -1)]
    + [{"bpm": 70, "s_depth": depth} for depth in (1, 2.5)],
    ids=str,
)
def test_each_beat_is_found_once_whatever_its_shape_and_pulse(method, shape):
    signal, beats = drawn(**shape)
    found, unusable = analyse(signal, FS, method=method)
    assert errors(beats, found) == (0, 0)
    assert not len(unusable)


def test_the_mark_does_not_hop_between_r_and_s_as_they_swell_with_breathing():
    (with_r, beats), (with_s, _) = drawn(70, s_depth=1.4), drawn(70, s_depth=1.9)
    breath = (1 + np.sin(np.arange(len(with_r)) / FS * 1.5)) / 2
    found = detect_beats(breath * with_r + (1 - breath) * with_s, FS)
    assert np.ptp(found - beats) <= 1


def test_pan_tompkins_searches_back_for_a_beat_between_its_two_thresholds():
    signal, beats = drawn(60, t_height=0)
    # Squared, 0.42 is 0.18: under the first threshold, a quarter, and over the second.
    for beat, gain in ((beats[20], 0.42), (beats[30], 0.2)):
        signal[int(beat) - 50 : int(beat) + 50] *= gain
    assert errors(np.delete(beats, 30), detect_beats(signal, FS, method="pan-tompkins")) == (0, 0)


def test_every_kind_of_array_gives_the_same_beats():
    counts = np.rint(heart()[0][:7501] * 200)
    expected = detect_beats(counts, FS)
    frozen = np.frombuffer(counts.tobytes())
    strided = np.column_stack([counts, counts])[:, 0]
    kinds = [counts.astype(kind) for kind in (np.int16, np.float32, ">f8")]
    kinds += [(counts + 2048).astype(np.uint16), counts.tolist(), counts[:, None], counts[None]]
    for samples in (*kinds, frozen, strided):
        found = detect_beats(samples, fs=FS)
        assert found.dtype == np.int64
        np.testing.assert_array_equal(found, expected)


def test_masked_samples_are_missing():
    signal, beats = heart()
    masked = np.ma.masked_where(np.arange(len(signal)) >= 10_000, signal)
    assert errors(beats[beats < 10_000], detect_beats(masked, FS)) == (0, 0)


@pytest.mark.parametrize(
    ("samples", "fs", "method", "message"),
    [
        (np.zeros((500, 2)), 250, "default", r"one lead.*\(500, 2\)"),
        (3.0, 250, "default", "one lead"),
        (["1", "2"], 250, "default", "real numbers"),
        ([1j, 2j], 250, "default", "real numbers"),
        ([[1, 2], [3]], 250, "default", "real numbers"),
        (np.zeros(500), None, "default", "sampling rate"),
        (np.zeros(500), -250, "default", "sampling rate"),
        (np.full(500, 72), 1, "default", "heart-rate series"),
        (np.zeros(500), 250, "pantompkins", "Did you mean 'pan-tompkins'"),
    ],
)
def test_bad_input_is_named(samples, fs, method, message):
    with pytest.raises(InputError, match=message):
        detect_beats(samples, fs, method=method)


@every_method
def test_single_missing_samples_are_bridged_even_on_a_peak(method):
    signal, beats = heart()
    holed = signal.copy()
    holed[beats[::3]], holed[0], holed[-1] = np.nan, np.inf, np.nan
    found, unusable = analyse(holed, FS, method=method)
    assert errors(beats, found) == (0, 0)
    assert not len(unusable)
    assert np.isnan(holed[-1])


DAMAGE = {
    "gap": lambda part, rng: np.nan,
    "flat": lambda part, rng: part[0],
    "at the rail": lambda part, rng: 40.0,
    "clipped": lambda part, rng: np.clip(200 * (part - np.median(part)), -3, 3),
    "flicker": lambda part, rng: 0.005 * np.round(0.2 * rng.standard_normal(len(part))),
    "hiss": lambda part, rng: 0.01 * rng.standard_normal(len(part)),
    "loud noise": lambda part, rng: 2 * rng.standard_normal(len(part)),
    "hum": lambda part, rng: np.sin(2 * np.pi * 50.05 * np.arange(len(part)) / FS),
}


@every_method
@pytest.mark.parametrize("start_s", [0, 40, 90])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_stretch_is_masked_and_the_rest_is_unchanged(method, start_s, damage):
    clean, _ = heart(ectopy=0)
    start, stop, signal = start_s * FS, (start_s + 30) * FS, clean.copy()
    signal[start:stop] = DAMAGE[damage](clean[start:stop], np.random.default_rng(0))
    found, unusable = analyse(signal, FS, method=method)

    late_s = 7 if method == "live" else 0.5
    ((first, last),) = unusable
    assert start - 1.2 * FS <= first <= start + late_s * FS
    assert stop - 0.5 * FS <= last <= stop + 2.2 * FS
    assert not np.any((found > first) & (found < stop - 0.1 * FS))
    if method == "pan-tompkins" and damage == "loud noise":
        return  # its thresholds stay raised for a while, as published
    edges = start - 1.2 * FS, stop + 2.2 * FS
    expected = detect_beats(clean, FS, method=method)
    np.testing.assert_array_equal(outside(found, *edges), outside(expected, *edges))


def test_a_gap_masks_exactly_itself_and_a_jump_across_it_is_no_beat():
    signal, beats = heart(ectopy=0)
    start, stop = beats[40] + 100, beats[60] + 100
    found, unusable = analyse(np.r_[signal[:start], np.full(stop - start, np.nan), signal[stop:] + 50], FS)
    assert unusable.tolist() == [[start, stop]]
    assert errors(outside(beats, start, stop), found) == (0, 0)


@pytest.mark.parametrize("method", ["default", "live"])
def test_a_pause_is_neither_masked_nor_filled_with_beats(method):
    signal, beats = heart(ectopy=0)
    cut = (beats[50] + 2 * beats[51]) // 3
    pause = signal[cut] + 0.02 * np.random.default_rng(0).standard_normal(5 * FS)
    found, unusable = analyse(np.insert(signal, cut, pause), FS, method=method)
    assert errors(beats + len(pause) * (beats > cut), found) == (0, 0)
    assert not len(unusable)


def test_peaks_that_touch_the_rail_are_beats():
    signal, beats = heart(ectopy=0)
    found, unusable = analyse(np.minimum(signal, 0.6 * signal.max()), FS)
    assert errors(beats, found) == (0, 0)
    assert not len(unusable)


def test_hours_of_noise_hold_no_beat():
    noise = np.random.default_rng(0).standard_normal(3 * 3600 * 128)
    found, unusable = analyse(noise, 128)
    assert not len(found)
    assert unusable.tolist() == [[0, len(noise)]]


@pytest.mark.parametrize("kind", annotated.NOISES)
def test_recorded_noise_holds_no_beat(data, kind):
    data("nstdb")
    noise = annotated.noise(kind, fitted=False)[0]
    found, unusable = analyse(noise, 360)
    assert not len(found)
    assert unusable.tolist() == [[0, len(noise)]]


@every_method
@pytest.mark.parametrize("samples", [[], [1.0], np.zeros(5000), np.full(5000, 0.1), np.full(5000, np.nan)])
def test_no_signal_gives_no_beats(method, samples):
    assert detect_beats(samples, FS, method=method).tolist() == []


@every_method
def test_a_two_second_strip_gives_its_beats(method):
    signal, beats = heart(ectopy=0)
    start = beats[10] - FS // 3
    found = detect_beats(signal[start : start + 2 * FS], FS, method=method)
    assert errors(beats[(beats >= start) & (beats < start + 2 * FS)] - start, found) == (0, 0)


@given(
    arrays(np.float64, st.integers(0, 1500), elements=st.floats(-1e12, 1e12) | st.just(np.nan)),
    st.floats(50, 700),
    st.sampled_from(METHODS),
    st.integers(0, 10**9),
)
@pytest.mark.filterwarnings("error")
def test_any_numbers_give_sorted_beats_outside_the_mask(samples, fs, method, first_sample):
    found, unusable = analyse(samples, fs, method=method, first_sample=first_sample)
    assert np.all(np.diff(np.r_[-1, found, len(samples)]) > 0)
    assert np.all(np.diff(np.r_[-1, unusable.ravel(), len(samples) + 1]) > 0)
    assert not spans.overlap(unusable, found, found + 1).any()


@cache
def troubled(fs):
    """Six minutes with every kind of damage, and noise that leaves many candidates in doubt."""
    rng = np.random.default_rng(2)
    signal = add_noise(heart(3, 360, fs, 3.0)[0], 2, rng, np.convolve(rng.standard_normal(9999), np.ones(5)))
    for number, damage in enumerate(DAMAGE.values()):
        start = int((50 + 35 * number) * fs)
        part = slice(start, start + int(rng.uniform(2.5, 14) * fs))
        signal[part] = damage(signal[part], rng)
    signal[rng.integers(len(signal), size=200)] = np.nan
    return signal


@cache
def whole(fs, method):
    return analyse(troubled(fs), fs, method=method)


def assert_same(result, shift, expected, start, stop):
    (beats, unusable), (all_beats, all_unusable) = result, expected
    np.testing.assert_array_equal(*(at[(at >= start) & (at < stop)] for at in (beats + shift, all_beats)))
    np.testing.assert_array_equal(
        *(spans.merge(np.clip(at, start, stop)) for at in (unusable + shift, all_unusable))
    )


@every_method
@given(st.sampled_from([100, 250, 511.68]), st.floats(0, 340), st.floats(1, 90))
def test_a_piece_with_its_reach_gives_the_result_of_the_whole(method, fs, start_s, length_s):
    start, stop = int(start_s * fs), int((start_s + length_s) * fs)
    back, ahead = (int(seconds * fs) for seconds in reach(method))
    shown = max(start - back, 0)
    piece = analyse(troubled(fs)[shown : stop + ahead], fs, method=method, first_sample=shown)
    assert_same(piece, shown, whole(fs, method), start, stop)


@pytest.mark.parametrize("fs", [100, 511.68])
def test_a_live_result_never_changes_once_it_is_its_reach_from_the_end(fs):
    back, ahead = (int(seconds * fs) for seconds in reach("live"))
    step = int(0.37 * fs)
    for start in range(0, len(troubled(fs)), step):
        shown = max(start - back, 0)
        buffer = analyse(troubled(fs)[shown : start + step + ahead], fs, method="live", first_sample=shown)
        assert_same(buffer, shown, whole(fs, "live"), start, start + step)


@every_method
def test_a_long_signal_is_cut_up_without_a_trace(method, monkeypatch):
    expected = whole(250, method)
    monkeypatch.setattr(detection, "_PIECE_S", 33.3)
    assert_same(analyse(troubled(250), 250, method=method), 0, expected, 0, len(troubled(250)))
