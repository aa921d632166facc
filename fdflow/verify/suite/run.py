"""The verification suite: each case is solved, and judged against its reference."""

import dataclasses
import fnmatch
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdflow.api import DEFAULT_RTOL, is_one_gap, solve, with_extras
from fdflow.exact.flow import ExactFlow
from fdflow.io.files import StrPath, shipped
from fdflow.model.bounded import Bounded
from fdflow.model.errors import FdflowError, InputError, failure_status, suggest
from fdflow.model.fluid import Array
from fdflow.model.given import SLIP_RESULTS
from fdflow.model.presentation import Presented, data_frame
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.solver.answer import MAIN_RESULTS
from fdflow.solver.finite_difference.solve import unconfirmed_answer
from fdflow.solver.positions import span_of
from fdflow.verify.grid_study.converge import converge
from fdflow.verify.grid_study.manufactured import Manufactured
from fdflow.verify.grid_study.study import FORMAL_ORDER, GridStudy
from fdflow.verify.reference import peak_speed, results_of
from fdflow.verify.suite.cases import (
    PROFILE,
    Expected,
    ExpectedProfile,
    SuiteCase,
    dotted,
    read_suite,
)
from fdflow.verify.suite.checks import Check, check_values, with_order

if TYPE_CHECKING:
    from pandas import DataFrame

LISTED, MANUFACTURED = "listed values", "manufactured solution"
TIME_STEPS, NORMAL_STRESS = "time steps", "first_normal_stress"
# `rtol` covers the main results. A closed form's others get this many tolerances.
_LEEWAY = 100
# Crowded toward the walls, where a sheared layer may be thin.
_PROFILE_SHARES = (1 - np.cos(np.linspace(0, math.pi, 65))) / 2
_STEADY_STUDY = {"cells": 128, "grids": 3}
_STUDY_IN_TIME = {"cells": 32, "grids": 3, "steps": 64}


@dataclass(frozen=True)
class CaseResult:
    """One case of a suite. It is true only if it passes.

    Attributes
    ----------
    name, file, kind, note : str
        Its name, its file, its geometry and any note.
    reference : str
        "listed values", "manufactured solution" or a closed form's name.
    checks : tuple of Check
        One for each result.
    passed : bool
    cells : tuple of int
        Those of each grid of its study.
    grid_errors : tuple of float
        The velocity's largest error over its peak, on each of those grids.
    profile : numpy.ndarray or None
        Against a closed form, three rows in SI: the position, the solver's velocity and the exact
        one; in time, at the last time.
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
        """Whether no check has a fault."""
        return not any(check.fault for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, object]:
        """What ``--json`` prints for it: all but `profile`."""
        record = {name: value for name, value in vars(self).items() if name != "profile"}
        return {**record, "checks": [dict(vars(c)) for c in self.checks], "passed": self.passed}


@dataclass(frozen=True, repr=False)
class SuiteRun(Presented):
    """A run of a verification suite. It is true only if every case passes.

    `print` gives the command's report, `plot` its figure, and `to_dataframe` a row for each check.

    Attributes
    ----------
    folder : str or None
        Where the cases came from; None for fdflow's own suite.
    results : tuple of CaseResult
    passed : bool

    Examples
    --------
    >>> import fdflow
    >>> fdflow.run_suite(only="closed-forms.toml/annulus")
    SuiteRun(3 of 3 cases pass)
    """

    _topic = "suite"

    folder: str | None
    results: tuple[CaseResult, ...]

    @property
    def passed(self) -> bool:
        """Whether every case passes."""
        return all(self.results)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        failed = [result.name for result in self.results if not result]
        count = f"{len(self.results) - len(failed)} of {len(self.results)} cases pass"
        return (
            f"SuiteRun({count}; failed: {', '.join(failed):.200})"
            if failed
            else f"SuiteRun({count})"
        )

    def to_dict(self) -> dict[str, object]:
        """The run as plain values."""
        results = [result.to_dict() for result in self.results]
        return {"folder": self.folder, "passed": self.passed, "results": results}

    def to_dataframe(self) -> "DataFrame":
        """A row for each check.

        Returns
        -------
        pandas.DataFrame
            The case's `file` and `name`, the attributes of the `Check`, and whether it `passed`.

        Raises
        ------
        FdflowError
            If pandas is not installed.
        """
        rows = [
            {"file": result.file, "name": result.name, **vars(check), "passed": not check.fault}
            for result in self.results
            for check in result.checks
        ]
        return data_frame({name: [row[name] for row in rows] for name in rows[0]})


def run_suite(folder: StrPath | None = None, *, only: str | None = None) -> SuiteRun:
    """Solve each case of a suite, and judge it against a reference that is not the solver's.

    A result passes if it is within the case's tolerance and within the solver's own bound, and if
    any observed order is within 0.1 of the expected one.

    Parameters
    ----------
    folder : path, optional
        A folder of cases, or one file of them. By default, fdflow's own suite.
    only : str, optional
        Keep the cases whose "file/name" holds this text, in which * stands for anything.

    Returns
    -------
    SuiteRun
        It is true only if every case passes. A case that fails does not raise.

    Raises
    ------
    InputError
        If a file is malformed, or no case matches. Nothing has then been run.

    Examples
    --------
    >>> import fdflow
    >>> run = fdflow.run_suite(only="closed-forms.toml/pipe-bingham")
    >>> bool(run), run.results[0].reference
    (True, 'Buckingham-Reiner')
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

    checks = _listed_checks(case, solution)
    if case.exact and isinstance(case.problem, Problem):
        checks, profile = _exact_checks(case, case.problem, solution, case.exact)
        result = dataclasses.replace(result, profile=profile)
    if case.study is not None and (manufactured or solution.status == "converged"):
        try:
            result = _studied(case, solution, checks, result)
        except FdflowError as error:
            checks["study"] = Check("study", None, None, fault=f"could not be run: {error}")
    return dataclasses.replace(result, checks=tuple(checks.values()))


