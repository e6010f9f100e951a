"""The model file, and finding a model by path, name or URI."""

from typing import TYPE_CHECKING

from mlplatform.exports import on_first_use

if TYPE_CHECKING:
    from mlplatform.store.model_file import save_model

__all__ = ["save_model"]
__getattr__ = on_first_use(__name__, {"model_file": ("save_model",)})
