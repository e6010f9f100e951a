"""Compressing and restoring in memory, to see what compression does to a signal."""

from typing import NamedTuple

from mlplatform.codec.decoding import Archive
from mlplatform.codec.encoding import Encoder, Settings, source_bits
from mlplatform.recording import Recording


class RoundTrip(NamedTuple):
    restored: Recording
    """The recording that was given, annotations and all, with the decoded samples in place of its own."""
    archive: Archive
    ratio: float
    """Reached, with every byte of the file counted."""


def round_trip(recording: Recording, settings: Settings) -> RoundTrip:
    archive = Archive(b"".join(Encoder(recording, settings)))
    ratio = source_bits(recording.n_samples, archive.header.grids) / (8 * archive.size)
    return RoundTrip(recording.replace(samples=archive), archive, ratio)
