"""What a grid study of a case finds."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdflow.model.fluid import Array
from fdflow.model.presentation import Presented, data_frame
from fdflow.model.problem import Problem
from fdflow.verify.grid_study.series import NormSeries, ResultSeries

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAL_ORDER = 2


@dataclass(frozen=True)
class ErrorParts:
    """The signed errors of a result on the finest grid, in its SI unit. All four add up to it.

    Attributes
    ----------
    ideal : float
        The converged value without regularisation or caps.
    regularisation : float
        The case's converged value, less the ideal one.
    grid : float
        The grid's value when solved to round-off, less the converged one.
    iteration : float
        The lagged method's value, less the grid's when solved to round-off.
    """

    ideal: float
    regularisation: float
    grid: float
    iteration: float


@dataclass(frozen=True)
class StepStudy:
    """The time step's part of a study: more and more steps on one grid, against far finer ones.

    Attributes
    ----------
    cells : int
        The cells of that grid.
    steps : tuple of int
        The steps of each run.
    verdict, order, norms, results
        As in `GridStudy`, but against the steps.
    """

    cells: int
    steps: tuple[int, ...]
    verdict: str
    order: float | None
    norms: dict[str, NormSeries]
    results: dict[str, ResultSeries]


@dataclass(frozen=True, repr=False)
class GridStudy(Presented):
    """A case's errors on a sequence of grids, from the coarsest on. It is false if they diverge.

    `print` gives the command's report, `plot` its figure, and `to_dataframe` a row for each grid.

    Attributes
    ----------
    problem, grid, method, manufactured
        What was studied, and how.
    verdict : {"monotone", "oscillatory", "divergent", "exact"}
        On the L2 error; or on the first result, where the coarsest grids' velocities are exact.
    order : float or None
        That error's order in space, on the two finest grids.
    cells, iterations : tuple of int
        Those of each grid. A flow in time has no count of iterations.
    histories : tuple of numpy.ndarray
        On each grid, the relative residual of each iteration.
    norms : dict of str to NormSeries
        The "l1", "l2" and "max" norms of the velocity's error.
    results : dict of str to ResultSeries
        Each result that was followed.
    yield_surfaces : tuple of float
        Their positions, in m.
    yield_shares : tuple of tuple of float
        On each grid, how far through its cell each yield surface lies: 0 on a node.
    parts : dict of str to ErrorParts
        For a steady flow with a regularised or capped law, or by the lagged method.
    warnings : tuple of str
    anderson : int or None
        For the lagged method, how many earlier steps Anderson's acceleration mixed in.
    times : tuple of float
        For a flow in time, when the errors were measured, in s.
    in_time : StepStudy or None
        For such a flow, the study of its steps. All else is then free of the steps' error.

    Examples
    --------
    >>> import fdflow
    >>> paste = fdflow.PowerLaw(consistency=2, flow_index=0.5)
    >>> problem = fdflow.Problem(fdflow.Pipe(radius=1), paste, {"pressure_gradient": -4})
    >>> study = fdflow.converge(problem, grids=4)
    >>> bool(study), study.cells, round(study.results["flow_rate"].extrapolated[-1], 6)  # π/5
    (True, (16, 32, 64, 128), 0.628319)
    """

    _topic = "converge"

    problem: Problem
    grid: str
    method: str
    manufactured: bool
    verdict: str
    order: float | None
    cells: tuple[int, ...]
    iterations: tuple[int, ...]
    histories: tuple[Array, ...]
    norms: dict[str, NormSeries]
    results: dict[str, ResultSeries]
    yield_surfaces: tuple[float, ...]
    yield_shares: tuple[tuple[float, ...], ...]
    parts: dict[str, ErrorParts]
    warnings: tuple[str, ...]
    anderson: int | None = None
    times: tuple[float, ...] = ()
    in_time: StepStudy | None = None

    @property
    def time_order(self) -> float | None:
        """The order in time, on the two finest steps; None for a steady flow."""
        return self.in_time.order if self.in_time else None

    def __bool__(self) -> bool:
        return all(each.verdict != "divergent" for each in (self, self.in_time) if each is not None)

    def __repr__(self) -> str:
        shown = ["verdict", "order", *(["time_order"] if self.in_time else []), "cells"]
        shown += ["warnings"] if self.warnings else []
        return f"GridStudy({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def to_dict(self) -> dict[str, object]:
        """What ``--json`` prints: all but `problem` and `histories`, and `time_order` too."""
        record = {name: v for name, v in vars(self).items() if name not in ("problem", "histories")}
        for table in ("norms", "results", "parts"):
            record[table] = {name: dataclasses.asdict(v) for name, v in record[table].items()}
        in_time = dataclasses.asdict(self.in_time) if self.in_time else None
        return record | {"in_time": in_time, "time_order": self.time_order}

    def to_dataframe(self) -> "DataFrame":
        """A row for each grid; and for a flow in time, one for each count of `steps` too.

        Returns
        -------
        pandas.DataFrame
            `cells`, each norm with its order, and each result with its error, order, extrapolated
            value and GCI. The units are in ``attrs["units"]``.

        Raises
        ------
        FdflowError
            If pandas is not installed.
        """
        columns: dict[str, list[float]] = {
            "cells": list(self.cells),
            **_columns(self.norms, self.results),
        }
        if study := self.in_time:
            more: dict[str, list[float]] = {
                "cells": [study.cells] * len(study.steps),
                **_columns(study.norms, study.results),
            }
            steps = [np.nan] * len(self.cells) + list(study.steps)
            columns = {name: values + more[name] for name, values in columns.items()}
            columns = {"cells": columns.pop("cells"), "steps": steps, **columns}
        units = dict.fromkeys(self.norms, "m/s")
        for name, series in self.results.items():
            units |= dict.fromkeys((name, f"{name}_error", f"{name}_extrapolated"), series.unit)
        return data_frame(columns, units)


def _columns(
    norms: Mapping[str, NormSeries], results: Mapping[str, ResultSeries]
) -> dict[str, list[float]]:
    columns: dict[str, tuple[float | None, ...]] = {}
    for name, norm in norms.items():
        columns |= {name: norm.errors, f"{name}_order": norm.orders}
    for name, series in results.items():
        columns |= {name: series.values, f"{name}_error": series.errors}
        columns |= {f"{name}_order": series.orders, f"{name}_extrapolated": series.extrapolated}
        columns[f"{name}_gci"] = series.gci
    return {name: np.array(values, dtype=float).tolist() for name, values in columns.items()}
