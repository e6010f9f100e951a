"""Datasets by name or by folder."""

from pathlib import Path

from mlplatform.datasets.dataset import Dataset
from mlplatform.datasets.download import Progress, database_folder
from mlplatform.datasets.folder import open_folder
from mlplatform.datasets.public import DATABASE_NAMES
from mlplatform.errors import InputError, unknown

__all__ = ["database_folder", "open_dataset"]

_SIMULATED = "simulated"


def open_dataset(
    name: str | None,
    folder: Path | None = None,
    *,
    fs: float | None = None,
    channel: str | None = None,
    units: str | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """The recordings in ``folder``, or else those that a recipe's ``data`` names.

    ``name`` is ``mitdb``, ``slpdb``, ``slpdb-excerpts``, ``simulated`` or a folder. ``fs``, ``channel`` and
    ``units`` are passed to ``read``. No signal is loaded until an entry's ``load`` is called.
    """
    if folder is None:
        if name is None:
            raise InputError("No recordings were named. Pass a folder of them with --data.")
        if name == _SIMULATED:
            from mlplatform.datasets.simulated import simulated_dataset

            return simulated_dataset()
        folder = (
            database_folder(name, progress=progress) if name in DATABASE_NAMES else Path(name).expanduser()
        )
        if not folder.exists():
            raise InputError(
                f"{unknown('data', name, [*DATABASE_NAMES, _SIMULATED])} Or name a folder that exists."
            )
    return open_folder(Path(folder), fs=fs, channel=channel, units=units)
