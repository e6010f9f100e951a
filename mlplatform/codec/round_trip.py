"""Compressing and restoring in memory, to see what compression does to a signal."""

from collections.abc import Sequence
from typing import NamedTuple

from mlplatform.codec.decoding import Archive
from mlplatform.codec.encoding import Encoder
from mlplatform.codec.settings import Settings
from mlplatform.recording import Recording


class RoundTrip(NamedTuple):
    restored: Recording
    """The recording that was given, annotations and all, with the decoded samples in place of its own."""
    archive: Archive


def round_trip(recording: Recording, settings: Settings) -> RoundTrip:
    archive = Archive(b"".join(Encoder(recording, settings)))
    return RoundTrip(recording.replace(samples=archive), archive)


def only_leads(recording: Recording, leads: Sequence[int], stop: int | None = None) -> Recording:
    """Some leads up to sample ``stop``, in memory, with the ADCs that a ratio is counted against."""
    return recording.replace(
        samples=recording.window(0, recording.n_samples if stop is None else stop, leads),
        channels=[recording.channels[at] for at in leads],
        units=[recording.units[at] for at in leads],
        primary=leads.index(recording.primary) if recording.primary in leads else 0,
        adc=recording.adc and [recording.adc[at] for at in leads],
    )
