import json

import edfio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile
import wfdb

import mlplatform
from mlplatform.io import assembly, summary


@pytest.fixture
def gapped(tmp_path):
    """Twenty seconds at 100 Hz, less one sample and the stretch from 5 to 8 s."""
    table = pd.DataFrame(
        {"time_s": np.arange(2000) / 100, "Resp": 1.0, "ECG [uV]": 900 * np.sin(np.arange(2000))}
    )
    table.drop([70, *range(500, 800)]).to_csv(tmp_path / "strip.csv", index=False)
    return tmp_path / "strip.csv"


@pytest.mark.parametrize("piece", [300, 2_000_000])
def test_info_tells_what_was_read_and_assumed(cli, gapped, monkeypatch, piece):
    monkeypatch.setattr(summary, "_PIECE", piece)
    facts = json.loads(cli("info", gapped, "--json").out)
    assert (facts["fs"], facts["duration_s"], facts["primary"]) == (100, 20, "ECG")
    assert (facts["channels"], facts["units"]) == (["Resp", "ECG"], ["a.u.", "mV"])
    assert facts["gaps"] == [{"start_s": 5, "end_s": 8}]
    assert (facts["missing_samples"], facts["bridged_samples"]) == (301, 1)
    shown = cli("info", gapped).out
    assert "5.00 to 8.00 s" in shown
    assert "Converted from uV to mV" in shown


def test_info_counts_annotations(cli, data):
    counted = json.loads(cli("info", data("mitdb") / "100", "--json").out)["annotations"]["atr"]
    assert (
        counted["labels"]
        == pd.Series(wfdb.rdann(str(data("mitdb") / "100"), "atr").symbol).value_counts().to_dict()
    )


def test_convert_writes_time_then_millivolts(cli, gapped, tmp_path):
    assert cli("convert", gapped, "--channel", "ecg", "--out", tmp_path / "out.csv").status == 0
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table) == ["time_s", "ECG"]
    present = table.dropna()
    assert len(present) == 1699
    np.testing.assert_allclose(present["ECG"], 0.9 * np.sin(present.index))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lost.csv", "--out", "out.csv"], "lost.csv does not exist"),
        ([".", "--out", "out.csv"], "is a folder"),
        (["empty.edf", "--out", "out.csv"], "empty.edf is empty"),
        (["strip.csv", "--out", "out.xlsx"], "unknown output format '.xlsx'"),
        (["strip.csv", "--out", "link.csv"], "is an input"),
        (["record.dat", "--out", "record.hea"], "is an input"),
        (["strip.csv", "--out", "my record.hea"], "only letters, digits"),
        (["strip.csv", "--out", "out.csv", "--channel", "EKG"], "Did you mean 'ECG'"),
        (["strip.csv", "--out", "out.csv", "--units", "amps"], "unknown unit 'amps'"),
        (["strip.csv", "--out", "out.csv", "--fs", "-1"], "positive sampling rate"),
        (["night.rr", "--out", "out.csv"], "no waveform"),
    ],
)
def test_a_mistake_is_one_message_and_changes_no_file(cli, gapped, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    cli("convert", gapped, "--out", "record.hea")
    (tmp_path / "link.csv").symlink_to(gapped)
    (tmp_path / "empty.edf").touch()
    (tmp_path / "night.rr").write_text("800\n810\n")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    result = cli("convert", *arguments)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_long_record_is_converted_without_being_held_whole(cli, data, tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "_LAZY_VALUES", 0)
    monkeypatch.setattr("mlplatform.io.extent._PIECE_VALUES", 30_000)
    lengths, read = [], assembly._Selection.read

    def watched(self, start, stop, columns):
        lengths.append(stop - start)
        return read(self, start, stop, columns)

    monkeypatch.setattr(assembly._Selection, "read", watched)
    assert cli("convert", data("wfdb-formats") / "a103l", "--out", tmp_path / "a.edf").status == 0
    assert cli("convert", tmp_path / "a.edf", "--out", tmp_path / "a.hea").status == 0
    assert max(lengths) <= 10_000
    expected = wfdb.rdrecord(str(data("wfdb-formats") / "a103l")).p_signal
    np.testing.assert_allclose(wfdb.rdrecord(str(tmp_path / "a")).p_signal, expected, atol=1e-4)


def test_one_recording_in_every_format_and_unit_gives_the_same_beats_and_labels(
    cli, data, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    mv = wfdb.rdrecord(str(data("mitdb") / "233"), sampto=21_600, channels=[0]).p_signal[:, 0]
    time_s, counts = np.arange(len(mv)) / 360, np.rint(mv * 200 + 1024)
    wfdb.wrsamp("wfdb", 360, ["uV"], ["MLII"], 1000 * mv[:, None], fmt=["16"], adc_gain=[0.2], baseline=[0])
    edfio.Edf([edfio.EdfSignal(mv / 1000, 360, label="ECG", physical_dimension="V")]).write("edf.edf")
    edfio.Bdf([edfio.BdfSignal(mv, 360, label="ECG", physical_dimension="mV")]).write("bdf.bdf")
    pd.DataFrame({"time": time_s.round(3), "ecg": mv}).to_csv("clean.csv", index=False)
    german = pd.DataFrame({"ZEIT [ms]": time_s * 1000, "EKG [µV]": mv * 1000})
    german.to_csv("german.txt", sep=";", decimal=",", encoding="utf-16", index=False)
    np.savetxt("counts.tsv", counts)
    np.save("volts.npy", (mv / 1000).astype(np.float32))
    scipy.io.savemat("matlab.mat", {"val": counts.astype(np.int16)})
    soundfile.write("float.wav", mv, 360, "FLOAT")
    soundfile.write("pcm.flac", (counts - 1024).astype(np.int16), 360)
    files = [file for file in tmp_path.iterdir() if file.suffix != ".dat"]
    assert cli("predict", "arrhythmia", *files, "--fs", 360, "--out", "out.csv").status == 0
    expected = mlplatform.load_model("arrhythmia").predict(mlplatform.Recording(mv, 360))
    assert {"N", "V"} <= set(expected["label"])
    table = pd.read_csv("out.csv")
    for file in files:
        rows = table[table["record"] == file.stem]
        assert (
            rows[["sample", "label"]].to_numpy().tolist() == expected[["sample", "label"]].to_numpy().tolist()
        ), file
