"""From a recording to the bytes of an ``.ecgz`` file, a few blocks at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec import block as blocks
from mlplatform.codec import container, embedded, lifting, steps
from mlplatform.codec.block import Block, Kind
from mlplatform.codec.entropy import LARGEST_CODE, code_of, scale_of
from mlplatform.codec.grid import grids_of
from mlplatform.codec.settings import Settings
from mlplatform.codec.subbands import NO_BEATS
from mlplatform.codec.templates import Guess, TemplateCoder
from mlplatform.dsp import detection
from mlplatform.errors import InputError, warn
from mlplatform.recording import Recording

_BLOCK_S = 300.0
_SHORTEST_BLOCK = 1 << 15
_GROUP_VALUES = 1 << 21
"""Blocks share one step, which gives the least error for their bytes, in groups of up to this many values."""
_LOOSENING = 0.9
_FASTEST_PULSE_HZ = 4.0
FASTEST_ECG_HZ = 50_000.0


class RatioTooHighError(InputError):
    """Even the coarsest file is larger than the ratio allows."""


class Encoder:
    """Iterate over it for the file's bytes: one piece for each block, with the header and its copy."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        width, n_samples = len(recording.channels), recording.n_samples
        if not recording.has_waveform or not width * n_samples:
            raise InputError(f"{recording.name} has no waveform to compress. Name a file that holds samples.")
        if width > container.MOST_CHANNELS:
            raise InputError(f"{recording.name} has over {container.MOST_CHANNELS:,} channels. Split it.")
        longest = min(max(_BLOCK_S * recording.fs, _SHORTEST_BLOCK), container.MOST_BLOCK_VALUES // width)
        if settings.method in embedded.BEAT_METHODS:
            beats = embedded.MOST_VALUES / (width * settings.beat_length)
            longest = min(longest, max(beats / _FASTEST_PULSE_HZ * recording.fs, 1024))
        length = math.ceil(n_samples / math.ceil(n_samples / int(longest)))
        self.header = container.Header(
            recording.fs, n_samples, length, recording.primary, recording.channels, recording.units,
            tuple(grids_of(recording)),
        )  # fmt: skip
        if self.header.n_blocks > container.MOST_BLOCKS or len(self.header.packed) > container.LARGEST_HEADER:
            raise InputError(
                f"{recording.name} is too long for one file, or its channels' names are. Split it."
            )
        self._recording, self._settings = recording, settings
        self._seed = container.seed_of(self.header.packed)
        self._told: set[str] = set()

    def __iter__(self) -> Iterator[bytes]:
        header, count = self.header, self.header.n_blocks
        spare = header.packed if count > 1 else b""
        if self._settings.ratio is not None:
            allowed = int(header.source_bits / 8 / self._settings.ratio)
            frames = self._by_size(allowed - len(header.packed) - len(spare))
        else:
            code = (
                self._exact if self._settings.prdn is None else partial(self._by_error, self._settings.prdn)
            )
            frames = (container.frame(self._seed, at, code(self._block(at))) for at in range(count))
        for at, frame in enumerate(frames):
            yield (header.packed if at == 0 else b"") + frame + (spare if at == count - 1 else b"")

    def _block(self, number: int) -> Block:
        start, stop = self.header.span(number)
        block = Block(np.ascontiguousarray(self._recording.window(start, stop).T), self.header.grids)
        if (given := self._recording.beats) is not None:
            block.beats = given[(given >= start) & (given < stop)] - start
        return block

    def _exact(self, block: Block) -> bytes:
        if not all(block.on_grid):
            self._tell(
                "its values are not whole counts of any ADC, so they are kept exactly as floats, which shrink "
                "little. Compress the file that they came from, or allow a small loss, such as --prdn 0.5."
            )
        return block.exact()

    def _by_size(self, allowed: int) -> Iterator[bytes]:
        header = self.header
        together = max(_GROUP_VALUES // (header.block_length * len(header.channels)), 1)
        for numbers in np.array_split(np.arange(header.n_blocks), -(-header.n_blocks // together)):
            start, stop = header.span(int(numbers[0]))[0], header.span(int(numbers[-1]))[1]
            frames = self._group(numbers.tolist(), allowed * (stop - start) // (header.n_samples - start))
            allowed -= sum(map(len, frames))
            yield from frames

    def _group(self, numbers: list[int], allowed: int) -> list[bytes]:
        group = [self._block(number) for number in numbers]
        if not all(block.in_range for block in group):
            raise InputError(
                f"{self._recording.name} has values far outside its ADC's range. Use --lossless."
            )

        def framed(payloads: list[bytes]) -> tuple[float, list[bytes]]:
            frames = [container.frame(self._seed, *each) for each in zip(numbers, payloads, strict=True)]
            return sum(map(len, frames)) / max(allowed, 1), frames

        scales = _balanced_scales(group, self.header)
        share = allowed / max(sum(bool(block.varying.any()) for block in group), 1)
        guess = partial(steps.step_for_size, n_bytes=share)
        # A short strip at a high ratio may have no room for beats' templates.
        for with_beats in (True, False):
            plans = [self._plan(block, scales, guess, self._settings.method, with_beats) for block in group]
            start = round(float(np.median([plan.start for plan in plans if plan.varies] or [0])))
            found = steps.search(
                lambda code, plans=plans: framed([plan.write(code) for plan in plans]),  # type: ignore[misc]
                start, max(plan.coarsest for plan in plans), max(plan.finest for plan in plans), 0.004,
            )  # fmt: skip
            if found:
                break
        else:
            raise self._too_high(framed([plan.write(plan.coarsest) for plan in plans])[1], len(numbers))
        if self._settings.method == "default" and scale_of(found[0]) * scales.min() < 1:
            used, frames = framed([block.rounded() for block in group])
            if used <= 1:
                return frames
        return found[1]

    def _too_high(self, coarsest: list[bytes], count: int) -> RatioTooHighError:
        header = self.header
        least = sum(map(len, coarsest)) * header.n_blocks / count + len(header.packed) * min(
            header.n_blocks, 2
        )
        return RatioTooHighError(
            f"{self._recording.name} cannot be made {self._settings.ratio:g} times smaller: at a ratio of about "
            f"{header.source_bits / 8 / least:.1f}, headers and gaps alone fill the file. "
            "Ask for a ratio well below that, or for a PRDN."
        )

    def _by_error(self, prdn: float, block: Block) -> bytes:
        if not block.in_range or not block.varying.any():
            return self._exact(block)
        method, scales = self._settings.method, _error_scales(block, prdn)
        # Among many leads the worst sets the step, so a rough first search shows which can afford a coarser one.
        twice = method == "default" and block.varying.sum() > 2
        found = self._within(prdn, block, scales, method, 0.2 if twice else 0.02)
        if found is None and method in embedded.BEAT_METHODS:
            self._tell(
                f"resampling beats to {self._settings.beat_length} samples loses more than a PRDN of "
                f"{prdn:g} in some blocks, so they were coded in 1-D frames. Raise --beat-length."
            )
            found = self._within(prdn, block, scales, "1d", 0.02)
        if found is None:
            return self._exact(block)
        step, payload, shares = found
        if method != "default":
            return payload
        if twice:
            looser = scales * np.clip(shares / max(shares.max(), 0.1), 0.4, 1) ** -_LOOSENING
            if again := self._within(prdn, block, looser, method, 0.04):
                payload = min(payload, again[1], key=len)
        if step * scales[block.varying].min() < 1 and all(block.on_grid):
            return min(payload, block.exact(), key=len)
        return payload

    def _within(
        self, prdn: float, block: Block, scales: FloatArray, method: str, tolerance: float
    ) -> tuple[float, bytes, FloatArray] | None:
        """The coarsest step that meets ``prdn``, its payload, and each channel's PRDN as a share of that."""
        missing = ~np.isfinite(block.values)
        present = (row[~gaps] for row, gaps in zip(block.values, missing, strict=True))
        limits = (prdn / 100) ** 2 * np.array([len(row) and len(row) * row.var() for row in present])
        allowed = (prdn / 100) ** 2 * block.counts.shape[1] * (block.counts.var(axis=1) / scales**2).sum()
        plan = self._plan(block, scales, partial(steps.step_for_error, squared_error=allowed), method, True)

        def trial(code: int) -> tuple[float, tuple[bytes, FloatArray]]:
            payload = plan.write(code)
            misses = blocks.decode(payload, block.values.shape[1], self.header.grids)
            misses -= block.values
            misses[missing] = 0
            errors = np.einsum("ij,ij->i", misses, misses)
            # A flat channel that is on its grid has the same counts, whatever the floats' last bits.
            errors[~block.varying & block.on_grid] = 0
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = np.sqrt(np.where(errors > 0, errors / limits, 0))
            return float(shares.max()), (payload, shares)

        found = steps.search(trial, plan.start, plan.finest, plan.coarsest, tolerance)
        return found and (scale_of(found[0]), *found[1])

    def _plan(self, block: Block, scales: FloatArray, guess: Guess, method: str, with_beats: bool) -> "_Plan":
        if not block.varying.any():
            flat = block.rounded()
            return _Plan(lambda _: flat, 0, -LARGEST_CODE, 1 - LARGEST_CODE, varies=False)
        fs, beat_length = self.header.fs, self._settings.beat_length
        stream, leads = block.weighed(scales)
        beats = NO_BEATS
        if with_beats and method != "1d":
            beats = block.beats = self._beats(block) if block.beats is None else block.beats
        coder: TemplateCoder | embedded.SpihtCoder
        if method == "default":
            kind, coder = Kind.TEMPLATES, TemplateCoder(stream, leads, fs, beats, guess)
        elif embedded.fits_cubes(leads.shape, beats, beat_length):
            kind, coder = (
                Kind.CUBES,
                embedded.cube_coder(stream, leads, fs, beats, guess, method, beat_length),
            )
        else:
            if method != "1d":
                self._tell(
                    f"some blocks have no beats or no room for the method {method}, and were coded in 1-D frames."
                )
            kind, coder = Kind.FRAMES, embedded.frame_coder(stream, leads, guess)
        largest = float(np.abs(leads).max() * np.sqrt(leads.size))
        # Below a tenth of a count, rounding gives the same samples back.
        finest = code_of(max(0.1 / float(scales[block.varying].max()), largest * 2.0**-34))
        coarsest = max(code_of(4 * largest), finest + 1)
        return _Plan(
            lambda code: blocks.pack(kind, *coder.write(code)), code_of(coder.step), finest, coarsest
        )

    def _beats(self, block: Block) -> IntArray:
        """Only hints: they are stored, so a file never depends on the detector."""
        if not detection.LOWEST_RATE_HZ <= self.header.fs <= FASTEST_ECG_HZ:
            return NO_BEATS
        others = [at for at in np.flatnonzero(block.varying).tolist() if at != self.header.primary]
        for lead in [self.header.primary, *others[:2]]:
            signal = np.where(np.isfinite(block.values[lead]), block.counts[lead], np.nan)
            if len(beats := detection.detect_beats(signal, self.header.fs)) >= 3:
                return beats
        return NO_BEATS

    def _tell(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            warn(f"{self._recording.name}: {text}")


@dataclass(frozen=True)
class _Plan:
    """A block that has been analysed: its payload at any step code, and the codes that are worth trying."""

    write: Callable[[int], bytes]
    start: int
    finest: int
    coarsest: int
    varies: bool = True


def _balanced_scales(group: list[Block], header: container.Header) -> FloatArray:
    """What one step is worth in each channel's counts.

    Among channels of one unit, it is half-way between the same error in all and the same PRDN in all.
    """
    spreads = np.maximum(np.sqrt(np.mean([block.counts.var(axis=1) for block in group], axis=0)), 0.5)
    physical = spreads / np.abs([grid.counts_a_unit for grid in header.grids])
    units, varying = np.array(header.units), np.any([block.varying for block in group], axis=0)
    scales = np.full(len(spreads), spreads.max())
    for unit in set(units[varying]):
        alike = varying & (units == unit)
        scales[alike] = spreads[alike] * np.sqrt(
            np.clip(np.median(physical[alike]) / physical[alike], 2.0**-8, 2.0**8)
        )
    return scales


def _error_scales(block: Block, prdn: float) -> FloatArray:
    """Scales with which one step gives every channel about ``prdn``."""
    scales = np.ones(len(block.counts))
    for channel in np.flatnonzero(block.varying):
        centred = block.counts[channel] - block.counts[channel].mean()
        error = float(np.square(centred).sum()) * max(prdn / 100, 1e-6) ** 2
        coefficients = lifting.forward(centred, lifting.depth(len(centred), 8))
        scales[channel] = steps.step_for_error(coefficients, error)
    return scales
