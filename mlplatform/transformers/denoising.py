"""Signal stages that clean an ECG."""

from mlplatform.arrays import FloatArray
from mlplatform.dsp import baseline, shrinkage
from mlplatform.transformers.base import SignalStage


class WaveletDenoiser(SignalStage):
    """Wavelet shrinkage as published: see :func:`mlplatform.dsp.shrinkage.shrink`.

    Thresholds are chosen anew for each 30 s.
    """

    block_s = 30.0
    margin_s = 2.0

    def __init__(
        self,
        *,
        wavelet: str = "sym5",
        level: int = 3,
        mode: str = "soft",
        rule: str = "rigrsure",
        scaling: str = "sln",
        fs: float | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.mode = mode
        self.rule = rule
        self.scaling = scaling
        self.fs = fs

    def check_parameters(self) -> None:
        shrinkage.check_settings(self.wavelet, self.level, self.mode, self.rule, self.scaling)

    def _process(self, samples: FloatArray, fs: float) -> FloatArray:
        return shrinkage.shrink(
            samples,
            wavelet=self.wavelet,
            level=self.level,
            mode=self.mode,
            rule=self.rule,
            scaling=self.scaling,
        )


class BaselineRemover(SignalStage):
    """Takes the baseline wander and the mean away: see :func:`mlplatform.dsp.baseline.wavelet_baseline`."""

    block_s = 60.0
    margin_s = 12.0

    def __init__(self, *, wavelet: str = "db4", fs: float | None = None) -> None:
        self.wavelet = wavelet
        self.fs = fs

    def check_parameters(self) -> None:
        shrinkage.check_wavelet(self.wavelet)

    def _process(self, samples: FloatArray, fs: float) -> FloatArray:
        return baseline.remove_baseline(samples, fs, wavelet=self.wavelet)
