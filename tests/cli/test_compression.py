import json

import numpy as np
import pandas as pd
import pytest
import wfdb

import mlplatform
from mlplatform.io.writing import write
from tests.codec.signals import changed, heart, prdn


@pytest.fixture
def record(tmp_path):
    write(changed(heart(20, leads=2), np.s_[1000:1200, 1], np.nan), tmp_path / "heart.hea")
    return tmp_path / "heart.hea"


@pytest.fixture
def three_blocks(cli, tmp_path):
    write(heart(900, 100.0, leads=2), tmp_path / "long.hea")
    assert cli("compress", tmp_path / "long", "--out", tmp_path / "long.ecgz", "--lossless").status == 0
    return tmp_path / "long.ecgz"


def test_lossless_gives_wfdb_the_same_counts_and_description(cli, data, tmp_path):
    source = data("ludb") / "1"
    assert "lossless" in cli("compress", source, "--out", tmp_path / "a.ecgz", "--lossless").out
    assert cli("decompress", tmp_path / "a.ecgz", "--out", tmp_path / "b.hea").status == 0
    before, after = (wfdb.rdrecord(str(name), physical=False) for name in (source, tmp_path / "b"))
    assert np.array_equal(before.d_signal, after.d_signal)
    for field in ("fs", "sig_name", "units", "adc_gain", "baseline"):
        assert getattr(before, field) == getattr(after, field)


@pytest.mark.parametrize("method", ["default", "1D", "2d", "N", "o", "OR"])
def test_the_figures_are_those_of_the_files(cli, record, tmp_path, method):
    out = tmp_path / "a.ecgz"
    figures = json.loads(
        cli("compress", record, "--out", out, "--ratio", 9, "--method", method, "--json").out
    )
    cli("decompress", out, "--out", tmp_path / "b.csv")
    original, restored = (
        wfdb.rdsamp(str(record.with_suffix("")))[0],
        pd.read_csv(tmp_path / "b.csv")[["I", "II"]],
    )
    assert figures["bytes"] == out.stat().st_size
    assert figures["ratio"] == pytest.approx(original.size * 11 / 8 / figures["bytes"])
    assert figures["ratio"] >= 9
    assert figures["bits_per_sample"] == pytest.approx(11 / figures["ratio"])
    leads = pd.DataFrame(figures["leads"])
    assert np.allclose(leads["prdn"], prdn(original, restored.to_numpy()))
    assert np.allclose(leads["max_error"], (restored - original).abs().max())
    assert np.array_equal(restored.isna(), np.isnan(original))


def test_the_table_and_the_plot(cli, record, tmp_path):
    done = cli("compress", record, "--out", tmp_path / "a.ecgz", "--prdn", 8, "--plot", tmp_path / "a.png")
    lines = [line.split() for line in done.out.splitlines()]
    assert [line[0] for line in lines[:3]] == ["Lead", "I", "II"]
    assert all(5 < float(line[1]) <= 8 for line in lines[1:3])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_flat_and_missing_leads_are_reported(cli, tmp_path):
    write(changed(changed(heart(4, leads=3), np.s_[:, 1], 0.5), np.s_[:, 2], np.nan), tmp_path / "a.hea")
    options = "--out", tmp_path / "a.ecgz", "--ratio", 4, "--plot", tmp_path / "a.svg", "--json"
    figures = json.loads(cli("compress", tmp_path / "a.hea", *options).out)
    assert [lead["prdn"] for lead in figures["leads"][1:]] == [0, None]
    assert figures["prdn"] == pytest.approx(figures["leads"][0]["prdn"] / 2)


def test_other_commands_read_it_as_a_recording(cli, record, tmp_path):
    cli("compress", record, "--out", tmp_path / "heart.ecgz", "--lossless")
    described = [json.loads(cli("info", file, "--json").out) for file in (record, tmp_path / "heart.ecgz")]
    for key in ("fs", "duration_s", "channels", "units", "gaps"):
        assert described[0][key] == described[1][key]
    for suffix in (".hea", ".ecgz"):
        cli("beats", record.with_suffix(suffix), "--out", tmp_path / f"beats{suffix}.csv")
    assert (tmp_path / "beats.hea.csv").read_text() == (tmp_path / "beats.ecgz.csv").read_text()


def test_a_time_range_of_one_channel(cli, three_blocks, tmp_path):
    options = "--start", 295, "--stop", 310.5, "--channel", "ii", "--json"
    said = json.loads(cli("decompress", three_blocks, "--out", tmp_path / "b.hea", *options).out)
    assert (said["start_s"], said["duration_s"], said["channels"]) == (295, 15.5, ["II"])
    whole = mlplatform.read(tmp_path / "long.hea").samples
    assert np.array_equal(mlplatform.read(tmp_path / "b.hea").signal, whole[29_500:31_050, 1])


