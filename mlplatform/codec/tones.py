"""Mains hum and other steady tones, which wavelets code badly: a carrier, and a slow envelope a lead."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlplatform.arrays import FloatArray
from mlplatform.codec import subbands
from mlplatform.codec.entropy import Stream

MOST_TONES = 8
_TURN = 1 << 20
_SHORTEST_SPAN = 16
_LONGEST_SPAN = 1 << 16


def _sine_table() -> FloatArray:
    """One turn of a sine to within 0.1%, from two parabolas: libm's sine differs between machines."""
    half_turns = (2048 - np.arange(4096)) / 2048
    rough = 4 * half_turns * (1 - np.abs(half_turns))
    return np.asarray(rough * (0.775 + 0.225 * np.abs(rough)))


_SINE = _sine_table()


@dataclass(frozen=True, eq=False)
class Tone:
    pitch: int
    """In units of ``2 ** -20`` cycles a sample."""
    span: int
    """Samples from one knot of the envelope to the next."""
    knots: FloatArray
    """``(2 * n_leads, n_knots)``: each lead's sine, then its cosine, scaled to weigh like samples."""

    def signal(self, length: int) -> FloatArray:
        carriers = _carriers(self.pitch, self.span, length)
        knots = (self.knots / np.sqrt(self.span / 2)).reshape(-1, 2, self.knots.shape[1], 1)
        waves = (knots[:, :, 1:] - knots[:, :, :-1]) * (np.arange(self.span) / self.span)
        waves += knots[:, :, :-1]
        waves *= carriers
        return np.asarray((waves[:, 0] + waves[:, 1]).reshape(len(waves), -1)[:, :length])


def write(stream: Stream, tones: list[Tone], step: float) -> list[Tone]:
    """Returns the tones as they will be read."""
    stream.put(len(tones))
    stored = []
    for tone in tones:
        stream.put(tone.pitch, tone.span)
        knots = subbands.Subbands.of(tone.knots, step).write(stream, step).leads()
        stored.append(Tone(tone.pitch, tone.span, knots))
    return stored


def read(stream: Stream, shape: tuple[int, int], step: float) -> list[Tone]:
    tones = []
    for _ in range(stream.get(0, MOST_TONES, "the number of tones")):
        pitch = stream.get(1, _TURN // 2, "a tone's pitch")
        span = stream.get(_SHORTEST_SPAN, min(shape[1], _LONGEST_SPAN), "a tone's span")
        tones.append(Tone(pitch, span, subbands.read(stream, (2 * shape[0], -(-shape[1] // span) + 1), step)))
    return tones


def fit(leads: FloatArray, fs: float, step: float) -> list[Tone]:
    """The tones above 12 Hz that stand out of the spectrum by enough to save bits."""
    length = leads.shape[1]
    span = int(np.clip(2 * fs, _SHORTEST_SPAN, _LONGEST_SPAN))
    size = 1 << (span.bit_length() + 1)
    if length < size:
        return []
    firsts = np.linspace(0, length - size, min(2 * length // size, 24)).astype(np.int64)
    taper = np.hanning(size)
    pieces = sliding_window_view(leads, size, axis=1)[:, firsts] * (taper / np.linalg.norm(taper) / step)
    power = np.square(np.abs(np.fft.rfft(pieces))).mean(axis=1).sum(axis=0)
    floor = np.median(sliding_window_view(np.pad(power, 10, mode="reflect"), 21), axis=1)
    # Wavelets would spread a tone over its whole band, which is about half an octave to either side.
    spread = np.maximum(0.5 * np.arange(len(power)), 3)
    excess = np.convolve(np.maximum(power - floor, 0), np.ones(3), "same")
    saved = spread * np.log2(1 + 4 * excess / spread / (1 + 4 * floor)) * length / size
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    peaks = peaks[(power[peaks] > 3 * floor[peaks]) & (saved[peaks] > 100 + 20 * len(leads))]
    chosen: list[int] = []
    for peak in peaks[np.argsort(-saved[peaks])]:
        clear = all(abs(peak - other) * span > 2 * size for other in [*chosen, size // 2])
        if clear and peak * fs > 12 * size and len(chosen) < 4:
            chosen.append(int(peak))
    return [_follow(leads, peak * _TURN // size, span) for peak in chosen]


def _follow(leads: FloatArray, pitch: int, span: int) -> Tone:
    """Correct the pitch by how fast the envelope turns, so that what is left to code is nearly still."""
    knots = _envelope(leads, pitch, span)
    phasors = knots[0::2] + 1j * knots[1::2]
    turn = np.angle(np.vdot(phasors[:, :-1], phasors[:, 1:])) / (2 * np.pi * span)
    pitch = int(np.clip(pitch + round(turn * _TURN), 1, _TURN // 2))
    return Tone(pitch, span, _envelope(leads, pitch, span))


def _envelope(leads: FloatArray, pitch: int, span: int) -> FloatArray:
    """The knots that fit best. Differences are fitted, so that baseline wander does not leak in."""
    carriers = _carriers(pitch, span, leads.shape[1])
    count = carriers.shape[1]
    pieces = np.zeros((len(leads), count * span))
    curvature = 2 * np.cos(2 * np.pi * pitch / _TURN) - 2
    pieces[:, 1 : leads.shape[1] - 1] = np.diff(leads, 2) / curvature
    rising = np.arange(span) / span
    probes = np.concatenate([carriers * (1 - rising), carriers * rising]).transpose(1, 2, 0)
    sums = (pieces.reshape(-1, count, span).swapaxes(0, 1) @ probes).transpose(1, 2, 0)
    knots = np.zeros((len(leads), 2, count + 1))
    knots[..., :-1] += sums[:, :2]
    knots[..., 1:] += sums[:, 2:]
    weights = np.r_[0.5, np.ones(count - 1), 0.5]
    knots = knots.reshape(-1, count + 1) / weights / np.sqrt(span / 2)
    # Triangles overlap their neighbours, which blurs the knots; this takes the blur away to first order.
    return np.asarray(knots - np.diff(np.pad(knots, ((0, 0), (1, 1)), mode="edge"), 2) / 6)


def _carriers(pitch: int, span: int, length: int) -> FloatArray:
    """The sine and the cosine, ``(2, n_spans, span)``."""
    phases = (np.arange(-(-length // span) * span) * pitch) >> 8
    return np.asarray(_SINE[np.stack([phases, phases + 1024]) & 4095].reshape(2, -1, span))
