from typing import Annotated

import typer

from mlplatform.cli import options
from mlplatform.cli.console import say, say_json


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False,
    json: options.Json = False,
) -> None:
    """Show or clear the feature cache."""
    from mlplatform.experiments.cache import FeatureCache

    features = FeatureCache.from_environment()
    if clear:
        features.trim(-1)
    sizes = [size for _, size in features.entries()]
    if json:
        say_json(
            {
                "folder": features.folder,
                "entries": len(sizes),
                "bytes": sum(sizes),
                "limit_bytes": features.limit_bytes,
            }
        )
    else:
        used_mb, limit_mb = sum(sizes) / 1e6, features.limit_bytes / 1e6
        say(f"{features.folder}: {len(sizes):,} entries, {used_mb:,.1f} of {limit_mb:,.0f} MB.")
