"""Damage in a file, all the way to the shipped models' labels."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.signal import resample

from mlplatform import read


@pytest.fixture(scope="module")
def clean(data):
    """Three minutes at 360 Hz, with ventricular beats."""
    return wfdb.rdrecord(str(data("mitdb") / "119"), sampto=64_800, channels=[0]).p_signal[:, 0]


@pytest.fixture
def predict(cli, tmp_path):
    def rows(samples, model="arrhythmia", fs=360):
        np.save(tmp_path / "ecg.npy", samples)
        result = cli("predict", model, tmp_path / "ecg.npy", "--fs", fs, "--out", tmp_path / "out.csv")
        assert result.status == 0, result.err
        return pd.read_csv(tmp_path / "out.csv")

    return rows


def pairs(rows):
    return list(zip(rows["sample"], rows["label"], strict=True))


def test_an_inverted_lead_and_a_missing_sample_change_nothing(predict, clean):
    expected = pairs(predict(clean))
    assert pairs(predict(-clean)) == expected
    assert pairs(predict(np.where(np.arange(len(clean)) == 5000, np.nan, clean))) == expected


@pytest.mark.parametrize("fs", [128, 511.68, 2000])
def test_positions_are_the_inputs_own_samples(predict, clean, fs):
    expected, rows = predict(clean), predict(resample(clean, round(180 * fs)), fs=fs)
    np.testing.assert_allclose(rows["sample"] / fs, expected["sample"] / 360, atol=0.02)
    assert np.mean(rows["label"] == expected["label"]) > 0.99


@pytest.mark.parametrize("start_s", [0, 60])
@pytest.mark.parametrize("fill", [np.nan, 0, 5.115])
def test_a_dead_stretch_has_no_beats_and_no_stage_and_the_rest_stands(predict, clean, start_s, fill):
    dead = np.arange(len(clean)) // (30 * 360) == start_s // 30
    damaged = np.where(dead, fill, clean)
    expected, beats = predict(clean), predict(damaged)
    assert not dead[beats["sample"][beats["label"] != "unscorable"]].any()
    assert set(pairs(expected[np.abs(expected["sample"] / 360 - start_s - 15) > 17])) <= set(pairs(beats))
    epochs = predict(damaged, "deep-sleep")
    assert epochs["start_s"][epochs["label"] == "unscorable"].tolist() == [start_s]


@pytest.mark.parametrize("model", ["arrhythmia", "deep-sleep"])
def test_noise_gets_no_label(predict, model):
    assert set(predict(np.random.default_rng(0).normal(size=64_800), model)["label"]) <= {"unscorable"}


def test_a_two_second_strip_gives_its_beats_and_no_epoch(predict, clean, data):
    annotated = read(data("mitdb") / "119").annotations["atr"].beats
    np.testing.assert_allclose(predict(clean[:720])["sample"], annotated[annotated < 720], atol=20)
    assert predict(clean[:720], "deep-sleep").empty
