"""Where public databases are kept."""

import os
from pathlib import Path

import platformdirs

from mlplatform.errors import InputError


def database_folder(name: str, *, progress: object = None) -> Path:
    home = Path(os.environ.get("MLPLATFORM_DATA") or platformdirs.user_data_dir("mlplatform")).expanduser()
    if not (home / name).is_dir():
        raise InputError(f"{name} is not under {home}. Put its records in {home / name}, or pass --data.")
    return home / name
