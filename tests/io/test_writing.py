import csv
import json

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from mlplatform import InputError, Recording, read
from mlplatform.io import extent, writing
from mlplatform.io.results import write_results
from mlplatform.io.writing import write


@pytest.mark.filterwarnings("ignore::mlplatform.DataWarning")
@pytest.mark.parametrize("suffix", [".csv", ".hea", ".edf", ".wav"])
@given(
    fs=st.sampled_from([100, 130.5, 250, 360, 511.68, 2000]),
    length=st.integers(50, 2500),
    width=st.integers(1, 3),
    size=st.sampled_from([0.1, 1, 3]),
    gap=st.integers(0, 20),
    seed=st.integers(0, 1000),
)
def test_what_is_written_reads_back(tmp_path_factory, suffix, fs, length, width, size, gap, seed):
    rng = np.random.default_rng(seed)
    samples = rng.normal(0, size / 3, (length, width))
    samples[rng.integers(length) :][:gap, rng.integers(width)] = np.nan
    names = ("ECG", "V5", "Lead III")[:width]
    path = tmp_path_factory.mktemp("trip") / f"copy{suffix}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extent, "_PIECE_VALUES", 1000)
        write(Recording(samples, fs, channels=names), path)
    back = read(path)
    assert back.fs == pytest.approx(fs, rel=1e-7)
    assert (back.channels, back.units) == (names, ("mV",) * width)
    np.testing.assert_allclose(back.samples, samples, atol=0 if suffix == ".csv" else size / 2000)


def test_a_real_record_opens_in_the_formats_own_libraries_with_its_counts(data, tmp_path):
    expected, recording = wfdb.rdrecord(str(data("mitdb") / "100")), read(data("mitdb") / "100")
    for suffix in ("hea", "edf", "csv"):
        write(recording, tmp_path / f"copy.{suffix}")
    assert np.array_equal(wfdb.rdrecord(str(tmp_path / "copy")).p_signal, expected.p_signal)
    assert (
        wfdb.rdann(str(tmp_path / "copy"), "atr").symbol
        == wfdb.rdann(str(data("mitdb") / "100"), "atr").symbol
    )
    signal = edfio.read_edf(tmp_path / "copy.edf").signals[0]
    assert (signal.label, signal.sampling_frequency) == ("MLII", pytest.approx(360))
    assert np.allclose(signal.data[:650_000], expected.p_signal[:, 0], atol=1e-9)
    table = pd.read_csv(tmp_path / "copy.csv")
    assert list(table) == ["time_s", "MLII", "V5"]
    assert np.allclose(table, np.c_[np.arange(650_000) / 360, expected.p_signal], atol=1e-6)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, ecg, monkeypatch):
    def full_disk(recording):
        yield 0, recording.samples
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(writing, "pieces", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write(Recording(ecg, 360), tmp_path / "out.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("text", ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=1", "a;=1"])
def test_no_cell_opens_as_a_formula(tmp_path, ecg, text):
    write(Recording(ecg, 360, channels=[text]), tmp_path / "signal.csv")
    table = pd.DataFrame({"record": [text], "sample": [5], "label": [text], text: [-0.5]})
    write_results(table, tmp_path / "labels.csv", {text: 360})
    heading, row = csv.reader((tmp_path / "labels.csv").read_text().splitlines())
    assert row.pop() == "-0.5"
    with (tmp_path / "signal.csv").open() as file:
        cells = [*heading, *row, *next(csv.reader(file))]
    assert not [part for cell in cells for part in cell.split(";") if part.strip()[0] in "=+-@"]
    assert read(tmp_path / "signal.csv").channels == (text.strip(),)


BEATS = pd.DataFrame({"record": "a", "sample": [100, 400, 90_000], "label": ["N", "V", "unscorable"]})
BEATS = BEATS.assign(start_s=BEATS["sample"] / 250 - 0.25, end_s=BEATS["sample"] / 250 + 0.45, p_N=np.nan)
EPOCHS = pd.DataFrame(
    {
        "record": "a",
        "sample": [0, 7500],
        "start_s": [0.0, 30],
        "end_s": [30.0, 60],
        "label": ["deep", "other"],
    }
)


def test_results_as_json_have_null_for_nan(tmp_path):
    write_results(BEATS, tmp_path / "out.json", {"a": 250})
    first = json.loads((tmp_path / "out.json").read_text())[0]
    assert (first["sample"], first["label"], first["p_N"]) == (100, "N", None)


def test_results_open_in_wfdb(tmp_path):
    write_results(BEATS, tmp_path / "a.ann", {"a": 250})
    beats = wfdb.rdann(str(tmp_path / "a"), "ann")
    assert (beats.sample.tolist(), beats.symbol, beats.fs) == ([100, 400, 90_000], ["N", "V", "Q"], 250)
    assert beats.aux_note[2] == "unscorable"
    write_results(EPOCHS, tmp_path / "a.st", {"a": 250})
    epochs = wfdb.rdann(str(tmp_path / "a"), "st")
    assert (epochs.sample.tolist(), epochs.aux_note) == ([1, 7500], ["deep", "other"])


def test_results_open_in_edfio_with_a_file_for_each_record(tmp_path):
    table = pd.concat([EPOCHS, EPOCHS.assign(record="b", label="deep")])
    written = write_results(table, tmp_path / "stages.edf", {"a": 250, "b": 250})
    assert [path.name for path in written] == ["a-stages.edf", "b-stages.edf"]
    assert list(map(tuple, edfio.read_edf(written[0]).annotations)) == [(0, 30, "deep"), (30, 30, "other")]


def test_results_never_replace_a_records_own_annotations(tmp_path):
    (tmp_path / "b.atr").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"b\.atr is an input"):
        write_results(BEATS, tmp_path / "x.atr", {"a": 250, "b": 250}, inputs=[tmp_path / "b.atr"])
    assert [file.name for file in tmp_path.iterdir()] == ["b.atr"]
