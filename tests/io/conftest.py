import numpy as np
import pytest

from mlplatform.datasets.simulated import simulate


@pytest.fixture(scope="session")
def ecg():
    """Ten seconds of simulated ECG at 360 Hz, in whole microvolts."""
    return np.round(simulate(0, duration_s=10, fs=360).signal, 3)


@pytest.fixture
def saved(tmp_path):
    """`saved(lines)` is a text file of them."""

    def save(lines, name="signal.csv", encoding="utf-8", ending="\n"):
        (tmp_path / name).write_bytes("".join(line + ending for line in lines).encode(encoding))
        return tmp_path / name

    return save
