import json

import numpy as np
import pandas as pd
import pytest
import wfdb

from mlplatform.datasets.simulated import simulate
from mlplatform.dsp.matching import score_beats
from mlplatform.tasks import preparation

HEADER = "record,sample,time_s,p_on,p_peak,p_off,qrs_on,q,s,qrs_off,t_peak,t_off"


@pytest.fixture
def strip(tmp_path):
    recording = simulate(1, duration_s=200, ectopy=0)
    np.save(tmp_path / "strip.npy", recording.signal)
    return tmp_path / "strip.npy", recording.annotations["atr"].beats


def test_the_table_holds_sample_numbers_of_the_input(cli, strip, tmp_path):
    file, beats = strip
    result = cli("beats", file, "--fs", 250, "--out", tmp_path / "out.csv", "--json")
    assert result.status == 0
    assert json.loads(result.out)["records"][0]["beats"] == len(beats)
    header, *lines = (tmp_path / "out.csv").read_text().splitlines()
    assert header == HEADER
    assert all(cell.isdigit() or not cell for line in lines for cell in line.split(",")[3:])
    table = pd.read_csv(tmp_path / "out.csv")
    assert score_beats(beats, table["sample"], 2)[1:] == (0, 0)
    np.testing.assert_allclose(table["time_s"], table["sample"] / 250)
    assert (table["t_off"] - table["qrs_on"]).between(0.25 * 250, 0.55 * 250).mean() > 0.95


def test_a_long_file_in_pieces_gives_the_same_table(cli, strip, tmp_path, monkeypatch):
    cli("beats", strip[0], "--fs", 250, "--out", tmp_path / "whole.csv")
    monkeypatch.setattr(preparation, "PIECE_SAMPLES", 1)
    cli("beats", strip[0], "--fs", 250, "--out", tmp_path / "pieces.csv")
    assert (tmp_path / "pieces.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_annotations_open_in_wfdb(cli, strip, tmp_path):
    file, beats = strip
    cli("beats", file, "--fs", 250, "--method", "pan-tompkins", "--out", tmp_path / "strip.qrs")
    assert score_beats(beats, wfdb.rdann(str(tmp_path / "strip"), "qrs").sample, 2)[1:] == (0, 0)


def test_an_rr_list_gives_beats_without_waves(cli, tmp_path):
    (tmp_path / "rr.txt").write_text("\n".join(["800", "850", "790"] * 10))
    assert cli("beats", tmp_path / "rr.txt", "--out", tmp_path / "out.csv").status == 0
    table = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(np.diff(table["time_s"]), [0.8, 0.85, 0.79] * 10)
    assert table["qrs_on"].isna().all()


def test_an_empty_result_has_its_reason(cli, tmp_path):
    np.save(tmp_path / "off.npy", np.zeros(5000))
    result = cli("beats", tmp_path / "off.npy", "--fs", 250, "--out", tmp_path / "out.csv")
    assert result.status == 0
    assert "No beats were found in off: the signal is missing, flat or clipped" in result.err
    assert (tmp_path / "out.csv").read_text() == HEADER + "\n"


def test_a_bad_file_does_not_stop_the_others(cli, strip, tmp_path):
    result = cli("beats", tmp_path / "lost.npy", strip[0], "--fs", 250, "--out", tmp_path / "out.csv")
    assert result.status == 1
    assert "lost.npy does not exist" in result.err
    assert set(pd.read_csv(tmp_path / "out.csv")["record"]) == {"strip"}


@pytest.mark.parametrize(("fs", "message"), [(2500, "impossible pulse"), (4, "heart-rate series")])
def test_a_wrong_rate_is_a_users_mistake(cli, strip, tmp_path, fs, message):
    result = cli("beats", strip[0], "--fs", fs, "--out", tmp_path / "out.csv")
    assert result.status == 2
    assert message in result.err
    assert "strip" in result.err
    assert not (tmp_path / "out.csv").exists()


def test_no_output_replaces_an_input_even_a_bad_one(cli, strip, tmp_path):
    (tmp_path / "in.csv").write_text("nonsense")
    assert cli("beats", strip[0], tmp_path / "in.csv", "--fs", 250, "--out", tmp_path / "in.csv").status == 2
    assert (tmp_path / "in.csv").read_text() == "nonsense"


@pytest.mark.parametrize(
    "name", ["apple-watch.csv", "opensignals.txt", "polar-h10-ecglogger.csv", "121m.mat"]
)
def test_device_exports_give_the_beats_that_sleepecg_finds(cli, data, tmp_path, name):
    import sleepecg

    from mlplatform.io.reading import read

    assert cli("beats", data("exports") / name, "--out", tmp_path / "out.csv").status == 0
    recording = read(data("exports") / name)
    expected = sleepecg.detect_heartbeats(np.nan_to_num(recording.signal), recording.fs)
    assert score_beats(expected, pd.read_csv(tmp_path / "out.csv")["sample"], 0.15 * recording.fs).f1 > 0.95
