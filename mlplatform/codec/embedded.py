"""The SPIHT methods: frames (1-D), an array of beats a lead (2-D), and the paper's cube of leads (3-D).

Departures from the paper (Isa, Jatmiko and Arymurthy), which leaves these open:

- The baseline that it removes is coded too, as a coarse wavelet approximation, and is given back.
- A block's beats are shared evenly among cubes of at most 128, so that no cube is mostly padding.
- All frames or cubes of a block share one SPIHT code, which spreads the bits where they do most good.
- The wavelet is CDF 9/7, to five levels along samples and beats, and to the last level along leads.
"""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.codec import beat_rows, lifting, reordering, spiht, subbands
from mlplatform.codec.entropy import Stream, code_of, require, scale_of
from mlplatform.codec.templates import Guess

BEAT_METHODS = ("2d", "N", "O", "OR")
SHORTEST_BEAT, LONGEST_BEAT = 16, 2048
MOST_VALUES = 1 << 22
"""In the cubes of one block."""
_FRAME = 1024
_FRAME_LEVELS = 6
_CUBE_BEATS = 128
_LEVELS = 5
_BASELINE_HZ = 1.5


class SpihtCoder:
    """One block's coefficients. Writing at a step cuts their code where it has about that precision."""

    def __init__(
        self, stream: Stream, coefficients: FloatArray, trees: spiht.Trees, guess: Guess, weight: float = 1.0
    ) -> None:
        self._coefficients, self._trees, self._weight = coefficients, trees, weight
        self._code = spiht.encode(coefficients, trees, 0)
        stream.put(self._code.top_plane)
        self._side = stream.finish()
        self.step = guess(coefficients * weight)

    def write(self, step_code: int) -> tuple[bytes, bytes]:
        """The side information, and the SPIHT bits."""
        last_plane = np.log2(scale_of(step_code) / self._weight)
        planes = float(np.clip(self._code.top_plane + 1 - last_plane, 0, spiht.PLANES - 1))
        if len(self._code.plane_ends) < planes:
            wanted = int(planes) + 2
            room = self._coefficients.size * (2 * wanted + 1) // 8 + 1
            self._code = spiht.encode(self._coefficients, self._trees, room, min(wanted, spiht.PLANES))
        ends = np.r_[0, self._code.plane_ends]
        return self._side, self._code.bits[: round(np.interp(planes, np.arange(len(ends)), ends) / 8)]


def frame_coder(stream: Stream, leads: FloatArray, guess: Guess) -> SpihtCoder:
    trees = _frame_trees((leads.shape[0], leads.shape[1]))
    padding = np.prod(trees.shape) // len(leads) - leads.shape[1]
    frames = np.pad(leads, ((0, 0), (0, padding)), mode="edge").reshape(trees.shape)
    return SpihtCoder(stream, lifting.forward(frames, _FRAME_LEVELS), trees, guess)


def read_frames(stream: Stream, bits: bytes, shape: tuple[int, int]) -> FloatArray:
    frames = lifting.inverse(spiht.decode(bits, _top_plane(stream), _frame_trees(shape)), _FRAME_LEVELS)
    return frames.reshape(shape[0], -1)[:, : shape[1]]


def fits_cubes(shape: tuple[int, ...], beats: IntArray, beat_length: int) -> bool:
    """Whether a block has enough beats for the beat methods, and not so many as to pass the limit."""
    if len(beats) < 3:
        return False
    cube = _cube_shape(shape[0], len(beat_rows.durations(beats, shape[1])), beat_length)
    return bool(np.prod(cube) <= MOST_VALUES)


def cube_coder(
    stream: Stream, leads: FloatArray, fs: float, beats: IntArray, guess: Guess, method: str, beat_length: int
) -> SpihtCoder:
    spans = beat_rows.durations(beats, leads.shape[1])
    stream.put(BEAT_METHODS.index(method), beat_length, len(spans))
    stream.put_list(np.diff(spans, prepend=0))
    rows = beat_rows.normalise(leads - _write_baseline(stream, leads, fs), spans, beat_length)
    n_cubes, _, height, _ = shape = _cube_shape(len(leads), len(spans), beat_length)
    padded = np.pad(rows, ((0, 0), (0, n_cubes * height - len(spans)), (0, 0)), mode="edge")
    cubes = padded.reshape(len(leads), n_cubes, height, beat_length).swapaxes(0, 1).copy()
    if method in ("O", "OR"):
        for cube in cubes:
            arrangement = reordering.Arrangement.of(cube, residual=method == "OR")
            arrangement.write(stream)
            cube[:] = arrangement.apply(cube)
    for corner in _corners(shape):
        cubes[corner] = lifting.forward(lifting.forward(cubes[corner], 1), 1, axis=2)
    if method != "2d":
        cubes = lifting.forward(cubes, lifting.depth(len(leads), 1), axis=1)
    # A row stands for more samples than it holds, so an error in it counts for more.
    weight = float(np.sqrt(leads.shape[1] / (len(spans) * beat_length)))
    return SpihtCoder(stream, cubes, _cube_trees(shape, method), guess, weight)


