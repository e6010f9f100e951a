"""Compiling the steps that kernels take once for every bit."""

from typing import cast

import numba

from mlplatform.dsp.jit import Function


def inlined(function: Function) -> Function:
    """Compile into each kernel that calls it, and is cached with it. A call would cost more than the step."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))
