"""A :class:`Stream` behind a WebSocket. docs/serving.md gives the messages."""

import asyncio
from concurrent.futures import Executor
from contextlib import suppress

import numpy as np
from starlette.websockets import WebSocket, WebSocketDisconnect

from mlplatform.arrays import FloatArray
from mlplatform.errors import InputError, noted
from mlplatform.serving.limits import Limits
from mlplatform.serving.schemas import Chunk, StreamOptions, encoded, parsed, with_rows
from mlplatform.serving.stream import Stream, Update
from mlplatform.store.model import Model

_NORMAL, _POLICY_VIOLATION = 1000, 1008
# A long message is worked on this much at a time, so that the other streams get their turn.
_TURN_S = 2.0


def open_stream(model: Model, query: dict[str, str], limits: Limits) -> Stream:
    options = parsed(StreamOptions, query, "The query, such as ?fs=250,")
    highest = limits.stream_ecg_hz if model.task.is_ecg else limits.stream_sound_hz
    if options.fs > highest:
        raise InputError(
            f"fs is {options.fs:g}, and this model streams up to {highest:g} Hz. Resample first."
        )
    return Stream(model, options.fs, name=options.record, denoise=options.signal)


async def converse(socket: WebSocket, stream: Stream, limits: Limits, workers: Executor) -> None:
    """Answer each message with one, until the client ends the recording, errs, stalls or leaves."""
    with suppress(WebSocketDisconnect):
        await socket.accept()
        await socket.send_json({"type": "ready", "delay_s": stream.delay_s, "classes": stream.model.classes})
        try:
            end = False
            while not end:
                samples, end = await _next_chunk(socket, limits, stream.fs)
                update = await _advance(stream, samples, end, workers)
                await socket.send_text(_message(update, stream, end))
        except InputError as error:
            await socket.send_text(encoded({"type": "error", "detail": str(error)}).decode())
            await socket.close(_POLICY_VIOLATION)
        else:
            await socket.close(_NORMAL)


async def _next_chunk(socket: WebSocket, limits: Limits, fs: float) -> tuple[FloatArray, bool]:
    # The longest message takes message_s to record.
    patience_s = limits.message_s + limits.stall_s
    try:
        async with asyncio.timeout(patience_s):
            message = await socket.receive()
    except TimeoutError:
        raise InputError(f"No message came for {patience_s:g} s. Open a new stream.") from None
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect
    if (packed := message.get("bytes")) is None:
        chunk = parsed(Chunk, message["text"], "The message")
        samples, end = np.array(chunk.samples, dtype=np.float64), chunk.end
    elif len(packed) % 4:
        raise InputError(f"A binary message holds little-endian float32, and this has {len(packed)} bytes.")
    else:
        samples, end = np.frombuffer(packed, "<f4").astype(np.float64), False
    if len(samples) > limits.message_s * fs + 1:
        raise InputError(f"A message may hold {limits.message_s:g} s of signal. Send smaller chunks.")
    return samples, end


async def _advance(stream: Stream, samples: FloatArray, end: bool, workers: Executor) -> Update:
    def work(part: FloatArray | None) -> Update:
        with noted(), np.errstate(all="ignore"):  # what a client sends belongs in no log
            return stream.close() if part is None else stream.push(part)

    loop, turn = asyncio.get_running_loop(), int(_TURN_S * stream.fs)
    parts = [*np.split(samples, range(turn, len(samples), turn)), *([None] if end else [])]
    return Update.join([await loop.run_in_executor(workers, work, part) for part in parts])


def _message(update: Update, stream: Stream, end: bool) -> str:
    answer = {"type": "end" if end else "update", "received": stream.received}
    own = {key: getattr(update, key) for key in ("signal_start", "signal", "beats", "unusable")}
    return with_rows(answer | own, update.predictions).decode()
