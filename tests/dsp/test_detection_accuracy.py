"""Floors on real, annotated recordings."""

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly

from benchmarks import annotated
from benchmarks.annotated import mitdb
from benchmarks.beats import PEERS, noisy, score
from mlplatform.dsp import spans
from mlplatform.dsp.detection import analyse, detect_beats
from mlplatform.dsp.matching import BeatScore, match_beats, score_beats


@pytest.mark.parametrize(("method", "floor"), [("default", 0.9985), ("live", 0.998), ("pan-tompkins", 0.995)])
def test_accuracy_on_all_of_mitdb(data, method, floor):
    data("mitdb")
    scores, masked = [], 0
    for record in map(mitdb, annotated.MITDB):
        found, unusable = analyse(record.leads[0], record.fs, method=method)
        scores.append(record.score(found))
        waves = np.r_[record.beats, record.flutter_waves]
        masked += np.count_nonzero(spans.overlap(unusable, waves, waves + 1))
    assert BeatScore(*np.sum(scores, axis=0)).f1 >= floor
    assert masked <= (10 if method == "live" else 0)


def test_beats_lie_where_the_annotators_put_them(data):
    data("mitdb")
    near = []
    for record in map(mitdb, annotated.DS2):
        near.append(score_beats(record.beats, detect_beats(record.leads[0], 360), 0.012 * 360))
    assert BeatScore(*np.sum(near, axis=0)).sensitivity > 0.95


@pytest.mark.parametrize("by_qrs", [False, True])
def test_a_third_fewer_errors_than_sleepecg_in_noise(data, by_qrs):
    data("mitdb"), data("nstdb")
    records = [
        noisy(number, kind, level_db, by_qrs=by_qrs)
        for number in annotated.MITDB_UNSEEN[::4]
        for kind in annotated.NOISES
        for level_db in (6, 0, -6)
    ]
    ours, theirs = (sum(score(detect, records)[1:]) for detect in (detect_beats, PEERS["SleepECG"]))
    assert ours < theirs * 2 / 3


def test_accuracy_on_databases_and_subjects_that_were_not_fitted(data):
    data("ludb"), data("slpdb-excerpts")
    assert score(detect_beats, annotated.slpdb_excerpts(every=4)).f1 >= 0.9985
    assert (
        score(detect_beats, [annotated.ludb(number, "v2")[0] for number in annotated.LUDB_UNSEEN]).f1 >= 0.995
    )


def test_fifteen_leads_of_one_heart_give_the_same_beats(data):
    leads = wfdb.rdrecord(str(data("ptbdb") / "s0287lre")).p_signal.T
    expected = PEERS["SleepECG"](leads[1], 1000)
    for lead in leads:
        assert score_beats(expected, detect_beats(lead, 1000), 100)[1:] == (0, 0)


def test_a_real_ecg_slowed_to_28_a_minute_is_not_noise(data):
    data("mitdb")
    record = mitdb(115)
    beats, pause = record.beats[:40], 432
    cuts = np.repeat((beats[:-1] + 2 * beats[1:]) // 3, pause)
    slowed = np.insert(record.leads[0, : beats[-1] + 150], cuts, record.leads[0, cuts])
    found, unusable = analyse(slowed + 0.005 * np.random.default_rng(0).standard_normal(len(slowed)), 360)
    assert not len(unusable)
    assert score_beats(beats + pause * np.arange(40), found, 18)[1:] == (0, 0)


def test_a_real_record_gives_the_same_beats_at_another_rate(data):
    data("mitdb")
    signal = mitdb(233).leads[0, :108_000]
    expected = detect_beats(signal, 360)
    for fs in (100, 1000):
        found = detect_beats(resample_poly(signal, fs, 360, padtype="edge"), fs)
        assert len(match_beats(expected / 360, found / fs, 0.1)[0]) == len(expected) == len(found)


@pytest.mark.parametrize(("name", "bpm"), [("aami3a", 80), ("aami3b", 60), ("aami3c", 120), ("aami3d", 90)])
def test_the_aami_bigeminy_waveforms_give_the_standards_rates(data, name, bpm):
    signal = wfdb.rdrecord(str(data("aami-ec13") / name)).p_signal
    assert len(detect_beats(signal, 720)) / (len(signal) / 720 / 60) == pytest.approx(bpm, abs=1.5)


@pytest.mark.parametrize("name", ["aami4a", "aami4b"])
def test_ventricular_tachycardia_is_not_noise(data, name):
    found, unusable = analyse(wfdb.rdrecord(str(data("aami-ec13") / name)).p_signal[:, 0], 720)
    assert not len(unusable)
    assert 185 < np.count_nonzero(found > 31 * 720) < 210  # a minute of it
