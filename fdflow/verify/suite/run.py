"""The verification suite: each case is solved, and judged against its reference."""

import dataclasses
import fnmatch
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdflow.api import DEFAULT_RTOL, is_one_gap, solve, with_extras
from fdflow.exact.flow import ExactFlow
from fdflow.io.files import StrPath, shipped
from fdflow.model.errors import FdflowError, InputError, NoSolutionError, suggest
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.finite_difference.solve import unconfirmed_answer
from fdflow.verify.grid_study.converge import FORMAL_ORDER, GridStudy, converge
from fdflow.verify.grid_study.runs import ManufacturedRuns
from fdflow.verify.suite.cases import Expected, SuiteCase, dotted, read_suite
from fdflow.verify.suite.checks import PROFILE, Check, check_number, check_profile, with_order

LISTED, MANUFACTURED = "listed values", "manufactured solution"
# The results that `rtol` covers. A closed form's others get this many tolerances.
_LEEWAY = 100
_MAIN_RESULTS = ("flow_rate", "max_velocity", "pressure_gradient", "wall_shear_stress", "torque")
# Crowded toward the walls, where a sheared layer may be thin.
_PROFILE_SHARES = (1 - np.cos(np.linspace(0, math.pi, 65))) / 2
_GRIDS, _COARSEST = 3, 128


