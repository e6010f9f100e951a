"""Adding noise at a known signal-to-noise ratio, and measuring what is left of it."""

import numpy as np
from numpy.typing import ArrayLike

from mlplatform.arrays import FloatArray


def snr_db(clean: ArrayLike, estimate: ArrayLike, *, centred: bool = True) -> float:
    """10 log10(Σx² / Σ(x − y)²) over the samples that both have; NaN if there are none, or both are flat.

    The ECG denoising paper leaves the mean in x, so that an electrode's offset counts as signal: that is
    ``centred=False``. By default the mean is taken out of the numerator.
    """
    x, y = np.asarray(clean, dtype=np.float64), np.asarray(estimate, dtype=np.float64)
    shared = np.isfinite(x) & np.isfinite(y)
    if not shared.any():
        return np.nan
    x, y = x[shared], y[shared]
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10((x.var() if centred else np.mean(x**2)) / np.mean((x - y) ** 2)))


def add_noise(
    clean: FloatArray, level_db: float, rng: np.random.Generator, recorded: FloatArray | None = None
) -> FloatArray:
    """``clean`` plus noise, so that :func:`snr_db` of the sum is exactly ``level_db``.

    The noise is white and Gaussian, or else ``recorded``, which must have the rate of ``clean``. That is
    entered at a random place, and played to and fro if it is too short, so that it has no jump.
    """
    known = np.isfinite(clean)
    if known.sum() < 2:
        return clean.copy()
    if recorded is None:
        noise = rng.standard_normal(len(clean))
    else:
        there_and_back = np.concatenate([recorded, recorded[::-1]])
        noise = there_and_back.take(rng.integers(len(recorded)) + np.arange(len(clean)), mode="wrap")
    noise -= noise[known].mean()
    spread = noise[known].std()
    gain = clean[known].std() / spread * 10 ** (-level_db / 20) if spread else 0.0
    return np.asarray(clean + gain * noise)
