import numpy as np
import pytest

from mlplatform.dsp.sleep_rhythm import local_mean, measures

TIME_S = np.arange(0, 900, 0.5)


def sine(hz, size):
    return size * np.sin(2 * np.pi * hz * TIME_S)


def typical(log_nn):
    return {
        name: np.exp(np.median(values)) for name, values in measures(TIME_S, np.exp(log_nn), 20, 30).items()
    }


def test_powers_and_breathing_rate_of_known_sines():
    found = typical(sine(0.024, 0.06) + sine(0.09, 0.03) + sine(0.25, 0.02))
    assert found["swing"] == pytest.approx(0.06**2 / 2, rel=0.02)
    assert found["swing_to_lf"] == pytest.approx(4, rel=0.02)
    assert found["swing_to_hf"] == pytest.approx(9, rel=0.02)
    assert found["breath_rate"] == pytest.approx(0.25, rel=0.01)
    assert found["breath_peak"] > 20


def test_drift_and_wander_are_changes_in_a_minute_above_their_floors():
    assert typical(TIME_S * 0.03 / 60)["drift"] == pytest.approx(0.03 + 0.006)
    speeding_up = 0.02 * np.sin(2 * np.pi * (0.18 * TIME_S + 0.02 / 60 * TIME_S**2 / 2))
    assert typical(speeding_up)["breath_wander"] == pytest.approx(0.02 + 0.004, abs=0.002)


def test_a_gap_is_not_bridged():
    nn_s = np.where((TIME_S > 300) & (TIME_S < 500), np.nan, np.exp(sine(0.25, 0.02)))
    swing = measures(TIME_S, nn_s, 0, 60)["swing"]
    # Two minutes are half empty when they end before 60 s, or between 360 and 560 s.
    assert np.flatnonzero(np.isnan(swing)).tolist() == [*range(5), *range(24, 38)]


def test_a_metronome_gives_no_measure():
    assert np.isnan(list(measures(TIME_S, np.full(len(TIME_S), 0.8), 20, 30).values())).all()


def test_local_mean_weighs_only_what_is_there_and_stops_at_its_limits():
    values = np.array([1.0, np.nan, 4.0, np.nan, np.nan, np.nan])
    weight = np.exp(-0.5)
    expected = [1, 1, (weight + 4) / (weight + 1), 4, 4, np.nan]
    np.testing.assert_allclose(local_mean(values, (2, 2), (2, 0)), expected)
