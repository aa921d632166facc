"""Figures of results."""

import contextlib
import os
import sys

# Matplotlib fails on import if MPLBACKEND names a backend that is not installed, as it does in a
# shell started from another environment's notebook. These figures need no backend.
if "matplotlib" not in sys.modules and (_backend := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
