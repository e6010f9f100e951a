"""Classify heart signals, with scores that hold on a patient the model has never seen.

The public interface is the names below, and those in ``__all__`` of the packages that docs/python.md lists.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlplatform.dsp.denoising import denoise
    from mlplatform.dsp.detection import detect_beats
    from mlplatform.errors import DataWarning, InputError
    from mlplatform.io.reading import read
    from mlplatform.recording import Recording
    from mlplatform.segments import Segments
    from mlplatform.store.locate import load_model

__version__ = "0.1.0"
__all__ = [
    "DataWarning",
    "InputError",
    "Recording",
    "Segments",
    "denoise",
    "detect_beats",
    "load_model",
    "read",
]

# Imported on first use, so that `mlplatform --help` does not wait for NumPy and scikit-learn.
_HOMES = {
    "DataWarning": "errors",
    "InputError": "errors",
    "Recording": "recording",
    "Segments": "segments",
    "denoise": "dsp.denoising",
    "detect_beats": "dsp.detection",
    "load_model": "store.locate",
    "read": "io.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mlplatform' has no attribute {name!r}")
    return getattr(import_module(f"mlplatform.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
