"""The default method: a beat model and mains hum are subtracted in place, and the rest is coded in bands.

Where there are no beats, this is plain one-dimensional wavelet coding.
"""

from collections.abc import Callable

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec import beat_fitting, subbands, tones
from mlplatform.codec.beat_model import BeatModel
from mlplatform.codec.entropy import Stream, code_of, scale_of
from mlplatform.codec.subbands import Subbands

Guess = Callable[[FloatArray], float]
"""From wavelet coefficients to about the step at which they would meet the target."""

# What a coarse model misses is coded with the rest, so it needs less precision than the rest does.
_MODEL_COARSENESS = 1.5


class TemplateCoder:
    """One block, analysed once, which can then be written at any step near :attr:`step`."""

    def __init__(self, stream: Stream, leads: FloatArray, fs: float, beats: IntArray, guess: Guess) -> None:
        shape = leads.shape[0], leads.shape[1]
        step = guess(Subbands.of(leads, float(leads.std()) / 20).components)
        model = beat_fitting.fit_templates(leads, fs, beats, step)
        residual = leads - model.signal(shape)
        hum = tones.fit(residual, fs, step)
        if hum:
            humming = np.sum([tone.signal(shape[1]) for tone in hum], axis=0)
            if humming.std() > 2 * step:  # so loud that beats were sorted by its phase
                model = beat_fitting.fit_templates(leads - humming, fs, beats, step)
                residual = leads - model.signal(shape)
            residual -= humming
        if model.shapes:
            step = guess(
                np.hstack([Subbands.of(residual, step).components, model.transformed(step).components])
            )
            model = beat_fitting.add_variations(model, residual, fs, step)
        model_code = code_of(_MODEL_COARSENESS * step)
        stream.put(model_code)
        model = model.write(stream, scale_of(model_code))
        hum = tones.write(stream, hum, scale_of(model_code))
        self._beats = model.beats
        self._rest = Subbands.of(leads - _explained(model, hum, shape), step)
        self._stream = stream
        self.step = step

    def write(self, step_code: int) -> tuple[bytes, bytes]:
        """The block's arithmetic code, and its raw bits, of which this method has none."""
        stream = self._stream.copy()
        stream.put(step_code)
        self._rest.write(stream, scale_of(step_code), self._beats)
        return stream.finish(), b""


def read(stream: Stream, shape: tuple[int, int]) -> FloatArray:
    step = stream.get_scale("the model's step")
    model = BeatModel.read(stream, shape, step)
    total = _explained(model, tones.read(stream, shape, step), shape)
    return total + subbands.read(stream, shape, stream.get_scale("the step"), model.beats)


def _explained(model: BeatModel, hum: list[tones.Tone], shape: tuple[int, int]) -> FloatArray:
    total = model.signal(shape)
    for tone in hum:
        total += tone.signal(shape[1])
    return total
