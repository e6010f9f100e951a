"""Following the period of a heart through band envelopes, by autocorrelation and a Viterbi path."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from mlplatform.arrays import BoolArray, FloatArray, IntArray
from mlplatform.dsp.jit import kernel
from mlplatform.dsp.sounds.envelopes import FRAME_HZ, sliding_mean

STEP = FRAME_HZ // 2
"""Frames from one estimate of the period to the next."""
PERIODS = FRAME_HZ * np.exp(np.arange(np.log(60 / 230), np.log(60 / 38), 0.01))
"""The candidates, in frames. They go well under 60 bpm, so that a slower heart is not read at a multiple."""

_LAGS = int(2 * PERIODS[-1]) + 2
_BAND_GROUPS = ((0, 2), (1, 4), (2, 5), (3, 6), (5, 8), (0, 8))
_SMOOTHING_STEPS = 2.5
_GLIDE_COST, _JUMP_COST, _FURTHEST_GLIDE = 0.04, 2.0, 8
# A tie-breaker towards the usual fetal rate. It chooses the path and is no part of the evidence for it.
_PRIOR = -0.05 * np.minimum((np.log(PERIODS / (FRAME_HZ * 60 / 140)) / 0.25) ** 2, 2)


class Track(NamedTuple):
    period: FloatArray
    """In frames, at each frame."""
    envelope: FloatArray
    """The mixture of bands that repeats best."""
    after_one: FloatArray
    """Its autocorrelation at the period, for each step, unsmoothed."""
    later: FloatArray
    """The mean of the same at two to five periods. The path was not fitted to most, so noise scores little."""


def follow(envelopes: FloatArray, barred: BoolArray) -> Track:
    """The most periodic course of the rate that avoids the ``barred`` ``(n_steps, len(PERIODS))`` cells."""
    bias = np.where(barred, -2.0, _PRIOR)
    best, path = -np.inf, np.zeros(len(barred), dtype=np.int64)
    for first, last in _BAND_GROUPS:
        salience = _salience(_autocorrelation(_unit(envelopes[first:last].sum(axis=0)))) + bias
        candidate, total = _best_path(salience)
        if total > best:
            best, path = total, candidate
    envelope = _most_periodic_mixture(envelopes, _per_frame(path, envelopes.shape[1]))
    path, _ = _best_path(_salience(_autocorrelation(envelope)) + bias)
    period = _per_frame(path, len(envelope))
    one, *later = (_correlation_along(envelope, cycles * period) for cycles in range(1, 6))
    return Track(period, envelope, one, np.mean(later, axis=0))


def _pairs(lag: FloatArray) -> tuple[IntArray, IntArray, BoolArray]:
    """The frames half a ``lag`` before and after each frame, and whether both exist."""
    early, late = (np.rint(np.arange(len(lag)) + side * lag / 2).astype(np.int64) for side in (-1, 1))
    return early, late, (early >= 0) & (late < len(lag))


def _correlation_along(envelope: FloatArray, lag: FloatArray) -> FloatArray:
    early, late, inside = _pairs(lag)
    products = envelope.take(early, mode="clip") * envelope.take(late, mode="clip") * inside
    return np.asarray(np.add.reduceat(products, np.arange(0, len(envelope), STEP)) / STEP)


def _unit(envelope: FloatArray) -> FloatArray:
    return np.asarray(envelope / np.sqrt(sliding_mean(envelope**2, 3.0).clip(0) + 0.05))


def _per_frame(path: IntArray, frames: int) -> FloatArray:
    return np.asarray(np.interp(np.arange(frames), (np.arange(len(path)) + 0.5) * STEP, PERIODS[path]))


def _at(correlation: FloatArray, lags: FloatArray) -> FloatArray:
    whole = lags.astype(np.int64)
    return correlation[:, whole] * (1 - (lags - whole)) + correlation[:, whole + 1] * (lags - whole)


def _salience(correlation: FloatArray) -> FloatArray:
    """High at the period. Its multiples correlate as well, so a lag whose half or third does is marked down."""
    smooth = ndimage.gaussian_filter1d(correlation, _SMOOTHING_STEPS, axis=0, mode="constant")
    fraction = np.maximum(_at(smooth, PERIODS / 2), _at(smooth, PERIODS / 3) * (3 * PERIODS[0] <= PERIODS))
    multiple = fraction.clip(0) * (2 * PERIODS[0] <= PERIODS)
    return np.asarray(_at(smooth, PERIODS) + 0.5 * _at(smooth, 2 * PERIODS) - 0.3 * multiple)


def _most_periodic_mixture(envelopes: FloatArray, period: FloatArray) -> FloatArray:
    """Periodic component analysis (Saul and Allen 2000), with a period that changes."""
    bands, frames = envelopes.shape
    lagged = np.zeros((bands, bands))
    for cycles, weight in ((1, 1.0), (2, 0.5)):
        early, late, inside = _pairs(cycles * period)
        lagged += weight * envelopes[:, early[inside]] @ envelopes[:, late[inside]].T
    weights = linalg.eigh(lagged + lagged.T, envelopes @ envelopes.T / frames + 0.1 * np.eye(bands))[1][:, -1]
    envelope = _unit(weights @ envelopes)
    # An eigenvector has no sign: the sounds must be the peaks.
    return envelope if envelope @ envelopes.sum(axis=0) >= 0 else -envelope


def _autocorrelation(envelope: FloatArray) -> FloatArray:
    """``(n_steps, _LAGS)`` mean products of pairs of frames, each pair counted at its middle."""
    steps = -(-len(envelope) // STEP)
    padded = np.pad(envelope, (_LAGS, _LAGS + STEP))
    products = np.empty((steps, _LAGS))
    for lag in range(_LAGS):
        early, late = (padded[at : at + steps * STEP] for at in (_LAGS - lag // 2, _LAGS - lag // 2 + lag))
        products[:, lag] = np.vecdot(early.reshape(steps, STEP), late.reshape(steps, STEP))
    return products / STEP


@kernel
def _best_path(salience: FloatArray) -> tuple[IntArray, float]:
    steps, states = salience.shape
    came_from = np.zeros((steps, states), dtype=np.int64)
    total = np.zeros((steps + 1, states))
    leader = 0
    for step in range(steps):
        next_leader = 0
        for state in range(states):
            best, origin = total[step, leader] - _JUMP_COST, leader
            for near in range(max(state - _FURTHEST_GLIDE, 0), min(state + _FURTHEST_GLIDE + 1, states)):
                value = total[step, near] - _GLIDE_COST * (near - state) ** 2
                if value > best:
                    best, origin = value, near
            total[step + 1, state], came_from[step, state] = best + salience[step, state], origin
            if total[step + 1, state] > total[step + 1, next_leader]:
                next_leader = state
        leader = next_leader
    path = np.zeros(steps, dtype=np.int64)
    path[-1] = leader
    for step in range(steps - 1, 0, -1):
        path[step - 1] = came_from[step, path[step]]
    return path, total[steps, leader]
