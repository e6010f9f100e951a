"""Device exports and RR lists, against what their bytes plainly say."""

import re

import numpy as np
import pandas as pd
import pytest
import wfdb

from mlplatform import DataWarning, InputError, read
from mlplatform.io.intervals import look_like_intervals

WATCH = [
    "Name,Jane Roe",
    'Date of Birth,"14. Mar 1961"',
    "Software Version,1.51",
    'Device,"Watch4,2"',
    "Sample Rate,513,578 hertz",
    "",
    "Lead,Lead I",
    "Unit,µV",
    "",
]
GERMAN = ["Name,Jane Roe", "Geburtstag,19610314", "Messrate,513,578 Hertz", "Ableitung,I", "Einheit,µV", ""]
JAPANESE = ["名前,Jane Roe", "サンプルレート,513.578ヘルツ", "誘導,第I誘導", "単位,µV"]


def test_apple_watch(data):
    path = data("exports") / "apple-watch.csv"
    microvolts = [float(line.replace(",", ".")) for line in path.read_text("utf-8").splitlines()[13:]]
    recording = read(path)
    assert (recording.fs, recording.channels, recording.units) == (513.578, ("Lead I",), ("mV",))
    np.testing.assert_allclose(recording.signal * 1000, microvolts)


@pytest.mark.parametrize("facts", [WATCH, GERMAN, JAPANESE, ["My export,", ",", *WATCH]])
@pytest.mark.parametrize("mark", [",", "."])
@pytest.mark.filterwarnings("error")
def test_a_watch_in_any_language(saved, ecg, facts, mark):
    microvolts = ecg * 1000 + 0.029
    recording = read(saved([*facts, *(f"{value:.3f}".replace(".", mark) for value in microvolts)]))
    assert (recording.fs, len(recording.channels)) == (513.578, 1)
    np.testing.assert_allclose(recording.signal * 1000, microvolts)


def test_a_watchs_export_that_a_spreadsheet_split_is_refused(saved, ecg):
    lines = [*WATCH, *(f"{value * 1000 + 0.5:.1f}".replace(".", ",") for value in ecg)]
    with pytest.raises(InputError, match="split its numbers at their decimal commas"):
        read(saved([line.replace(",", ";") for line in lines]))


@pytest.mark.parametrize(
    "facts", [WATCH, GERMAN, JAPANESE, ["Jane Roe,1961-03-14"], ["Patient: Jane Roe", "DOB: 14.03.1961"]]
)
@pytest.mark.parametrize("last", ["0.5", "Jane Roe 14.03.1961\n0.5"])
def test_a_name_and_a_birth_date_go_nowhere(cli, saved, ecg, tmp_path, facts, last):
    path = saved([*facts, *map(str, ecg), last])
    results = [cli("info", path, "--fs", 513.578), cli("info", path, "--fs", 513.578, "--channel", "x")]
    for suffix in ("csv", "hea", "edf", "wav"):
        results.append(cli("convert", path, "--fs", 513.578, "--out", tmp_path / "out" / f"copy.{suffix}"))
    assert results[0].status == (0 if last == "0.5" else 2)
    written = "".join(file.read_text("latin-1")[:1000] for file in tmp_path.glob("out/*"))
    assert not re.search("Jane|Roe|1961", str(results).replace(str(tmp_path), "") + written)


def test_polar_ecglogger(data):
    path = data("exports") / "polar-h10-ecglogger.csv"
    table, recording = pd.read_csv(path), read(path)
    assert recording.fs == pytest.approx((len(table) - 1) / np.ptp(table["time"]) * 1e9, rel=1e-5)
    assert (recording.channels, recording.units) == (("ecg",), ("mV",))
    np.testing.assert_allclose(recording.signal, table["ecg"])


