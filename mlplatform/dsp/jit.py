"""Compiling the sequential inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call, without the GIL, and keep the result on disk where a folder is writable.

    Division follows NumPy (inf or NaN, no exception). There is no fast-math, so NaN stays NaN.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found nowhere to write its cache
        return cast(Function, numba.njit(**options)(function))
