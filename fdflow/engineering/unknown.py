"""Finding the one input that is "?": the value at which a result equals what was given."""

import collections
import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from fdflow.engineering.found import found_solution
from fdflow.engineering.scan import EVERY_MAGNITUDE, Sample, Scan, points_across, points_in
from fdflow.model.bounded import EPS
from fdflow.model.columns import dotted_result, is_in_time
from fdflow.model.custom import Custom
from fdflow.model.errors import (
    AccuracyNote,
    FdflowError,
    InputError,
    NoSolutionError,
    NotConvergedError,
)
from fdflow.model.fluid import Array
from fdflow.model.geometry import Concentric, Conduit
from fdflow.model.keys import SMALLEST
from fdflow.model.network import Network
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.model.time import Time
from fdflow.model.tolerance import as_tight_as_possible

Case = TypeVar("Case", bound=Problem | Network)
# In time: the cell-solves allowed at each point of the scan, at first and if that finds nothing;
# and how many times that near a root.
SCAN_WORK, ROOT_WORK = (5e5, 5e6), 30


class Effort(NamedTuple):
    """How hard a search works, which depends on what one solve costs."""

    scan_rtol: float
    # The root's bound is the result's divided by its slope, so the result is solved tighter.
    root_rtol: float
    # The powers of ten that are scanned.
    powers: Array
    edge_steps: int
    outward: bool


def _effort(problem: Problem | Network, rtol: float) -> Effort:
    if isinstance(problem, Network):
        return Effort(1e-6, 1e-12, np.arange(-9.0, 10.0), edge_steps=20, outward=False)
    if problem.is_plain:
        return Effort(1e-6, 1e-12, EVERY_MAGNITUDE, edge_steps=40, outward=False)
    if problem.time is None:
        tight = max(min(rtol, 1e-8) / 1000, 1e-13)
        return Effort(1e-4, tight, EVERY_MAGNITUDE, edge_steps=30, outward=True)
    loose = max(rtol, 1e-3)
    return Effort(loose, max(rtol / 4, 1e-14), np.arange(-15.0, 13.0), edge_steps=8, outward=True)


def find_unknown(problem: Case, rtol: float, solver: Callable[[Case, float], Solution]) -> Solution:
    """The solution with its `found`, where `solver` answers the problem once "?" is filled in."""
    name = (problem.unknown or "").removeprefix("given.")
    if isinstance(problem, Problem) and name in problem.given and problem._fixing_result is None:
        # The "?" is only a result of the other given value.
        solution = solver(cast(Case, problem.with_inputs({f"given.{name}": None})), rtol)
        return found_solution(problem, *_read(solution, name), [solution], rtol, [])
    if isinstance(problem, Problem) and problem.time and problem._target == "stop_time":
        _check_stop_time(problem, problem.time)
    try:
        return _Search(problem, rtol, solver).solution()
    except NoSolutionError as error:
        if isinstance(problem, Problem) and (remedy := _sign_remedy(problem)):
            cause = str(error).removesuffix("; check the given values")
            raise NoSolutionError(f"{cause}. {remedy}") from None
        raise


def _check_stop_time(problem: Problem, time: Time) -> None:
    # A custom law's yield stress is not known until its "?" is.
    if not any(isinstance(f, Custom) or f._true_yield_stress for f in problem._fluids.values()):
        raise InputError("needs a fluid with a yield stress; no other stops", "given.stop_time")
    if not 0 < problem.given["stop_time"] < time.duration:
        raise InputError("must lie inside the run; lengthen time.end", "given.stop_time")


def _sign_remedy(problem: Problem) -> str | None:
    """The usual reason that nothing fits: a gradient given with the sign of a drop."""
    numbers = {name: value for name, value in problem.given.items() if isinstance(value, float)}
    gradient = numbers.pop("pressure_gradient", 0.0)
    flows = ("flow_rate", "mass_flow_rate", "mean_velocity", "max_velocity", "head_loss")
    if not any(gradient * numbers.get(name, 0.0) > 0 for name in flows):
        return None
    return (
        "pressure_gradient is dp/dz, so a pressure that falls along the flow has the opposite "
        f"sign to the flow; write pressure_gradient = {-gradient:g}"
    )


