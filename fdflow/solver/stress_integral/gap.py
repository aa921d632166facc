"""A problem as the kernels see it: one gap, scaled to width 1."""

import math
from typing import Any

import numpy as np

from fdflow.model.bounded import Bounded
from fdflow.model.custom import Custom
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Cylinders, Film, Pipe
from fdflow.model.laws import Newtonian
from fdflow.solver.conduit import driving_value, weight_gradient
from fdflow.solver.rheology.compiled_law import PythonLaw, compile_law
from fdflow.solver.rheology.flow_curve import LARGEST_ARGUMENT
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.sample import shear_rates
from fdflow.solver.stress_integral.kernels.solve import solve_rows

SHAPES = {Pipe: at.PIPE, Film: at.FILM, Cylinders: at.ROTATING}
GIVEN = {
    "gradient": at.DRIVE,
    "mean_velocity": at.MEAN,
    "max_velocity": at.PEAK,
    "wall_shear_stress": at.WALL_STRESS,
}
_CURVED = (Annulus, Cylinders)
_UNIT_FLUID = Newtonian(viscosity=1.0)


class Gap:
    """The rows of a problem (see `layout`): one, or `count` if the problem holds arrays."""

    __slots__ = (
        "checked",
        "code",
        "curvature",
        "flow_scale",
        "rises",
        "rows",
        "shape",
        "span",
        "width",
    )

    def __init__(self, problem: Any, count: int | None = None) -> None:
        geometry, fluid = problem.geometry, problem.fluid
        self.shape = SHAPES.get(type(geometry), at.TWO_WALLS)
        self.span = inner, outer = geometry.span
        self.width = width = outer - inner
        self.curvature = width / inner if isinstance(geometry, _CURVED) else 0.0
        if self.shape == at.ROTATING:
            velocities = 0.0, (geometry.outer_speed - geometry.inner_speed) / self.curvature
            given, target, weight = at.DRIVE, Bounded(0.0), 0.0
        else:
            self.flow_scale = geometry.area * width
            first, second = geometry.side_velocities
            velocities = first / width, second / width
            name, target = driving_value(problem)
            given, weight = GIVEN[name], weight_gradient(problem) * width
            if given != at.WALL_STRESS:
                target *= width if given == at.DRIVE else 1 / width

        self.code, parameters = compile_law(fluid)
        self.rises, yield_term = fluid._always_rises, fluid._yield_term
        # The others need a look at their first answer; see `laminar.doubtful_rows`.
        self.checked = self.rises and given in (at.DRIVE, at.MEAN)
        knots = () if fluid._by_stress else getattr(fluid, "_knots", ())
        custom = isinstance(fluid, Custom)
        capped = fluid.min_viscosity is not None or fluid.max_viscosity is not None
        knots_start = at.PARAMETERS + len(parameters)
        row = [
            self.shape,
            self.curvature,
            *velocities,
            given,
            target.value,
            target.error,
            weight,
            self.code.address,
            fluid._by_stress,
            not (custom or capped or len(knots) or fluid._by_stress),
            fluid._true_yield_stress,
            yield_term,
            yield_term if custom else 0.0,
            _or(fluid.papanastasiou_time, 0.0),
            _or(fluid.min_viscosity, 0.0),
            _or(fluid.max_viscosity, math.inf),
            LARGEST_ARGUMENT,
            knots_start,
            knots_start + len(knots),
            *parameters,
            *knots,
        ]
        if count is None:
            self.rows: Array = np.fromiter(row, float, len(row))[None]
        else:
            self.rows = np.empty((count, len(row)))
            self.rows[:] = [0.0 if np.ndim(value) else value for value in row]
            for column, value in enumerate(row):
                if np.ndim(value):
                    self.rows[:, column] = value

    def solve(self, rtol: float, size: int = at.FULL_SIZE) -> Array:
        """The answer to each row."""
        answers = np.empty((len(self.rows), size))
        solve_rows(self.rows, answers, rtol)
        if type(self.code) is PythonLaw and self.code.raised:
            raise self.code.raised.pop()
        return answers

    def rates(self, stress: Array) -> tuple[Array, Array]:
        """The law's rate at each stress, and its slope. Many rows need a row of stresses each."""
        stresses = np.ascontiguousarray(stress).reshape(len(self.rows), -1)
        rates, slopes = np.empty_like(stresses), np.empty_like(stresses)
        shear_rates(self.rows, stresses, rates, slopes)
        return rates.reshape(stress.shape), slopes.reshape(stress.shape)

    def newtonian_mean(self) -> Bounded:
        """The scaled mean velocity of a fluid of unit viscosity under a unit drive."""
        rows = np.zeros((np.size(self.curvature), at.PARAMETERS + 1))
        rows[:, at.SHAPE], rows[:, at.CURVATURE] = self.shape, self.curvature
        rows[:, at.ADDRESS] = compile_law(_UNIT_FLUID).code.address
        rows[:, [at.TARGET, at.SMOOTH, at.PARAMETERS]] = 1.0
        rows[:, [at.MAX_VISCOSITY, at.LIMIT]] = math.inf, LARGEST_ARGUMENT
        answers = np.empty((len(rows), at.SUMMARY_SIZE))
        solve_rows(rows, answers, 1e-12)
        mean, error = answers[:, at.OUT_MEAN : at.OUT_MEAN + 2].T
        return Bounded(
            mean.reshape(np.shape(self.curvature)), error.reshape(np.shape(self.curvature))
        )


def gap_of(problem: Any) -> Gap:
    """The problem's gap, made once: a problem is immutable."""
    gap = problem.__dict__.get("_gap")
    if gap is None:
        gap = problem.__dict__["_gap"] = Gap(problem)
    return gap


def wall_speeds(geometry: Any) -> tuple[float, float]:
    """The scheme's unknown at each side: a velocity, or between cylinders an angular speed."""
    if isinstance(geometry, Cylinders):
        return geometry.inner_speed, geometry.outer_speed
    return geometry.side_velocities


def _or(value: Any, default: float) -> Any:
    return default if value is None else value
