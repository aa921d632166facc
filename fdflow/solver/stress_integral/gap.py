"""A problem as the kernels see it: one gap, scaled to width 1."""

from fdflow.model.bounded import Bounded
from fdflow.model.errors import InputError
from fdflow.model.geometry import Annulus, Conduit, Cylinders, Film, Pipe
from fdflow.model.problem import Problem
from fdflow.solver.conduit import driving_value, weight_gradient
from fdflow.solver.jit import RecordArray, direct, pack, zeros
from fdflow.solver.results import GIVEN
from fdflow.solver.rheology.compiled_law import compile_law
from fdflow.solver.stress_integral.error_bounds import Outcome
from fdflow.solver.stress_integral.newton import Workspace, solve_cases
from fdflow.solver.stress_integral.zones import FILM, PIPE, ROTATING, TWO_WALLS, Case
from fdflow.solver.summary import DRIVE, MEAN, WALL_STRESS

SHAPES: dict[type, int] = {Pipe: PIPE, Film: FILM, Cylinders: ROTATING}
_solve_cases = direct(solve_cases)


class Gap:
    """A problem's `Case` records and its law: one, or `count` if the problem holds arrays."""

    def __init__(self, problem: Problem, count: int | None = None) -> None:
        if not problem.is_plain:
            limits = "steady flow of one fluid with no slip, forces or surface stress"
            remedy = "leave out the method"
            raise InputError(
                f"the stress integral takes only {limits}; {remedy}", problem._extras[0]
            )
        geometry = problem.geometry
        assert isinstance(geometry, Conduit | Cylinders)
        self.shape = SHAPES.get(type(geometry), TWO_WALLS)
        self.span = inner, outer = geometry.span
        self.width = width = outer - inner
        self.curvature = width / inner if isinstance(geometry, (Annulus, Cylinders)) else 0.0
        if isinstance(geometry, Cylinders):
            self.walls = first, second = geometry.inner_speed, geometry.outer_speed
            velocities = 0.0, (second - first) / self.curvature
            given, target, weight = DRIVE, Bounded(0.0), 0.0
        else:
            self.walls = first, second = geometry.side_velocities
            velocities = first / width, second / width
            self.flow_scale = geometry.area * width
            name, target = driving_value(problem)
            given, weight = GIVEN[name], weight_gradient(problem) * width
            if given != WALL_STRESS:
                target *= width if given == DRIVE else 1 / width
        self.given = given
        self.cases = pack(
            Case,
            count,
            shape=self.shape,
            curvature=self.curvature,
            velocity_0=velocities[0],
            velocity_1=velocities[1],
            given=given,
            target=target.value,
            target_error=target.error,
            weight=weight,
        )
        self.law = compile_law(problem.fluid, count)
        # The others need a second look at their first answer; see `solve`.
        self.checked = problem.fluid._always_rises and given in (DRIVE, MEAN)

    def solve(self, rtol: float) -> tuple[RecordArray, RecordArray, int]:
        """Each case's `Outcome`, the `Workspace` as the last one left it, and the worst status."""
        outcomes, workspace = zeros(Outcome, len(self.cases)), zeros(Workspace)
        return outcomes, workspace, self.solve_into(outcomes, workspace, rtol)

    def solve_into(self, outcomes: RecordArray, workspace: RecordArray, rtol: float) -> int:
        status = _solve_cases(self.law.records, self.cases, float(rtol), outcomes, workspace)
        self.law.raise_pending()
        return status


def gap_of(problem: Problem) -> Gap:
    """The problem's gap. It is made once, and again if a Python law has changed."""
    gap = problem.__dict__.get("_gap")
    if gap is None or not gap.law.is_current():
        gap = problem.__dict__["_gap"] = Gap(problem)
    return gap
