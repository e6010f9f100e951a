"""Datasets by name or by folder."""

from functools import partial
from importlib import import_module
from pathlib import Path

from mlplatform.datasets.dataset import Dataset, Entry
from mlplatform.datasets.download import database_folder
from mlplatform.datasets.public import DATABASES
from mlplatform.errors import InputError
from mlplatform.io.reading import read
from mlplatform.recording import Recording

__all__ = ["database_folder", "open_dataset"]


def _load(file: Path, subject: str, fs: float | None, channel: str | None, units: str | None) -> Recording:
    return read(file, fs=fs, channel=channel, units=units).replace(subject=subject)


def open_dataset(
    name: str | None,
    folder: Path | None = None,
    *,
    fs: float | None = None,
    channel: str | None = None,
    units: str | None = None,
    progress: object = None,
) -> Dataset:
    if folder is None:
        if name is None:
            raise InputError("No recordings were named. Pass a folder of them with --data.")
        if name == "simulated":
            simulated: Dataset = import_module("mlplatform.datasets.simulated").simulated_dataset()
            return simulated
        folder = database_folder(name) if name in [one.name for one in DATABASES] else Path(name)
    files = sorted(folder.glob("*.hea"))
    if not files:
        raise InputError(f"{folder} holds no recordings.")
    known = next((one for one in DATABASES if all(map(one.holds, files))), None)
    subjects = [known.subject(file.stem) if known else file.stem for file in files]
    entries = tuple(
        Entry(file.stem, subject, partial(_load, file, subject, fs, channel, units))
        for file, subject in zip(files, subjects, strict=True)
    )
    if known is None:
        return Dataset(folder.resolve().name, entries, ("Each file counts as one subject.",))
    names = {entry.name for entry in entries}
    splits = {key: sides for key, sides in known.splits.items() if sides[0] | sides[1] <= names}
    return Dataset(known.name, entries, (known.split_note,) if splits else (), known.credit, splits)