def test_a_damaged_file_is_refused_with_an_offer_that_works(cli, three_blocks, tmp_path):
    coded, out = bytearray(three_blocks.read_bytes()), tmp_path / "b.hea"
    coded[len(coded) // 2] ^= 1
    three_blocks.write_bytes(coded)
    for done in (cli("decompress", three_blocks, "--out", out), cli("info", three_blocks)):
        assert done.status == 2
        assert all(text in done.err for text in ("long.ecgz", "block 2 (300.0 to 600.0 s)", "--salvage"))
    assert not out.exists()
    assert cli("decompress", three_blocks, "--out", out, "--stop", 300).status == 0
    done = cli("decompress", three_blocks, "--out", out, "--salvage", "--json")
    assert (done.status, json.loads(done.out)["damaged_blocks"]) == (0, [2])
    expected = changed(mlplatform.read(tmp_path / "long.hea"), np.s_[30_000:60_000], np.nan)
    assert np.array_equal(mlplatform.read(out).samples, expected.samples, equal_nan=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "exactly one of"),
        (["--ratio", 5, "--lossless"], "exactly one of"),
        (["--ratio", 0.5], "from 1 to a million"),
        (["--ratio", "nan"], "from 1 to a million"),
        (["--ratio", 5000], "cannot be made 5000 times smaller"),
        (["--prdn", 0], "above 0"),
        (["--lossless", "--method", "N"], "is lossy"),
        (["--ratio", 5, "--method", "zip"], "Choose from: default, 1d"),
        (["--ratio", 5, "--beat-length", 3], "16 to 2048"),
        (["--ratio", 5, "--plot", "a.doc"], ".png"),
        (["--ratio", 5, "--out", "a.dat"], "must end in .ecgz"),
    ],
)
def test_a_mistake_is_explained_and_writes_nothing(cli, record, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    done = cli("compress", record, "--out", "a.ecgz", *options)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert sorted(file.name for file in tmp_path.iterdir()) == ["heart.dat", "heart.hea"]


def test_decompress_refuses_foreign_files_and_empty_ranges(cli, record, tmp_path):
    good, out = tmp_path / "a.ecgz", tmp_path / "b.csv"
    cli("compress", record, "--out", good, "--lossless")
    (tmp_path / "cut.ecgz").write_bytes(good.read_bytes()[:500])
    cases = {
        "not an .ecgz file": [record],
        "does not exist": [tmp_path / "none.ecgz"],
        "nothing to salvage": [tmp_path / "cut.ecgz", "--salvage"],
        "lasts 20 s": [good, "--start", 20],
        "no samples from 5 to 4 s": [good, "--start", 5, "--stop", 4],
        "no samples from 0 to nan s": [good, "--stop", "nan"],
    }
    for cause, arguments in cases.items():
        done = cli("decompress", *arguments, "--out", out)
        assert (done.status, cause in done.err, out.exists()) == (2, True, False), done.err
    assert "would be overwritten" in cli("compress", good, "--out", good, "--ratio", 5).err


def test_the_study_takes_the_papers_records_and_leads_from_a_folder(cli, tmp_path):
    names = ["I", "II", "III", "AVR", "AVL", "AVF", *(f"V{at}" for at in range(1, 7))]
    for name in ("I01", "I02"):
        write(heart(12, 257.0, leads=12).replace(channels=names), tmp_path / "incart" / f"{name}.hea")
    done = cli("study", "compression", "--data", tmp_path / "incart", "--out", tmp_path / "a.html", "--json")
    study = json.loads(done.out)
    rows = pd.DataFrame(study["rows"])
    assert (set(rows["record"]), set(rows["leads"]), set(rows["fs"])) == ({"I01"}, {8}, {257})
    assert (rows["bytes"] <= 12 * 257 * 8 * 11 / 8 / rows["ratio"]).all()
    errors = rows.pivot_table("wwprd", "ratio", "method")
    assert (list(errors.index), set(errors)) == ([4, 8, 16, 20, 24], {"1d", "2d", "N", "O", "OR", "default"})
    side = rows.groupby("method")["side_bytes"].mean()
    assert side["N"] < side["O"] < side["OR"]
    for method in ("O", "OR"):
        change = errors[method] / errors["N"] - 1
        verdict = study["findings"][1].split(f" {method} ", 1)[1].split(" files)")[0]
        assert ("beats N" in verdict, "loses to N" in verdict) == (
            change.min() <= -0.005,
            change.max() >= 0.005,
        )
        assert f"{change.min():+.2%} to {change.max():+.2%}" in verdict
    assert study["findings"][1][:30] in (tmp_path / "a.html").read_text()


def test_the_study_needs_a_usable_record(cli, tmp_path):
    write(heart(1), tmp_path / "short.hea")
    done = cli("study", "compression", "--data", tmp_path, "--out", tmp_path / "a.html")
    assert (done.status, "No recording" in done.err) == (2, True)