def test_polar_sensor_logger_goes_by_the_sensors_clock(saved, ecg):
    lines = [
        f"2024-03-04T10:15:{n // 73 * 0.5:06.3f};{599616 * 10**12 + n * 7682304};{n * 7.682304};{mv * 1000:.0f}"
        for n, mv in enumerate(ecg)
    ]
    recording = read(saved(["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", *lines]))
    assert recording.fs == pytest.approx(1e9 / 7682304)
    np.testing.assert_allclose(recording.samples, ecg[:, None])


def test_opensignals(data):
    path = data("exports") / "opensignals.txt"
    recording = read(path)
    assert (recording.fs, recording.channels, recording.units) == (1000, ("ECG",), ("counts",))
    np.testing.assert_array_equal(recording.signal, np.loadtxt(path)[:, 5])


@pytest.mark.parametrize("name", ["121m.mat", "121m.info"])
def test_physiobank_mat_is_the_record_it_was_cut_from(data, name):
    recording = read(data("exports") / name)
    assert (recording.fs, recording.channels) == (360, ("MLII", "V1"))
    expected = wfdb.rdrecord(str(data("mitdb") / "121"), sampto=3600).p_signal
    np.testing.assert_allclose(recording.samples, expected)


RR_MS = np.rint(np.random.default_rng(0).normal(980, 50, 200))


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("night.csv", ["RR (ms)", *(f"{rr:.0f}" for rr in RR_MS)]),
        ("night.csv", ["rr_ms", *(f'"{rr:,.0f}"' for rr in RR_MS)]),
        ("night.csv", ["ibi", *(f"{rr / 1000}".replace(".", ",") for rr in RR_MS)]),
        ("night.rr", [f"{rr / 1000}" for rr in RR_MS]),
        ("night_rr.txt", [f"{rr:.0f}" for rr in RR_MS]),
        ("night.txt", [f"{at / 1000} {rr / 1000}" for at, rr in zip(RR_MS.cumsum(), RR_MS, strict=True)]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_an_rr_list_is_beats_without_a_waveform(saved, name, lines):
    recording = read(saved(lines, name))
    assert not recording.has_waveform
    np.testing.assert_allclose(np.diff(recording.beats) / recording.fs * 1000, RR_MS)


@pytest.mark.parametrize("rr_ms", [RR_MS, np.full(200, 800), np.rint(800 + 50 * np.sin(np.arange(500) / 8))])
@pytest.mark.parametrize("unit", [1, 1000])
def test_a_bare_list_is_known_by_its_values_and_says_so(saved, rr_ms, unit):
    with pytest.warns(DataWarning, match="read as RR intervals"):
        recording = read(saved(map(str, rr_ms / unit), "night.txt"))
    np.testing.assert_allclose(np.diff(recording.beats) / recording.fs * 1000, rr_ms)


def test_real_intervals_are_told_from_real_adc_counts(data):
    for header in data("slpdb").glob("*.hea"):
        assert look_like_intervals(np.diff(read(header).beats) * 4.0), header
    for header in data("mitdb").glob("*.hea"):
        record = wfdb.rdrecord(str(header.with_suffix("")), sampto=10_000, channels=[0], physical=False)
        assert not look_like_intervals(record.d_signal[:, 0].astype(float)), header


def test_a_loggers_pause_is_not_closed_up(saved):
    stamps_s = RR_MS.cumsum() / 1000 + 60 * (np.arange(200) >= 100)
    lines = [f"{at:.3f};{rr:.0f}" for at, rr in zip(stamps_s, RR_MS, strict=True)]
    recording = read(saved(["time [s];RR-interval [ms]", *lines]))
    assert recording.duration_s == pytest.approx(stamps_s[-1], abs=0.01)
    assert np.diff(recording.beats).max() / recording.fs == pytest.approx(60)


def test_heart_rates_under_the_heading_of_intervals_are_refused(saved):
    with pytest.raises(InputError, match="cannot be the RR intervals of a heart"):
        read(saved(["rr", "72", "75", "71"]))
