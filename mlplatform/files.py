"""Writing files without losing any, and finding those that ship with the package."""

import math
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mlplatform.errors import InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes ``path`` only if the block succeeds."""
    check_output(path)
    scratch = path.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Choose another place, or free some space."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that is a folder, a device, or one of ``inputs`` under any name."""
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} is a folder or a device. Name a file for the output.")
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name for the output.")


def shipped(folder: str) -> Path:
    """Where ``pipelines`` or ``models`` is: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).resolve().parent
    packed = package / "shipped" / folder
    return packed if packed.is_dir() else package.parent / folder


def jsonable(value: Any) -> Any:
    """Strict JSON values: NaN becomes None, and arrays and paths become lists and text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