def _solve(case: SuiteCase) -> Solution:
    """Finite differences are judged alone, or the cross-check would stand in where they failed."""
    problem = case.problem
    if not isinstance(problem, Problem) or case.on_one_grid or not is_one_gap(problem):
        return solve(problem, **case.solve)
    if not problem.is_plain or problem.fluid._kinematic_only:
        return solve(problem, **case.solve)
    return with_extras(problem, unconfirmed_answer(problem, case.solve.get("rtol", DEFAULT_RTOL)))


def _check_refusal(case: SuiteCase, error: FdflowError) -> Check:
    status = failure_status(error)
    wanted = str(case.expected.get("status", "converged"))
    fault = "" if case.expected == {"status": status} else f"is {status}: {error}"
    return Check("status", status, wanted, fault=fault)


def _numbers(solution: Solution) -> dict[str, Bounded]:
    """The results and their bounds, by dotted name. One bound serves all the plugs' edges."""
    if hasattr(solution, "times"):
        return results_of(solution)
    record = solution.to_dict()
    bounds = dict(dotted(record.pop("error")))
    return {
        name: Bounded(value, bounds.get(name, bounds.get(name.split(".")[0])))
        for name, value in dotted(record)
        if isinstance(value, float | int)
    }


def _listed_checks(case: SuiteCase, solution: Solution) -> dict[str, Check]:
    checks: dict[str, Check] = {}
    found = _numbers(solution) if case.expected else {}
    for name, expected in case.expected.items():
        if isinstance(expected, ExpectedProfile):
            checks[name] = _listed_profile(case, solution, expected)
        elif name == "status":
            fault = "" if solution.status == expected else f"is {solution.status}, not {expected}"
            checks[name] = Check(name, solution.status, str(expected), fault=fault)
        elif isinstance(expected, str):
            given = any(expected.lower() in warning.lower() for warning in solution.warnings)
            fault = "" if given else f"about {expected!r} was not given"
            checks[name] = Check(name, "given" if given else "absent", "given", fault=fault)
        elif name in found:
            checks[name] = check_values(case, name, found[name], expected)
        else:
            fault = f"is not a result of this case; {suggest(name, found):.300}"
            checks[name] = Check(name, None, float(np.max(expected.value)), fault=fault)
    return checks


def _listed_profile(case: SuiteCase, solution: Solution, expected: ExpectedProfile) -> Check:
    try:
        found = solution.profile_at(expected.position)
    except InputError as error:
        return Check(PROFILE, None, None, fault=f"cannot be had: {error.message}")
    velocity = Bounded(found.velocity, found.velocity_error)
    return check_values(case, PROFILE, velocity, Expected(expected.velocity))


