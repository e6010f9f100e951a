import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlplatform.dsp.quality import beatless_spans, bridge, dead_spans
from mlplatform.io.reading import read


def sound(seconds=20, fs=1000):
    return np.random.default_rng(0).standard_normal(seconds * fs)


def test_short_gaps_become_straight_lines():
    assert bridge(np.array([np.nan, 1, np.nan, np.inf, 4, np.nan])) == pytest.approx([1, 1, 2, 3, 4, 4])
    assert bridge(np.full(3, np.nan)).tolist() == [0, 0, 0]


@given(st.integers(0, 3000), st.integers(1, 3000), st.integers(0, 5999))
def test_a_filled_value_depends_only_on_samples_close_by(start, length, at):
    samples = sound(6)
    samples[start : start + length] = np.nan
    first = max(at - 1001, 0)
    assert bridge(samples[first : at + 21])[at - first] == bridge(samples)[at]


def test_gaps_over_20_ms_and_values_held_for_2_s_are_dead():
    samples = sound()
    samples[100:120] = samples[1000:1021] = np.nan
    samples[3000:4900] = samples[8000:10_000] = 0.5
    assert dead_spans(samples, 1000).tolist() == [[1000, 1021], [8000, 10_000]]
    assert dead_spans(samples, 1000, live=True).tolist() == [[1000, 1021], [9500, 10_000]]


def test_an_overdriven_stretch_is_dead_and_a_few_clipped_peaks_are_not():
    samples = np.sin(np.arange(20_000) / 9)
    samples[5000:9000] *= 5
    samples[15_000:15_200] *= 5
    assert dead_spans(np.clip(samples, -2, 2), 1000).tolist() == [[5000, 9000]]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_ecg_pressed_against_one_rail_is_dead(data, sign):
    samples = read(data("mitdb") / "101").signal[:21_600].copy()
    samples[7200:14_400] = np.minimum(samples[7200:14_400], np.percentile(samples[7200:14_400], 25))
    dead = dead_spans(sign * samples, 360)
    assert 7200 - 90 <= dead.min() < dead.max() <= 14_400 + 90
    assert np.diff(dead).sum() > 0.75 * 7200


@pytest.mark.parametrize("bpm", [35, 70, 120])
def test_noiseless_waves_that_rest_on_their_lowest_value_are_not_clipped(bpm):
    since_s = np.arange(10_000) / 500 % (60 / bpm)
    waves = ((0.04, 0.03, 0.15), (0.14, 0.03, 1), (0.3, 0.06, 0.3))
    samples = sum(mv * np.maximum(1 - np.abs(since_s - at) / width, 0) for at, width, mv in waves)
    assert not len(dead_spans(samples, 500))


def test_real_heart_sounds_are_not_dead(data):
    for file in sorted(data("cinc2016").glob("*.wav")):
        recording = read(file)
        assert not len(dead_spans(recording.signal, recording.fs)), file.name


def test_only_silences_too_long_for_a_pause_are_beatless():
    beats = np.array([1000, 1100, 1700, 2700, 2800])
    assert beatless_spans(beats, 100, 3000).tolist() == [[0, 1000], [1701, 2700]]
    assert beatless_spans(beats[:0], 100, 3000).tolist() == [[0, 3000]]
