"""YAML recipes and the Pipelines that they describe."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlplatform.recipes.loading import load_recipe

__all__ = ["load_recipe"]


def __getattr__(name: str) -> Any:
    # Loading a model needs the registry alone, and should not wait for pydantic.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("mlplatform.recipes.loading"), name)
