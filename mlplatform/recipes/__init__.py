"""YAML recipes and the Pipelines that they describe."""

from typing import TYPE_CHECKING

from mlplatform.exports import on_first_use

if TYPE_CHECKING:
    from mlplatform.recipes.loading import load_recipe

__all__ = ["load_recipe"]
__getattr__ = on_first_use(__name__, {"loading": ("load_recipe",)})
