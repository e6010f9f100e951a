"""Each beat's timing against the patient's own rhythm around it."""

import numpy as np

from mlplatform.arrays import FloatArray, IntArray
from mlplatform.dsp.hrv import window_quantiles
from mlplatform.dsp.spans import rr_intervals

# A longer interval counts as this long, so that no beat waits without end for its neighbour.
LONGEST_RR_S = 3.0
NAMES = (
    "rr", "usual_rr", "pre_local", "pre_usual", "pre_slow_local", "pre_slow_usual", "pre_previous",
    "post_local", "post_pre", "previous_local", "local_usual", "irregularity", "surprise", "early_share",
)  # fmt: skip
_LOCAL_S, _RHYTHM_S = 6.0, 30.0


def neighbourhoods(beats: IntArray, fs: float, back_s: float, ahead_s: float) -> tuple[IntArray, IntArray]:
    """For each beat, the ``[first, last)`` of the beats within ``back_s`` before and ``ahead_s`` after it."""
    first = np.searchsorted(beats, beats - int(back_s * fs))
    return first, np.searchsorted(beats, beats + int(ahead_s * fs), side="right")


def intervals(
    beats: IntArray, fs: float, unusable: IntArray, ahead_s: float
) -> tuple[FloatArray, FloatArray]:
    """The logarithms of the seconds before and after each beat; NaN at the ends and across unusable spans.

    A next beat that is further than ``ahead_s`` is not waited for: the interval counts as that long.
    """
    rr = rr_intervals(beats, fs, unusable)
    return np.log(np.where(rr > 10 * LONGEST_RR_S, np.nan, np.minimum(rr, LONGEST_RR_S))), _post(
        beats, fs, unusable, ahead_s
    )


def _post(beats: IntArray, fs: float, unusable: IntArray, ahead_s: float) -> FloatArray:
    from mlplatform.dsp.spans import overlap

    end = np.minimum(np.r_[beats[1:], np.iinfo(np.int64).max], beats + int(min(ahead_s, LONGEST_RR_S) * fs))
    return np.where(overlap(unusable, beats, end) > 0, np.nan, np.log((end - beats) / fs))


def relative_timing(
    beats: IntArray, fs: float, unusable: IntArray, back_s: float, ahead_s: float
) -> dict[str, FloatArray]:
    pre, post = intervals(beats, fs, unusable, ahead_s)
    previous = np.r_[np.nan, pre[:-1]]

    def level(values: FloatArray, within_s: float, share: float) -> FloatArray:
        return window_quantiles(
            values, *neighbourhoods(beats, fs, min(within_s, back_s), min(within_s, ahead_s)), share
        )

    pairs = np.where(np.isnan(previous), pre, np.logaddexp(pre, previous) - np.log(2))
    local, usual = level(pairs, _LOCAL_S, 0.5), level(pairs, np.inf, 0.5)
    irregularity = level(np.abs(pre - previous), _RHYTHM_S, 0.3)
    return {
        "rr": pre,
        "usual_rr": usual,
        "pre_local": pre - local,
        "pre_usual": pre - usual,
        "pre_slow_local": pre - level(pre, _LOCAL_S, 0.8),
        "pre_slow_usual": pre - level(pre, np.inf, 0.85),
        "pre_previous": pre - previous,
        "post_local": post - local,
        "post_pre": post - pre,
        "previous_local": previous - local,
        "local_usual": local - usual,
        "irregularity": np.log(irregularity + 0.01),
        "surprise": np.arcsinh((pre - local) / (irregularity + 0.01)),
        "early_share": level(pre, _RHYTHM_S, 0.9) - level(pre, _RHYTHM_S, 0.1),
    }