@dataclass(frozen=True)
class CaseResult:
    """One case. `reference` is "listed values", "manufactured solution" or a closed form's name.

    `grid_errors` is the velocity's largest error over its peak, on each grid of `cells`. Against a
    closed form, `profile` has three rows: position, the solver's velocity and the exact one.
    """

    name: str
    file: str
    kind: str
    reference: str
    note: str
    checks: tuple[Check, ...]
    cells: tuple[int, ...] = ()
    grid_errors: tuple[float, ...] = ()
    profile: Array | None = None

    @property
    def passed(self) -> bool:
        return not any(check.fault for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        record = {name: value for name, value in vars(self).items() if name != "profile"}
        return {**record, "checks": [dict(vars(c)) for c in self.checks], "passed": self.passed}


@dataclass(frozen=True)
class SuiteRun:
    """The result of each case. `folder` is None for fdflow's own suite."""

    folder: str | None
    results: tuple[CaseResult, ...]

    @property
    def passed(self) -> bool:
        return all(result.passed for result in self.results)

    def to_dict(self) -> dict[str, Any]:
        results = [result.to_dict() for result in self.results]
        return {"folder": self.folder, "passed": self.passed, "results": results}


def run_suite(folder: StrPath | None = None, *, only: str | None = None) -> SuiteRun:
    """Run fdflow's own suite, or the cases in `folder` (or in one file).

    `only` keeps the cases whose name or file holds that text, in which * stands for anything. A
    case that fails does not raise: see `passed`. A malformed file raises before anything is run.
    """
    cases = read_suite(shipped("verification/cases") if folder is None else folder)
    if only is not None:
        pattern = f"*{only}*".lower().replace("[", "[[]")
        chosen = [c for c in cases if fnmatch.fnmatchcase(f"{c.file}/{c.name}".lower(), pattern)]
        if not chosen:
            remedy = suggest(only, [case.name for case in cases])
            raise InputError(f"no case or file matches {only!r:.40}; {remedy:.200}", "only")
        cases = chosen
    return SuiteRun(None if folder is None else str(folder), tuple(map(_run_case, cases)))


def _run_case(case: SuiteCase) -> CaseResult:
    manufactured = bool(case.study and case.study.get("manufactured"))
    reference = case.exact.name if case.exact else MANUFACTURED if manufactured else LISTED
    kind = getattr(getattr(case.problem, "geometry", None), "kind", "network")
    result = CaseResult(case.name, case.file, kind, reference, case.note, ())
    try:
        solution = _solve(case)
    except FdflowError as error:
        return dataclasses.replace(result, checks=(_check_refusal(case, error),))

    checks, profile = _listed_checks(case, solution), None
    if case.exact:
        low, high = case.problem.geometry.span
        found = solution.profile_at(low + (high - low) * _PROFILE_SHARES)
        profile = np.array([found.position, found.velocity, case.exact.velocity(found.position)])
        checks = _exact_checks(case, solution, case.exact)
        checks[PROFILE] = check_profile(case, found, profile[2])
    if case.study is not None and (manufactured or solution.status == "converged"):
        try:
            result = _studied(case, solution, checks, result)
        except FdflowError as error:
            checks["study"] = Check("study", None, None, fault=f"could not be run: {error}")
    return dataclasses.replace(result, checks=tuple(checks.values()), profile=profile)


def _solve(case: SuiteCase) -> Solution:
    """Finite differences are judged alone: the cross-check would stand in for them if they failed."""
    problem = case.problem
    refined = case.solve.keys() <= {"rtol"}
    if (
        isinstance(problem, Problem)
        and refined
        and is_one_gap(problem)
        and not problem.strata[0].fluid._kinematic_only
    ):
        return with_extras(
            problem, unconfirmed_answer(problem, case.solve.get("rtol", DEFAULT_RTOL))
        )
    return solve(problem, **case.solve)


def _check_refusal(case: SuiteCase, error: FdflowError) -> Check:
    status = "no_solution" if isinstance(error, NoSolutionError) else "not_converged"
    status = "bad_input" if isinstance(error, InputError) else status
    wanted = str(case.expected.get("status", "converged"))
    fault = "" if case.expected == {"status": status} else f"is {status}: {error}"
    return Check("status", status, wanted, fault=fault)


def _numbers(solution: Solution) -> tuple[dict[str, Any], dict[str, Any]]:
    """The results and their bounds, by dotted name. One bound serves all the plugs' edges."""
    record = solution.to_dict()
    bounds = dict(dotted(record.pop("error")))
    values = {name: v for name, v in dotted(record) if isinstance(v, float | int)}
    return values, {name: bounds.get(name, bounds.get(name.split(".")[0])) for name in values}


def _listed_checks(case: SuiteCase, solution: Solution) -> dict[str, Check]:
    checks: dict[str, Check] = {}
    values, bounds = _numbers(solution) if case.expected else ({}, {})
    for name, expected in case.expected.items():
        if name == "status":
            fault = "" if solution.status == expected else f"is {solution.status}, not {expected}"
            checks[name] = Check(name, solution.status, str(expected), fault=fault)
        elif isinstance(expected, str):
            given = any(expected.lower() in warning.lower() for warning in solution.warnings)
            fault = "" if given else f"about {expected!r} was not given"
            checks[name] = Check(name, "given" if given else "absent", "given", fault=fault)
        elif name in values:
            checks[name] = check_number(case, name, values[name], bounds[name], expected)
        else:
            fault = f"is not a result of this case; {suggest(name, values):.300}"
            checks[name] = Check(name, None, expected.value, fault=fault)
    return checks


def _exact_checks(case: SuiteCase, solution: Solution, exact: ExactFlow) -> dict[str, Check]:
    checks: dict[str, Check] = {}
    values, bounds = _numbers(solution)
    if (count := len(solution.plugs)) != len(exact.plugs):
        checks["plugs"] = Check("plugs", count, len(exact.plugs), fault="are the wrong number")
    for name, expected in dotted({k: v for k, v in exact.results.items() if v != []}):
        if name not in values:
            checks[name] = Check(name, None, expected, fault="is missing from the solution")
        elif name not in case.problem.given:
            leeway = 1 if name in _MAIN_RESULTS else math.inf if case.on_one_grid else _LEEWAY
            checks[name] = check_number(
                case, name, values[name], bounds[name], Expected(expected), leeway=leeway
            )
    return checks


def _studied(
    case: SuiteCase, solution: Solution, checks: dict[str, Check], result: CaseResult
) -> CaseResult:
    """Add each observed order to `checks`, and the errors on the grids to `result`."""
    options: dict[str, Any] = {"cells": _COARSEST, "grids": _GRIDS, **(case.study or {})}
    order = options.pop("order", FORMAL_ORDER)
    listed = [name for name in case.expected if name in solution.error and name != "plugs"]
    study = converge(case.problem, results=listed, **options)
    norm = study.norms["max"]
    if study.manufactured:
        peak = ManufacturedRuns(solution, None).run("uniform", _COARSEST).peak
        checks.update(_manufactured_checks(case, study))
    else:
        peak = float(np.abs(solution.profile.velocity).max())
    errors = tuple(error / (peak or 1.0) for error in norm.errors)
    for name, series in study.results.items():
        finest = abs(series.errors[-1]) / (abs(series.reference) or 1.0)
        if name in checks:
            checks[name] = with_order(checks[name], series.orders[-1], series.exact, finest, order)
    # With no closed form there is no converged profile to check, so the finest grid's is shown.
    profile = checks.get(PROFILE, Check(PROFILE, f"{study.cells[-1]} cells", None, errors[-1]))
    checks[PROFILE] = with_order(profile, norm.orders[-1], norm.exact, errors[-1], order)
    return dataclasses.replace(result, cells=study.cells, grid_errors=() if norm.exact else errors)


def _manufactured_checks(case: SuiteCase, study: GridStudy) -> dict[str, Check]:
    """The value extrapolated from the grids, with the grid convergence index as its bound."""
    checks = {}
    for name, series in study.results.items():
        limit, gci = series.extrapolated[-1], series.gci[-1]
        value = series.values[-1] if limit is None else limit
        expected = Expected(series.reference, series.reference_error)
        checks[name] = check_number(case, name, value, gci and gci * abs(value), expected)
    return checks
