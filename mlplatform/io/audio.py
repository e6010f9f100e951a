"""WAV and FLAC."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError, warn
from mlplatform.io import limits
from mlplatform.io.channels import ARBITRARY
from mlplatform.io.contents import Channel, Contents
from mlplatform.io.extent import extents, pieces
from mlplatform.recording import Adc, Recording

_PCM_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_SHORT_DATA = re.compile(r"^data : (\d+) \(should be (\d+)\)", re.MULTILINE)
_LENGTH_UNKNOWN = 0x7FFF0000
"""Recorders that write to a pipe put some such size where the length belongs."""
_LARGEST_RIFF_BYTES = 2**32 - 2**20
_LONGEST_COMMENT = 2000
"""libsndfile does not read a longer one back."""
_COMMENT_VERSION = 1
_FLOAT32_COUNTS = 2**22


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        with path.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} is cut short, damaged or not WAV or FLAC ({error.error_string.rstrip('.')}). "
            "Copy or export it again."
        ) from error


def checked_length(path: Path) -> int:
    """Samples a channel, once the file is known to hold all that its header claims."""
    with _opened(path) as sound:
        limits.check_channels(path, sound.channels)
        short = _SHORT_DATA.search(sound.extra_info)
        whole = not (short and int(short[2]) + 1 < int(short[1]) < _LENGTH_UNKNOWN)
        if whole and sound.frames:
            sound.seek(sound.frames - 1)
            whole = len(sound.read(1)) == 1
        if not whole:
            raise InputError(f"{path} is cut short: it holds less than its header claims. Copy it again.")
        return int(sound.frames)


@dataclass(frozen=True)
class _Reader:
    path: Path
    grids: tuple[Adc | None, ...]
    """Where 32-bit floats stand for ADC counts, which they are rounded back to."""

    def __call__(self, start: int, stop: int, columns: Sequence[int]) -> FloatArray:
        with _opened(self.path) as sound:
            sound.seek(start)
            values: FloatArray = sound.read(stop - start, always_2d=True)[:, columns]
        if len(values) < stop - start:
            raise InputError(f"{self.path} is damaged after sample {start + len(values):,}. Copy it again.")
        for at, column in enumerate(columns):
            if adc := self.grids[column]:
                values[:, at] = (np.rint(values[:, at] * adc.gain + adc.baseline) - adc.baseline) / adc.gain
        return values


def open_audio(path: Path, fs: float | None) -> Contents:
    n_samples = checked_length(path)
    with _opened(path) as sound:
        bits = _PCM_BITS.get(sound.subtype)
        ours = _described(sound.comment, sound.samplerate, sound.channels, n_samples)
        plain = [Channel("", ARBITRARY, sound.samplerate, n_samples)] * sound.channels
    held = ours or plain
    grids = tuple(None if bits else one.adc for one in held)
    if bits:
        held = [
            Channel(one.name, one.unit, one.fs, n_samples, Adc(2.0 ** (bits - 1), 0, bits)) for one in held
        ]
    return Contents([path], held, _Reader(path, grids))


def _described(comment: str, whole_rate: int, width: int, n_samples: int) -> list[Channel] | None:
    """The channels as our own comment gives them, unless an editor has changed the file since."""
    try:
        facts = json.loads(comment)
        fs = float(facts["fs"])
        held = [
            Channel(
                str(name), str(unit), fs, n_samples, adc and Adc(float(adc[0]), float(adc[1]), int(adc[2]))
            )
            for name, unit, adc in facts["channels"]
        ]
        sound = all(not one.adc or (one.adc.gain and np.isfinite(one.adc).all()) for one in held)
        fits = facts["mlplatform"] == _COMMENT_VERSION and _whole(fs) == whole_rate and len(held) == width
    except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError):
        return None
    return held if sound and fits else None


def _whole(fs: float) -> int:
    return max(round(fs), 1)


def write_wav(recording: Recording, scratch: Path, path: Path) -> None:
    """Sound that came as PCM stays PCM. Anything else is floating point in its own units, so nothing clips."""
    found = extents(recording)
    grids = [one.adc for one in found]
    subtype = "FLOAT"
    if any(np.abs(one.counts).max() > _FLOAT32_COUNTS if one.adc else one.peak > 1e38 for one in found):
        subtype = "DOUBLE"
    for bits in (16, 24, 32):
        pcm = (one.adc == Adc(2.0 ** (bits - 1), 0, bits) and -1 <= one.low <= one.high < 1 for one in found)
        if all(pcm) and not any(len(one.gaps) for one in found):
            subtype = f"PCM_{bits}"
    described = list(zip(recording.channels, recording.units, grids, strict=True))
    comment = json.dumps(
        {"mlplatform": _COMMENT_VERSION, "fs": recording.fs, "channels": described}, default=float
    )
    if len(comment) > _LONGEST_COMMENT:
        raise InputError(
            f"{path} has no room for the names of {len(found)} channels. Write .edf, or use --channel."
        )
    rate = _whole(recording.fs)
    if rate != recording.fs:
        warn(
            f"{path}: WAV has only whole rates, so other programs will take its {recording.fs:g} Hz for {rate}. "
            "The true rate is in its comment, which mlplatform reads."
        )
    container = "RF64" if recording.n_samples * len(found) * 8 > _LARGEST_RIFF_BYTES else "WAV"
    try:
        with (
            scratch.open("w+b") as file,
            soundfile.SoundFile(
                file.fileno(), "w", rate, len(found), subtype, format=container, closefd=False
            ) as sound,
        ):
            sound.comment = comment
            for _, values in pieces(recording):
                sound.write(np.rint(values * 2.0**31).astype(np.int32) if "PCM" in subtype else values)
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts that all was written
        raise OSError(str(error) or "the disk is full") from error
