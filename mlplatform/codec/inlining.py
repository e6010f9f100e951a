"""Compiling the steps that kernels take once for every bit."""

from collections.abc import Callable
from typing import cast

import numba
import numpy as np

from mlplatform.dsp.jit import Function

int64 = cast(Callable[[object], int], np.int64)
"""Inside a kernel this is a plain integer. Around a literal, it keeps a callee from being compiled anew for it."""


def inlined(function: Function) -> Function:
    """Compile into each kernel that calls it, and is cached with it. A call would cost more than the step."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))