def read_cubes(stream: Stream, bits: bytes, shape: tuple[int, int]) -> FloatArray:
    n_leads, length = shape
    method = BEAT_METHODS[stream.get(0, len(BEAT_METHODS) - 1, "the scenario")]
    beat_length = stream.get(SHORTEST_BEAT, LONGEST_BEAT, "the beat length")
    cube_shape = _cube_shape(n_leads, count := stream.get(3, length, "the number of rows"), beat_length)
    require(np.prod(cube_shape) <= MOST_VALUES, "its cubes are too large")
    spans = np.cumsum(stream.get_list(count, -length, length, "a beat's duration"))
    require(spans.min() > 0 and spans.max() <= length == spans.sum(), "its beats do not fill it")
    baseline = _read_baseline(stream, shape)
    arrangements = [
        reordering.Arrangement.read(stream, cube_shape[1:], residual=method == "OR")
        for _ in range(cube_shape[0] if method in ("O", "OR") else 0)
    ]
    cubes = spiht.decode(bits, _top_plane(stream), _cube_trees(cube_shape, method)).reshape(cube_shape)
    if method != "2d":
        cubes = lifting.inverse(cubes, lifting.depth(n_leads, 1), axis=1)
    for corner in reversed(_corners(cube_shape)):
        cubes[corner] = lifting.inverse(lifting.inverse(cubes[corner], 1, axis=2), 1)
    for cube, arrangement in zip(cubes, arrangements, strict=False):
        cube[:] = arrangement.undo(cube)
    rows = cubes.swapaxes(0, 1).reshape(n_leads, -1, beat_length)[:, :count]
    return beat_rows.restore(rows, spans) + baseline


def _top_plane(stream: Stream) -> int:
    return stream.get(-1100, 64, "the top bit plane")


def _frame_trees(shape: tuple[int, int]) -> spiht.Trees:
    frame = min(shape[1], _FRAME)
    return spiht.Trees.of((shape[0] * -(-shape[1] // frame), frame), [_FRAME_LEVELS])


def _cube_shape(n_leads: int, n_rows: int, beat_length: int) -> tuple[int, int, int, int]:
    n_cubes = -(-n_rows // _CUBE_BEATS)
    return n_cubes, n_leads, -(-n_rows // n_cubes), beat_length


def _cube_trees(shape: tuple[int, int, int, int], method: str) -> spiht.Trees:
    if method == "2d":
        return spiht.Trees.of((shape[0] * shape[1], *shape[2:]), [_LEVELS, _LEVELS])
    return spiht.Trees.of(shape, [lifting.depth(shape[1], 1), _LEVELS, _LEVELS])


def _corners(shape: tuple[int, int, int, int]) -> list[tuple[slice, ...]]:
    """The approximation that each level of a two-dimensional transform splits."""
    return [np.s_[:, :, : -(-shape[2] >> level), : -(-shape[3] >> level)] for level in range(_LEVELS)]


def _write_baseline(stream: Stream, leads: FloatArray, fs: float) -> FloatArray:
    """Write the baseline, and return it as it will be read. What rounding misses stays in the beats."""
    from mlplatform.dsp.baseline import wavelet_baseline  # needs PyWavelets, which decoding does not

    levels = int(np.clip(np.log2(fs / _BASELINE_HZ), 0, 21))
    baseline = wavelet_baseline(leads.T, fs).T
    coarse = lifting.forward(baseline, levels)[:, lifting.bands(leads.shape[1], levels)[0]]
    step_code = code_of(float((leads - baseline).std()) / 8)
    stream.put(levels, step_code)
    stored = subbands.Subbands.of(coarse, scale_of(step_code)).write(stream, scale_of(step_code))
    return _baseline_of(stored.leads(), levels, leads.shape[1])


def _read_baseline(stream: Stream, shape: tuple[int, int]) -> FloatArray:
    levels, step = stream.get(0, 21, "the baseline's depth"), stream.get_scale("the baseline's step")
    coarse = subbands.read(stream, (shape[0], lifting.bands(shape[1], levels)[0].stop), step)
    return _baseline_of(coarse, levels, shape[1])


def _baseline_of(coarse: FloatArray, levels: int, length: int) -> FloatArray:
    return lifting.inverse(np.pad(coarse, ((0, 0), (0, length - coarse.shape[1]))), levels)
