"""fdflow: finite-difference solutions of viscous flow, each with an error bound.

The names here, and those in `fdflow.exact`, are the public API. All else is private.
"""

import importlib
from typing import Any

from fdflow.model.version import __version__ as __version__

# Imported on first use, so that `fdflow --help` does not wait for Numba or SciPy.
_HOMES = {
    "model.errors": ("FdflowError", "InputError", "NoSolutionError", "NotConvergedError"),
    "model.geometry": (
        "Annulus", "Channel", "Cylinders", "Dashpot", "Disc", "Film", "Pipe", "Sphere",
    ),
    "model.laws": (
        "Bingham", "Carreau", "CarreauYasuda", "Casson", "Cross", "Ellis", "HerschelBulkley",
        "Newtonian", "PowellEyring", "PowerLaw", "Sisko",
    ),
    "model.elastic": ("FeneP", "Giesekus", "OldroydB", "PTT"),
    "model.custom": ("Custom",),
    "model.tabulated": ("Tabulated",),
    "model.problem": ("Problem",),
    "model.network": ("Network",),
    "model.solution": ("Profile", "Solution", "Stresses"),
    "io.case.load": ("load_case",),
    "api": ("solve",),
    "solver.finite_difference.system": ("discrete_system",),
    "verify.check.judge": ("check",),
    "verify.compare.judge": ("compare",),
    "verify.grid_study.converge": ("converge",),
    "verify.grid_study.gci": ("gci",),
    "verify.suite.run": ("run_suite",),
    "studies.fit.ranking": ("fit",),
    "studies.saved.runs": ("load", "save"),
    "studies.sweep.run": ("sweep",),
}  # fmt: skip
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted([*_HOME_OF, "exact"])


def __getattr__(name: str) -> Any:
    if name == "exact":
        return importlib.import_module("fdflow.exact")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fdflow' has no attribute '{name}'")
    value = getattr(importlib.import_module(f"fdflow.{_HOME_OF[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return list(__all__)
