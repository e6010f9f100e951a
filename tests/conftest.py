import os
from pathlib import Path
from typing import NamedTuple

import pytest
import wfdb
from hypothesis import settings

from mlplatform.cli.main import run
from mlplatform.datasets import simulate

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("MLPLATFORM_DATA", "data")).resolve()


@pytest.fixture(scope="session")
def data():
    """`data("mitdb")` is that folder of real recordings. Without it a test skips, and in CI it fails."""

    def folder(name):
        if not (DATA / name).exists():
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up(f"needs the real recordings {name!r} under MLPLATFORM_DATA")
        return DATA / name

    return folder


@pytest.fixture(scope="session", autouse=True)
def own_store(tmp_path_factory):
    """Keep the tests' runs and cached features away from the developer's."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLPLATFORM_CACHE", str(home / "cache"))
        patch.setenv("MLPLATFORM_RUNS", str(home / "mlruns"))
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        yield


@pytest.fixture(scope="session")
def subjects(tmp_path_factory):
    """A folder of WFDB records: four simulated subjects, 2 minutes each, with labelled beats."""
    folder = tmp_path_factory.mktemp("subjects")
    for seed in range(4):
        recording = simulate(seed, duration_s=120, ectopy=3)
        beats, name = recording.annotations["atr"], recording.name
        wfdb.wrsamp(name, 250, ["mV"], ["II"], recording.samples, fmt=["16"], write_dir=str(folder))
        wfdb.wrann(name, "atr", beats.sample, beats.symbol.tolist(), write_dir=str(folder))
    return folder


@pytest.fixture(scope="session")
def quick_recipe(tmp_path_factory):
    path = tmp_path_factory.mktemp("recipes") / "quick.yaml"
    path.write_text(
        "task: arrhythmia\nfeatures: [relative_rr, relative_shape]\nclassifier: logistic\nfolds: 2\n"
    )
    return path


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """`cli("info", path)` runs the command in this process."""

    def command(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return command
