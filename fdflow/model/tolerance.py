"""Solving as tightly as round-off allows."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

from fdflow.model.errors import NotConvergedError

T = TypeVar("T")


def as_tight_as_possible(solve: Callable[[float], T], tightest: float, loosest: float) -> T:
    """`solve(rtol)` at the first tolerance that it meets, loosening a hundredfold each time.

    The last try is at `loosest`, and its `NotConvergedError` is not caught.

    >>> def solve(rtol):
    ...     if rtol < 1e-9:
    ...         raise NotConvergedError("round-off")
    ...     return rtol
    >>> as_tight_as_possible(solve, 1e-12, 1e-3)
    1e-08
    """
    rtol = tightest
    while rtol < loosest / 2:
        with contextlib.suppress(NotConvergedError):
            return solve(rtol)
        rtol = float(f"{100 * rtol:.12g}")  # 1e-10, and not 9.999999999999999e-11
    return solve(loosest)
