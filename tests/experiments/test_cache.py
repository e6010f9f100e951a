import os
from dataclasses import replace

import numpy as np
import pytest

from mlplatform import DataWarning
from mlplatform.datasets.simulated import simulated_dataset
from mlplatform.experiments import Workers, features
from mlplatform.experiments.cache import FeatureCache
from mlplatform.experiments.training import extraction_of
from mlplatform.recipes.loading import make_recipe

ENTRIES = simulated_dataset(3, duration_s=20).entries


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MLPLATFORM_CACHE", str(tmp_path))
    return tmp_path


def extract(entries=ENTRIES, **keys):
    recipe = make_recipe(
        {"task": "arrhythmia", "features": "relative_rr", "classifier": "lda"} | keys, where="test"
    )
    return features.extract(extraction_of(recipe), entries, Workers())


def test_a_change_of_samples_parameters_signal_stages_or_code_is_computed_afresh(monkeypatch):
    assert [extract().computed, extract().computed] == [3, 0]
    assert extract(features={"relative_rr": {"context_s": 60}}).computed == 3
    assert extract(signal="remove_baseline").computed == 3
    recording = ENTRIES[0].load()
    assert (
        extract([replace(ENTRIES[0], load=lambda: recording.replace(samples=-recording.samples))]).computed
        == 1
    )
    monkeypatch.setattr(features, "code_digest", lambda: "a later release")
    assert extract().computed == 3


def test_an_interrupted_run_resumes():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        extract([*ENTRIES[:2], replace(ENTRIES[2], load=interrupt)])
    assert extract().computed == 1


@pytest.mark.parametrize(
    "damage",
    [lambda own: b"", lambda own: own[:-40], lambda own: own[:700] + bytes([own[700] ^ 1]) + own[701:]],
)
def test_a_damaged_entry_is_recomputed(damage, folder):
    before = extract(features="wavelet_coefficients")
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    after = extract(features="wavelet_coefficients")
    assert after.computed == 3
    np.testing.assert_array_equal(after.values, before.values)


def test_past_its_limit_the_least_recently_used_entries_go(folder):
    cache = FeatureCache(folder, 20_000)
    for age, key in enumerate("abc"):
        cache.fetch(key, lambda: {"values": np.zeros(1000)})
        os.utime(next(folder.glob(f"{key}.*")), (age, age))
    cache.fetch("a", dict)
    cache.trim(cache.limit_bytes)
    assert sorted(path.name[0] for path in folder.iterdir()) == ["a", "c"]


def test_clearing_removes_entries_and_nothing_else(folder, cli):
    extract()
    (folder / "notes.txt").touch()
    assert cli("cache", "--clear").status == 0
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_a_folder_that_cannot_be_written_costs_only_a_warning(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("MLPLATFORM_CACHE", str(folder / "file" / "cache"))
    with pytest.warns(DataWarning, match="cannot be cached"):
        assert extract().computed == 3