def _read(solution: Solution, name: str) -> tuple[float, float]:
    """A result by dotted name, and its bound. A flow in time has one time, or this is stop_time."""
    result = dotted_result(solution._answer, name)
    if result is None and name == "stop_time" and is_in_time(solution.problem):
        # For the search, a fluid that never moves stops at once, and one that goes on, at the end.
        end = cast(Time, cast(Problem, solution.problem).time).duration
        return 0.0 if solution.status == "no_flow" else end, 0.0
    if result is None:
        remedy = f"give one of: {', '.join(solution._answer.names())}"
        raise InputError(f"is no result of this case; {remedy}", f"given.{name}")
    value, error = result
    return np.ravel(value)[-1].item(), 0.0 if error is None else np.ravel(error)[-1].item()


class _Search(Generic[Case]):
    """A coarse scan of the input's whole range, then each root in it to full accuracy."""

    def __init__(
        self, problem: Case, rtol: float, solver: Callable[[Case, float], Solution]
    ) -> None:
        self.problem, self.rtol, self.solver = problem, rtol, solver
        self.path = problem.unknown or ""
        self.target = problem._target if isinstance(problem, Problem) else next(iter(problem.given))
        self.goal = problem.given[self.target]
        self.key = problem._number_keys()[self.path]
        self.effort = effort = _effort(problem, rtol)
        self.work_limit = SCAN_WORK[0]
        self.coarse = Scan(lambda x: self.residual(self.solve_at(x, effort.scan_rtol)))
        self.solve_tightly = functools.cache(lambda x: self.solve_at(x, effort.root_rtol))
        self.fine = Scan(lambda x: self.residual(self.solve_tightly(x)))

    def solve_at(self, x: float, tightest: float) -> Solution:
        known = cast(Case, self.problem.with_inputs({self.path: x if abs(x) >= SMALLEST else 0.0}))
        loosest = self.effort.scan_rtol
        if isinstance(known, Network) or known.time is None:
            return as_tight_as_possible(lambda rtol: self.solver(known, rtol), tightest, loosest)
        from fdflow.solver.finite_difference.time_stepping.solve import answer_in_time

        # It returns what it reaches within this work.
        work = self.work_limit * (1 if tightest == loosest else ROOT_WORK)
        return Solution(known, answer_in_time(known, tightest, work_limit=work))

    def residual(self, solution: Solution) -> tuple[float, float]:
        """The result less its given value, and a bound on that."""
        value, error = _read(solution, self.target)
        # One layer's flow, say, is lost in the error of another's that is far larger.
        is_lost = self.goal and error >= max(abs(value - self.goal), abs(self.goal) / 10)
        if self.effort.outward and (is_lost or error == math.inf):
            raise NotConvergedError(
                f"{self.target} is lost in its error: {value:.1e} ± {error:.1e}"
            )
        return value - self.goal, error + EPS * abs(self.goal)

    def show(self, x: float) -> str:
        return f"{x:.7g} {self.key.unit}".strip()

    def points(self) -> list[float]:
        problem = self.problem
        if isinstance(problem, Problem) and re.fullmatch(r"layer\.\d+\.thickness", self.path):
            bottom, top = cast(Conduit | Concentric, problem.geometry).span
            numbers = [layer._inputs.get("thickness", 0.0) for layer in problem.layer]
            taken = sum(each for each in numbers if isinstance(each, float))
            if taken < top - bottom:
                return points_across(top - bottom - taken)
        return points_in(self.key.allowed, self.effort.powers)

    def solution(self) -> Solution:
        for self.work_limit in SCAN_WORK:
            self.coarse.forget_limits()
            self.coarse.cover(self.points(), self.effort.edge_steps, self.effort.outward)
            if any(self.coarse.crossings()) or not is_in_time(self.problem):
                break
        roots: list[tuple[float, float]] = []
        jumps: list[tuple[float, float]] = []
        warnings = []
        for before, level, after in list(self.coarse.crossings()):
            root, bound = self.settle(before, level, after)
            (jumps if math.isnan(bound) else roots).append((root, bound))
        if len(roots) == 2 and abs(roots[0][0] + roots[1][0]) <= roots[0][1] + roots[1][1]:
            warnings.append(f"the same value with the opposite sign gives this {self.target} too")
            del roots[0]
        if len(roots) > 1:
            raise NoSolutionError(
                f"more than one solution: {self.target} is {self.goal:g} when {self.path} is "
                f"{' or '.join(self.show(root) for root, _ in roots[:6])}; put in the one that you "
                "mean, or give another result"
            )
        if not roots:
            raise self.no_root([x for x, _ in jumps])
        root, bound = roots[0]
        warnings += self.accuracy_warnings(root, bound)
        sides = [x for x in (root - bound, root + bound) if self.fine.at(x)]
        solutions = [self.solve_tightly(x) for x in (root, *sides)]
        return found_solution(self.problem, root, bound, solutions, self.rtol, warnings)

    def accuracy_warnings(self, root: float, bound: float) -> list[str]:
        if bound > self.rtol * abs(root):
            reach = f"{self.path} is {self.show(root)} ± {bound:.1e}"
            if is_in_time(self.problem):
                return [AccuracyNote(f"{reach}, which is as closely as {self.target} fixes it")]
            reach += f": {self.target} hardly depends on it"
            # An input that may be zero has no size to measure rtol against.
            if not self.key.allowed.holds(0.0):
                message = f"rtol={self.rtol:g} is out of reach. {reach}; ask for less"
                raise NotConvergedError(message, {"found": (root, bound)})
            if abs(root) > bound:
                return [AccuracyNote(reach)]
        return []

    def settle(
        self, before: Sample | None, level: list[Sample], after: Sample | None
    ) -> tuple[float, float]:
        """A root and its bound, which is NaN if the function jumps over zero there instead."""
        ends = [sample.x for sample in (before, *level, after) if sample]
        fine = [sample for sample in map(self.fine.at, ends) if sample]
        zeros = [sample for sample in fine if not sample.sign]
        if len(zeros) > 1 or (zeros and not zeros[0].error):
            return self.settle_level(fine, zeros)
        pairs = [
            (a, b) for a, b in zip(fine, fine[1:], strict=False) if a.residual * b.residual < 0
        ]
        if zeros:
            root = zeros[0].x
        elif pairs:
            root = self.bracketed_root(*pairs[0])
        else:
            return ends[0], math.nan
        sample = self.fine.at(root)
        size = abs(self.goal) or min(abs(fine[0].residual), abs(fine[-1].residual))
        if sample is None or abs(sample.residual) > 4 * sample.error + 1e-6 * size:
            return root, math.nan
        return root, self.bound(root, ends[-1] - ends[0])

    def bracketed_root(self, low: Sample, high: Sample) -> float:
        from scipy.optimize import brentq

        def residual(x: float) -> float:
            sample = self.fine.at(x)
            if sample is None:
                raise self.fine.failures[x]
            # A solve in time is costly, and one within a tenth of its bound can hardly be bettered.
            is_done = is_in_time(self.problem) and abs(sample.residual) < sample.error / 10
            return 0.0 if is_done else sample.residual

        tiny = EPS * (min(abs(low.x), abs(high.x)) or 1e-6 * (high.x - low.x))
        return brentq(residual, low.x, high.x, xtol=tiny, rtol=4 * EPS, maxiter=500, disp=False)

    def bound(self, root: float, width: float) -> float:
        """The distance on both sides at which the result is clear of its error bar."""
        step = 1e-12 * (abs(root) or width)
        clear = [sample for sample in self.fine.ordered() if sample and sample.sign]
        if clear and (middle := self.fine.at(root)):
            near = min(clear, key=lambda sample: abs(sample.x - root))
            run = abs((near.x - root) / (near.residual - middle.residual or math.inf))
            step = max(step, 1.25 * (middle.error + abs(middle.residual)) * run)
        while step < width:
            sides = (self.fine.at(root - step), self.fine.at(root + step))
            if all(sample is None or sample.sign for sample in sides):
                return step
            step *= 2
        return width

    def settle_level(self, samples: list[Sample], zeros: list[Sample]) -> tuple[float, float]:
        """Several values fit. That is one root only if it is zero, blurred by the error bar."""
        low, high = zeros[0].x, zeros[-1].x
        below = [sample.x for sample in samples if sample.x < low]
        above = [sample.x for sample in samples if sample.x > high]

        def is_zero(sample: Sample | None) -> bool:
            return sample is not None and not sample.sign

        low = self.fine.close_in(below[-1], low, is_zero, 40)[0] if below else low
        high = self.fine.close_in(high, above[0], is_zero, 40)[1] if above else high
        stuck = self.solve_tightly(zeros[len(zeros) // 2].x).status == "no_flow"
        if above and low <= 0 <= high and (max(-low, high) < 1e-30 or not stuck):
            return 0.0, max(-low, high)
        if below and above and high - low <= 1e-3 * abs(high):
            return (low + high) / 2, (high - low) / 2
        start = f" from {self.show(low)}" if below else ""
        end = f" up to {self.show(high)}" if above else ""
        why = "the fluid does not yield there" if stuck else f"{self.target} does not depend on it"
        raise NoSolutionError(
            f"more than one solution: any {self.path}{start}{end} gives {self.target} = "
            f"{self.goal:g}, as {why}; give another result"
        )

    def no_root(self, jumps: list[float]) -> FdflowError:
        residuals = [sample.residual for sample in self.coarse.samples.values() if sample]
        failures = self.coarse.failures
        if not residuals:
            return _typical_failure(failures)
        start = f"no {self.path} gives {self.target} = {self.goal:g}"
        low, high = min(residuals), max(residuals)
        known = sorted(x for x, sample in self.coarse.samples.items() if sample)
        if high - low <= 2 * self.effort.scan_rtol * abs(low + self.goal):
            return NoSolutionError(f"{start}: it is {low + self.goal:.6g} whatever that input is")
        if jumps:
            return NoSolutionError(f"{start}: it jumps past that value near {self.show(jumps[0])}")
        if low < 0 < high:
            between = [x for x in failures if known[0] < x < known[-1]]
            return NoSolutionError(
                f"{start}: where it would lie, {failures[between[len(between) // 2]]}"
            )
        limit, nearest = ("at most", high) if high < 0 else ("at least", low)
        best = min((s for s in self.coarse.samples.values() if s), key=lambda s: abs(s.residual))
        value = self.goal
        if nearest:
            value = _read(self.solve_at(best.x, self.effort.scan_rtol), self.target)[0]
        scope = "at any value"
        if self.effort.outward:
            scope = f"from {known[0]:.3g} to {self.show(float(f'{known[-1]:.3g}'))}"
        digits = -round(math.log10(self.effort.scan_rtol))
        return NoSolutionError(
            f"{start}: {scope} it is {limit} {value:.{digits}g}; check the given values"
        )


def _typical_failure(failures: Mapping[float, FdflowError]) -> FdflowError:
    """The commonest error, as raised at the input of the most ordinary size."""
    kinds = collections.Counter(str(error)[:30] for error in failures.values())
    commonest = kinds.most_common(1)[0][0]
    alike = [x for x, error in failures.items() if str(error).startswith(commonest)]
    return failures[min(alike, key=lambda x: abs(math.log(abs(x) or 1e-99)))]
