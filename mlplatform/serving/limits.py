"""The most that the server takes on, and its refusals beyond that."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from starlette.exceptions import HTTPException


@dataclass(frozen=True)
class Limits:
    """docs/serving.md explains each."""

    upload_bytes: int = 1000 * 10**6
    json_bytes: int = 32 * 10**6
    files: int = 256
    samples: int = 100_000_000
    days: float = 8.0
    requests: int = 16
    working: int = 4
    streams: int = 64
    message_bytes: int = 10**6
    message_s: float = 60.0
    stream_ecg_hz: float = 4000.0
    stream_sound_hz: float = 48_000.0
    stall_s: float = 30.0
    slowest_bytes_a_second: int = 10_000


class Slots:
    """Admits so many at once, and turns the next away. For the event loop's thread alone."""

    def __init__(self, most: int, kind: str) -> None:
        self._most, self._kind = most, kind
        self.taken = 0

    @contextmanager
    def one(self) -> Iterator[None]:
        if self.taken >= self._most:
            message = f"The server is at its limit of {self._most} {self._kind} at once. Try again shortly."
            raise HTTPException(503, message, {"Retry-After": "1"})
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1
