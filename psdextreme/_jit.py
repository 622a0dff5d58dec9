"""The settings shared by all compiled kernels."""

from collections.abc import Callable
from typing import Any

import numba

#: Lets the compiler vectorise sums, yet keeps NaN and infinity meaningful, unlike full fastmath.
VECTORISE = {"reassoc", "contract", "nsz"}


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`numba.njit` without the GIL, cached on disk wherever a folder can be written.

    The cache notices changes only in a kernel's own file, so a kernel calls no kernel of another.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the install folder nor the user's cache is writable.
            return numba.njit(**options)(function)

    return compile_lazily


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """`numba.extending.intrinsic`, whose result is called without the typing context."""
    return numba.extending.intrinsic(definition)
