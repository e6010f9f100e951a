"""PhysioNet's databases: used where they lie, and fetched once when they are absent."""

import logging
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath

import platformdirs

from mlplatform.errors import InputError, unknown

Progress = Callable[[Iterable[str], str, int], Iterable[str]]

_PHYSIONET = "https://physionet.org/files"
_VERSIONS = {
    **dict.fromkeys(
        ("mitdb", "slpdb", "nstdb", "aami-ec13", "ptbdb", "incartdb", "simfpcgdb", "fpcgdb"), "1.0.0"
    ),
    **dict.fromkeys(("ludb", "sufhsdb"), "1.0.1"),
}
_TIMEOUT_S = (5, 30)
"""To connect, and between bytes."""
_RETRIES = 3
_CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64}) +\*?((?:[-\w]+/)*\w[-\w]*\.\w+)\s*$", re.MULTILINE | re.ASCII)


def database_folder(name: str, *, progress: Progress | None = None) -> Path:
    """The folder of a public database under ``MLPLATFORM_DATA``. A download appears there only when whole."""
    home = Path(os.environ.get("MLPLATFORM_DATA") or platformdirs.user_data_dir("mlplatform")).expanduser()
    folder = home / name
    if _is_present(folder):
        return folder
    if name == "slpdb-excerpts":
        raise InputError(
            f"slpdb-excerpts is not in {home}, and cannot be downloaded. Use the whole nights that it was cut "
            "from, which are downloaded with their waveforms: put `data: slpdb` in the recipe, or pass --data."
        )
    if name not in _VERSIONS:
        raise unknown("database", name, _VERSIONS)
    address = f"{(os.environ.get('MLPLATFORM_MIRROR') or _PHYSIONET).rstrip('/')}/{name}/{_VERSIONS[name]}/"
    try:
        _download(address, folder, progress)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{name} is not in {home}, and could not be downloaded: {_cause(error)}. Run the command again to go "
            f"on from there; or fetch the records at {address} and put their files in {folder}; or name a "
            "folder with --data."
        ) from error
    return folder


def _is_present(folder: Path) -> bool:
    return folder.is_dir() and any(not entry.name.startswith(".") for entry in folder.iterdir())


def _download(address: str, folder: Path, progress: Progress | None) -> None:
    import filelock
    import pooch

    # The lists are asked for once only, so that a machine without a network is told at once.
    files = _record_files(_text(f"{address}RECORDS"), _text(f"{address}SHA256SUMS.txt"))
    partial = folder.with_name(f".{folder.name}.partial")
    folder.parent.mkdir(parents=True, exist_ok=True)
    pooch.get_logger().setLevel(logging.WARNING)
    with filelock.FileLock(folder.with_name(f".{folder.name}.lock")):
        if _is_present(folder):
            return
        store = pooch.create(
            partial,
            address,
            registry={name: f"sha256:{checksum}" for name, (_, checksum) in files.items()},
            urls={name: address + place for name, (place, _) in files.items()},
            retry_if_failed=_RETRIES,
        )
        for name in progress(files, f"Downloading {folder.name}", len(files)) if progress else files:
            store.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_S, chunk_size=1 << 16))
        if folder.is_dir():
            folder.rmdir()
        partial.replace(folder)


def _text(address: str) -> str:
    import requests

    answer = requests.get(address, timeout=_TIMEOUT_S)
    answer.raise_for_status()
    return str(answer.content.decode("ascii", "replace"))


def _record_files(records: str, checksums: str) -> dict[str, tuple[str, str]]:
    """File name -> its place on the server and its checksum. Folders are dropped, so no name leaves ours."""
    listed = {PurePosixPath(record).stem: PurePosixPath(record).with_suffix("") for record in records.split()}
    found: dict[str, tuple[str, str]] = {}
    # Of files of one name, that beside the record comes last and stays; failing that, the least deep.
    entries = [(PurePosixPath(place), checksum) for checksum, place in _CHECKSUM_LINE.findall(checksums)]
    entries.sort(
        key=lambda entry: (entry[0].with_suffix("") == listed.get(entry[0].stem), -len(entry[0].parts))
    )
    for place, checksum in entries:
        if place.stem in listed and place.suffix not in (".xws", ".png", ".htm", ".html"):
            found[place.name] = (str(place), checksum)
    if not found:
        raise ValueError("the server's lists name no records")
    return dict(sorted(found.items()))


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} for {error.response.url}"
    if isinstance(error, requests.RequestException):
        return "the server cannot be reached"
    if damaged := re.match(r"SHA256 hash of downloaded file \((.*?)\)", str(error)):
        return f"{damaged[1]} does not match its checksum"
    return getattr(error, "strerror", None) or str(error)
