"""Our compressed format, which docs/ecgz.md specifies."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mlplatform.arrays import FloatArray
from mlplatform.codec.decoding import Archive
from mlplatform.errors import InputError, warn
from mlplatform.files import atomic, check_output
from mlplatform.io import limits
from mlplatform.recording import Adc, Recording

if TYPE_CHECKING:
    from mlplatform.codec.encoding import Settings


@dataclass(frozen=True)
class _Range:
    archive: Archive
    start: int
    stop: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.stop - self.start, self.archive.shape[1]

    def read(self, start: int, stop: int, columns: Sequence[int]) -> FloatArray:
        return self.archive.read(self.start + start, self.start + stop, columns)


def read_ecgz(
    path: Path, *, start_s: float = 0.0, stop_s: float | None = None, salvage: bool = False
) -> Recording:
    """Every channel of the file, or of a time range. Blocks are decoded when their samples are asked for.

    Damage inside the range raises ``InputError``. With ``salvage`` it becomes gaps, and a warning.
    """
    return recording_of(Archive(path, salvage=salvage), path, start_s, stop_s)


def recording_of(
    archive: Archive, path: Path, start_s: float = 0.0, stop_s: float | None = None
) -> Recording:
    """As :func:`read_ecgz`, of a file that is open already."""
    header = archive.header
    limits.check_extent(path, header.fs, *archive.shape)
    duration_s = header.n_samples / header.fs
    end_s = duration_s if stop_s is None else min(stop_s, duration_s)
    if not 0 <= start_s < end_s or (start := round(start_s * header.fs)) == (
        stop := round(end_s * header.fs)
    ):
        raise InputError(
            f"{path} lasts {duration_s:g} s, and has no samples from {start_s:g} to "
            f"{end_s if stop_s is None else stop_s:g} s. Choose a range inside it."
        )
    archive.check(start, stop)
    notes = [] if archive.lossless else ["It was compressed with loss."]
    wanted = archive.blocks_of(start, stop)
    if lost := [block for block in archive.damaged if block in wanted]:
        if len(lost) == len(wanted):
            raise InputError(
                f"{path}: {archive.describe(lost)}, so there is nothing to salvage. Fetch it again."
            )
        values = header.block_length * len(header.channels)
        longest = f"block {min(lost) + 1} or later"
        limits.check_gaps(path, (len(wanted) - len(lost)) * values, len(lost) * values, longest)
        notes.append(f"Damaged: {archive.describe(lost)}. Those samples are gaps.")
        warn(f"{path}: {notes[-1]}")
    digitised = all(grid.bits for grid in header.grids)
    return Recording(
        _Range(archive, start, stop),
        header.fs,
        name=path.stem,
        channels=header.channels,
        units=header.units,
        primary=header.primary,
        adc=[Adc(grid.gain, grid.baseline, grid.bits) for grid in header.grids] if digitised else None,
        notes=notes,
        files=[path],
    )


def write_ecgz(
    recording: Recording,
    path: Path,
    settings: "Settings",
    progress: Callable[[Iterable[bytes], str, int], Iterable[bytes]] | None = None,
) -> None:
    """Compress every channel. Annotations, the recording's name and its subject are not stored."""
    from mlplatform.codec.encoding import Encoder  # brings the beat detector, which reading does without

    check_ecgz(path, recording.files)
    encoder = Encoder(recording, settings)
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.writelines(progress(encoder, "Blocks", encoder.header.n_blocks) if progress else encoder)


def check_ecgz(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that could not be read back by its name, or that is an input."""
    if path.suffix.lower() != ".ecgz":
        raise InputError(f"{path} must end in .ecgz, by which the format is known. Choose such a name.")
    check_output(path, inputs)