def _exact_checks(
    case: SuiteCase, problem: Problem, solution: Solution, exact: ExactFlow
) -> tuple[dict[str, Check], Array]:
    """Each result and the profile; and the three rows of `CaseResult.profile`."""
    checks: dict[str, Check] = {}
    found, loose = _numbers(solution), math.inf if case.on_one_grid else _LEEWAY
    if problem.time is None and (count := len(solution.plugs)) != len(exact.plugs):
        checks["plugs"] = Check("plugs", count, len(exact.plugs), fault="are the wrong number")
    results = {name: x for name, x in exact.results.items() if name != "times" and np.size(x)}
    for name, value in dotted(results):
        expected = Expected(np.asarray(value, dtype=float))
        if name not in found and name in SLIP_RESULTS and not np.any(expected.value):
            continue  # A wall that grips has no such result.
        if name not in found:
            checks[name] = Check(name, None, None, fault="is missing from the solution")
        elif name not in problem.given:
            leeway = 1 if name in MAIN_RESULTS else loose
            checks[name] = check_values(case, name, found[name], expected, leeway=leeway)

    low, high = span_of(problem)
    position = np.clip(low + (high - low) * _PROFILE_SHARES, low, high)
    # At a start the flow is given, and a wall that jumps has two speeds.
    times = [None] if problem.time is None else [t for t in problem.time.times if t] or [0.0]
    rows = [solution.profile_at(position, time) for time in times]
    velocity = Bounded(*np.array([(r.velocity, r.velocity_error) for r in rows]).swapaxes(0, 1))
    true = np.array([exact.velocity(position, time) for time in times])
    leeway = math.inf if case.on_one_grid else 1
    checks[PROFILE] = check_values(case, PROFILE, velocity, Expected(true), leeway=leeway)
    if exact._normal_stress is not None:
        stresses, normal = solution.stresses_at(position), exact.first_normal_stress(position)
        own = Bounded(stresses.first_normal_stress, stresses.first_normal_stress_error)
        checks[NORMAL_STRESS] = check_values(
            case, NORMAL_STRESS, own, Expected(normal), leeway=loose
        )
    return checks, np.array([position, velocity.value[-1], true[-1]])


def _studied(
    case: SuiteCase, solution: Solution, checks: dict[str, Check], result: CaseResult
) -> CaseResult:
    """Add each observed order to `checks`, and the errors on the grids to `result`."""
    in_time = hasattr(solution, "times")
    options = dict(case.study or {})
    for name, usual in (_STUDY_IN_TIME if in_time else _STEADY_STUDY).items():
        options.setdefault(name, usual)
    order = options.pop("order", FORMAL_ORDER)
    listed = [] if in_time else [name for name in case.expected if name in results_of(solution)]
    study = converge(case.problem, results=listed, **options)
    if study.manufactured:
        flow = Manufactured(study.problem, float(np.max(solution.wall_shear_rate)) or 1.0)
        peak = float(np.abs(flow.velocity(np.linspace(*flow.span, 129))).max())
        checks.update(_manufactured_checks(case, study))
    else:
        peak = peak_speed(solution)
    for name, series in study.results.items():
        # A history may pass through zero, so its scale is its peak.
        scale = checks[name].expected if in_time and name in checks else series.reference
        finest = abs(series.errors[-1]) / (abs(float(scale or 0.0)) or 1.0)
        if name in checks:
            checks[name] = with_order(checks[name], series.orders[-1], series.exact, finest, order)
    norm = study.norms["max"]
    errors = tuple(error / (peak or 1.0) for error in norm.errors)
    # With no closed form there is no converged profile to check, so the finest grid's is shown.
    profile = checks.get(PROFILE, Check(PROFILE, f"{study.cells[-1]} cells", None, errors[-1]))
    checks[PROFILE] = with_order(profile, norm.orders[-1], norm.exact, errors[-1], order)
    if study.in_time:
        steps, error = study.in_time.norms["max"], study.in_time.norms["max"].errors[-1] / peak
        check = Check(TIME_STEPS, f"{study.in_time.steps[-1]} steps", None, error)
        checks[TIME_STEPS] = with_order(check, steps.orders[-1], steps.exact, error, order)
    return dataclasses.replace(result, cells=study.cells, grid_errors=() if norm.exact else errors)


def _manufactured_checks(case: SuiteCase, study: GridStudy) -> dict[str, Check]:
    """The value extrapolated from the grids, with the grid convergence index as its bound."""
    checks = {}
    for name, series in study.results.items():
        limit, gci = series.extrapolated[-1], series.gci[-1]
        value = series.values[-1] if limit is None else limit
        expected = Expected(series.reference, series.reference_error)
        checks[name] = check_values(case, name, Bounded(value, gci and gci * abs(value)), expected)
    return checks
