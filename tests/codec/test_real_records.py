"""The size and error targets, on a part of their data. benchmarks/compression.py runs them whole."""

import numpy as np
import pytest

import mlplatform
from benchmarks.compression import TEN, counts_of, flac_bytes, ideal_baseline
from mlplatform.codec.round_trip import only_leads, round_trip
from mlplatform.codec.settings import Settings
from tests.codec.signals import prdn


def test_five_minutes_of_the_ten_records_meet_the_target_at_ratio_20(data):
    errors = []
    for name in TEN:
        lead = only_leads(mlplatform.read(data("mitdb") / name), [0], 108_000)
        restored, archive = round_trip(lead, Settings(ratio=20.26))
        assert archive.size <= 108_000 * 11 / 8 / 20.26
        errors.append(prdn(lead.samples, restored.samples))
    assert np.mean(errors) <= 4.5


def test_fifteen_leads_beat_the_ideal_baseline_at_ratio_60(data):
    recording = only_leads(mlplatform.read(data("ptbdb") / "s0302lre"), range(15), 40_000)
    restored, archive = round_trip(recording, Settings(ratio=60))
    ours, theirs = (
        prdn(recording.samples, y)
        for y in (restored.samples, ideal_baseline(recording.samples, archive.size))
    )
    assert ours.mean() < 0.9 * theirs.mean()


@pytest.mark.parametrize(
    ("database", "name", "leads", "share"),
    [("mitdb", "203", 2, 0.95), ("ptbdb", "s0274lre", 12, 0.75), ("ludb", "1", 12, 0.75)],
)
def test_lossless_is_exact_and_smaller_than_flac(data, database, name, leads, share):
    recording = only_leads(mlplatform.read(data(database) / name), range(leads), 60_000)
    restored, archive = round_trip(recording, Settings())
    assert np.array_equal(restored.samples, recording.samples)
    assert archive.size <= share * flac_bytes(counts_of(recording))
