"""A folder of recordings as a dataset: a user's own, or a copy of a public database."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from mlplatform.datasets import discovery
from mlplatform.datasets.dataset import Dataset, Entry
from mlplatform.datasets.loading import TEXT, Source
from mlplatform.datasets.manifest import read_manifest
from mlplatform.datasets.public import DATABASES, Database
from mlplatform.errors import InputError, warn
from mlplatform.io.reading import EXTENSIONS


def open_folder(folder: Path, *, fs: float | None, channel: str | None, units: str | None) -> Dataset:
    """``folder`` may also be a manifest. Its columns come before ``fs``, ``channel`` and ``units``."""
    manifest = folder if folder.is_file() and folder.suffix.lower() in TEXT else None
    folder = folder.parent if manifest else folder
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the recordings.")
    files = discovery.files_under(folder)
    manifest = manifest or _manifest(folder, files)
    others = [file for file in files if file != manifest]
    recordings, label_files, strays = discovery.sort_out(others)
    sources = (
        read_manifest(manifest, others) if manifest else [Source(file, file.stem) for file in recordings]
    )
    if not sources:
        raise InputError(
            f"{folder} holds no recordings. We look in it and its subfolders for {', '.join(sorted(EXTENSIONS))}."
        )
    databases = [next((one for one in DATABASES if one.holds(source.file)), None) for source in sources]
    known = databases[0] if len(set(databases)) == 1 else None
    if known and not manifest:
        # A database's own subfolders hold variants of its records.
        sources = list({source.file.stem: source for source in reversed(sources)}.values())
        databases = databases[: len(sources)]
    sources = _named(sources, folder)
    sources = sources if known and not manifest else _labelled(sources, label_files)
    sources = [_with_subject(source, database) for source, database in zip(sources, databases, strict=True)]
    notes = _notes(sources)
    used = {source.file for source in sources} | {source.labels for source in sources}
    unused = [file for file in recordings + label_files + strays if file not in used]
    if unused and (manifest or not known):
        why = (
            f"not in {manifest.name}"
            if manifest
            else "neither recordings, nor the labels of one, or copies of one"
        )
        warn(f"{folder}: left out {len(unused)} file(s) that are {why}: {_few(unused, folder)}.")
    entries = []
    for source in sorted(sources, key=lambda source: source.name):
        source = replace(
            source, fs=source.fs or fs, channel=source.channel or channel, units=source.units or units
        )
        subject = source.subject or source.name
        entries.append(Entry(source.name, subject, replace(source, subject=subject).load))
    read = _files(sources, files, manifest)
    if known is None:
        credit = "; ".join(dict.fromkeys(one.credit for one in databases if one))
        return Dataset(folder.resolve().name, tuple(entries), notes, credit, files=read)
    names = {entry.name for entry in entries}
    splits = {protocol: sides for protocol, sides in known.splits.items() if sides[0] | sides[1] <= names}
    return Dataset(known.name, tuple(entries), notes, known.credit, splits, read)


def _manifest(folder: Path, files: list[Path]) -> Path | None:
    named = [
        file for file in files if file.parent == folder and file.name.lower().split(".")[0] == "manifest"
    ]
    readable = [file for file in named if file.suffix.lower() in TEXT]
    if len(readable) > 1 or (
        not readable and any(file.suffix.lower() in (".xlsx", ".xls", ".ods") for file in named)
    ):
        raise InputError(f"{folder} has {_few(named, folder)}. Keep one manifest, saved as manifest.csv.")
    return readable[0] if readable else None


def _named(sources: list[Source], folder: Path) -> list[Source]:
    """By the file's name alone where that is unique, else with its folders, and else with its extension too."""
    for with_suffix in (False, True):
        counts = Counter(source.name for source in sources)
        for at, source in enumerate(sources):
            if counts[source.name] > 1:
                inside = source.file.is_relative_to(folder)
                path = source.file.relative_to(folder) if inside else Path(*source.file.parts[-2:])
                sources[at] = replace(source, name=(path if with_suffix else path.with_suffix("")).as_posix())
    if twice := [name for name, count in Counter(source.name for source in sources).items() if count > 1]:
        raise InputError(f"{folder}: several recordings are named {twice[0]}. Rename them.")
    return sources


def _labelled(sources: list[Source], label_files: list[Path]) -> list[Source]:
    named = {source.labels for source in sources} | {source.file for source in sources}
    finder = discovery.LabelFiles([file for file in label_files if file not in named])

    def found(source: Source) -> Path | None:
        return finder.of(source.file, name_is_unique=source.name == source.file.stem) or finder.shared_by(
            source.file
        )

    return [source if source.labels else replace(source, labels=found(source)) for source in sources]


def _with_subject(source: Source, database: Database | None) -> Source:
    return (
        replace(source, subject=database.subject(source.file.stem))
        if database and not source.subject
        else source
    )


def _notes(sources: list[Source]) -> tuple[str, ...]:
    alone = sum(source.subject is None for source in sources)
    if not alone:
        return ()
    which = (
        "No subjects were given, so each file"
        if alone == len(sources)
        else f"{alone} file(s) have no subject, so each"
    )
    return (
        f"{which} counts as one subject. If one person has several files, the scores are too high: name the "
        "subjects in a manifest.csv.",
    )


def _files(sources: list[Source], files: list[Path], manifest: Path | None) -> tuple[Path, ...]:
    """Each recording with its parts, its labels, and the annotation files that share its name."""
    read = [file for source in sources for file in (source.file, source.labels) if isinstance(file, Path)]
    for _ in ("segments", "their signal files"):
        read += [
            part for file in dict.fromkeys(read) if file.suffix == ".hea" for part in discovery.parts_of(file)
        ]
    stems = {source.file.with_suffix("") for source in sources}
    read += [file for file in files if file.with_suffix("") in stems]
    return tuple(dict.fromkeys([*read, *([manifest] if manifest else [])]))


def _few(files: list[Path], folder: Path) -> str:
    return ", ".join(file.relative_to(folder).as_posix() for file in files[:5]) + (
        ", ..." if len(files) > 5 else ""
    )
