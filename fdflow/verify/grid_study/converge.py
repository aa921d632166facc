"""A grid study of a case: its errors and orders on a sequence of grids, and of time steps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdflow.api import DEFAULT_RTOL, RTOL_RANGE, Case, as_problem, checked_method, is_one_gap
from fdflow.model.errors import FdflowError, InputError, NotConvergedError, suggest
from fdflow.model.fluid import Array
from fdflow.model.given import FLOWS
from fdflow.model.keys import checked_number
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.model.time import Time
from fdflow.solver.answer import MAIN_RESULTS
from fdflow.solver.finite_difference.setup import Lagging
from fdflow.solver.positions import FAMILIES, GridChoice, given_nodes, span_of
from fdflow.verify.grid_study.manufactured import Manufactured
from fdflow.verify.grid_study.runs import ROUND_OFF, CaseRuns, GridRun, ManufacturedRuns, RunsInTime
from fdflow.verify.grid_study.series import norm_series, result_series, verdict_and_order
from fdflow.verify.grid_study.study import FORMAL_ORDER, ErrorParts, GridStudy, StepStudy
from fdflow.verify.options import number, whole
from fdflow.verify.reference import converged, flow_warnings, results_of
from fdflow.verify.regularisation import ideal_problem

MAX_GRIDS, MAX_CELLS = 30, 2**21
# The finest grid's cells times the most steps. Such a study takes about a minute.
MAX_WORK_IN_TIME = 2**25
_COARSEST, _FEWEST_STEPS, _MOST_FIRST_STEPS, _MOST_TIMES = 16, 16, 1024, 4

Runs = CaseRuns | ManufacturedRuns | RunsInTime


def converge(
    problem: Case,
    *,
    grid: GridChoice = "fitted",
    cells: int | Sequence[int] | None = None,
    ratio: float = 2.0,
    grids: int = 6,
    steps: int | Sequence[int] | None = None,
    results: Iterable[str] = (),
    manufactured: bool = False,
    method: str = "picard",
    rtol: float | None = None,
    relaxation: float | None = None,
    anderson: int | None = None,
    max_iterations: int | None = None,
) -> GridStudy:
    """Solve a case on a sequence of grids, and measure each one's error and the order.

    Between grids of N₁ and N₂ cells, the observed order of an error e is ln(e₁/e₂)/ln(N₂/N₁).
    For a flow in time, the time step is studied apart from the grid.

    Parameters
    ----------
    problem : Problem, dict or path
        Laminar flow in a pipe, channel, annulus or film, or between cylinders, with no "?".
    grid : str or array_like
        "fitted", "uniform" or "stretched"; or nodes, in m or with units, whose cells are divided.
        A manufactured flow and a flow in time take "fitted" as "uniform".
    cells : int or sequence of int, optional
        The cells of the coarsest grid (16), or those of each grid.
    ratio : float
        The ratio of one grid's cells to the last one's.
    grids : int
        How many grids, and how many counts of steps.
    steps : int or sequence of int, optional
        For a flow in time: the fewest steps, which are then doubled, or each count. By default
        there are at least 16, and enough to follow the signals.
    results : iterable of str
        The results to follow, such as "layers.0.flow_rate". By default, the main one.
    manufactured : bool
        Study a chosen smooth flow in the case's geometry and fluid, sustained by a source term.
    method : {"picard", "picard_lagged"}
        As for `solve`.
    rtol, relaxation, anderson, max_iterations : optional
        For "picard_lagged" only, as for `solve`. `rtol` stops the iteration on each grid.

    Returns
    -------
    GridStudy
        It is true unless an error fails to fall.

    Raises
    ------
    InputError
        If the case has no grid to study, or an option is at fault.
    NotConvergedError, NoSolutionError
        If the case cannot be solved, or the iteration fails on some grid.

    Examples
    --------
    >>> import fdflow
    >>> blood = fdflow.Carreau(zero_shear_viscosity=0.056, time_constant=3.3, flow_index=0.36)
    >>> problem = fdflow.Problem(fdflow.Pipe(radius="4 mm"), blood, {"pressure_gradient": -20})
    >>> study = fdflow.converge(problem, grid="uniform", cells=32, grids=3)
    >>> study.verdict, round(study.order, 2)
    ('monotone', 2.0)
    """
    case = as_problem(problem)
    if isinstance(case, Problem) and case.unknown:
        remedy = "solve the case first, and put the value found here"
        raise InputError(f'a grid study takes no "?"; {remedy}', case.unknown)
    if not isinstance(case, Problem) or not is_one_gap(case):
        flows = "a pipe, channel, annulus or film, or between cylinders without a bottom"
        raise InputError(f"a grid study needs laminar flow in {flows}", "case")
    if method == "stress_integral":
        raise InputError('has no grid to study; use "picard" or "picard_lagged"', "method")
    tolerance = DEFAULT_RTOL if rtol is None else checked_number("rtol", rtol, RTOL_RANGE)
    lagging = checked_method(method, tolerance, relaxation, anderson, max_iterations)
    if lagging is None and rtol is not None:
        raise InputError('applies only to `method="picard_lagged"`', "rtol")
    sequence = _grids(case, grid, cells, ratio, grids, case.time is None and not manufactured)
    wanted = [results] if isinstance(results, str) else list(dict.fromkeys(results))
    if case.time is None:
        if steps is not None:
            raise InputError(
                "is for a flow in time; add [time] to the case, or remove this", "steps"
            )
        return _steady_study(case, sequence, wanted, bool(manufactured), lagging)
    if lagging is not None:
        raise InputError('a flow in time has only "picard"; remove this', "method")
    return _study_in_time(case, case.time, sequence, steps, wanted, bool(manufactured))


@dataclass(frozen=True)
class _Grids:
    """A family's name, the cells of each grid, and the user's nodes if the family is "given"."""

    family: str
    cells: tuple[int, ...]
    nodes: Array | None

    def choice(self, cells: int) -> str | Array:
        return self.family if self.nodes is None else _divided(self.nodes, cells)

    def run(self, runs: Runs, cells: int) -> GridRun:
        try:
            return runs.run(self.choice(cells), cells)
        except NotConvergedError as error:
            raise NotConvergedError(f"on {cells} cells, {error}", history=error.history) from None


def _grids(
    case: Problem,
    grid: GridChoice,
    cells: int | Sequence[int] | None,
    ratio: float,
    grids: int,
    can_fit: bool,
) -> _Grids:
    if not isinstance(grid, str):
        nodes = given_nodes(grid, span_of(case))
        first = len(nodes) - 1 if cells is None else cells
        return _Grids("given", _counts("cells", first, ratio, grids), nodes)
    if grid not in FAMILIES:
        raise InputError(f"unknown grid; {suggest(grid, FAMILIES)}", "grid")
    counts = _counts("cells", _COARSEST if cells is None else cells, ratio, grids)
    return _Grids("uniform" if grid == "fitted" and not can_fit else grid, counts, None)


def _counts(key: str, given: int | Sequence[int], ratio: float, grids: int) -> tuple[int, ...]:
    if np.ndim(given):
        counts = sorted(whole(n, key, 2, MAX_CELLS) for n in np.array(given, dtype=object))
    else:
        first, step = whole(given, key, 2, MAX_CELLS), number(ratio, "ratio", 1.01, 100)
        levels = range(whole(grids, "grids", 2, MAX_GRIDS))
        counts = [round(first * step**level) for level in levels]
    if not 2 <= len(counts) <= MAX_GRIDS or len(set(counts)) < len(counts):
        remedy = "list other counts, or raise the ratio"
        raise InputError(f"needs from 2 to {MAX_GRIDS} different grids; {remedy}", key)
    if counts[-1] > MAX_CELLS:
        remedy = "use fewer grids, or a lower ratio"
        raise InputError(f"the finest grid would be over {MAX_CELLS:,} {key}; {remedy}", "grids")
    return tuple(counts)


def _divided(nodes: Array, cells: int) -> Array:
    return np.interp(np.linspace(0, len(nodes) - 1, cells + 1), np.arange(len(nodes)), nodes)


def _result_names(wanted: list[str], available: Iterable[str], by_flow: bool) -> list[str]:
    for name in wanted:
        if name not in available:
            remedy = suggest(name, available)
            raise InputError(f"this study has no {name!r:.40}; {remedy}", "result")
    usual = ("pressure_gradient" if by_flow else "flow_rate", "torque", "wall_shear_stress")
    return wanted or [next(name for name in (*usual, "flow_rate") if name in available)]


def _is_driven_by_flow(case: Problem) -> bool:
    return not case.given.keys().isdisjoint(FLOWS)


def _in_space(
    case: Problem,
    grids: _Grids,
    maker: Runs,
    names: list[str],
    lagging: Lagging | None = None,
    times: Sequence[float] = (),
) -> tuple[GridStudy, list[GridRun]]:
    """What every study has, and the runs behind it."""
    cells, runs = grids.cells, [grids.run(maker, count) for count in grids.cells]
    # A tight iteration's residual is noise. A loose one's is an error that the study should show.
    noise = ROUND_OFF + (min(max(each.history[-1] for each in runs), 1e-10) if lagging else 0.0)
    norms = norm_series(cells, runs, noise)
    series = {n: result_series(n, cells, runs, maker.exact[n], noise, times) for n in names}
    verdict, order = verdict_and_order(cells, norms["l2"], series[names[0]], noise)
    study = GridStudy(
        problem=case,
        grid=grids.family,
        method="picard_lagged" if lagging else "picard",
        manufactured=False,
        verdict=verdict,
        order=order,
        cells=cells,
        iterations=() if times else tuple(len(each.history) for each in runs),
        histories=() if times else tuple(np.array(each.history) for each in runs),
        norms=norms,
        results=series,
        yield_surfaces=(),
        yield_shares=((),) * len(cells),
        parts={},
        warnings=(),
        anderson=lagging.anderson if lagging else None,
        times=tuple(times),
    )
    return study, runs


def _steady_study(
    case: Problem, grids: _Grids, wanted: list[str], manufactured: bool, lagging: Lagging | None
) -> GridStudy:
    reference = converged(case, 1e-12)
    if manufactured:
        flow = ManufacturedRuns(Manufactured(case, reference.wall_shear_rate or 1.0), lagging)
        study, _ = _in_space(case, grids, flow, _result_names(wanted, flow.exact, False), lagging)
        return replace(study, manufactured=True, warnings=_manufactured_warnings(case))
    maker = CaseRuns(case, reference, lagging)
    names = _result_names(wanted, maker.exact, _is_driven_by_flow(case))
    study, runs = _in_space(case, grids, maker, names, lagging)

    warnings, parts = _case_warnings(reference), {}
    ideal: Solution | None = reference
    if unlimited := ideal_problem(case):
        try:
            ideal = converged(unlimited, 1e-12)
        except FdflowError as error:
            ideal = None
            warnings.append(f"the regularisation error is unknown; without it, {error}")
    if ideal and (lagging or ideal is not reference):
        tight = CaseRuns(case, reference, None)
        settled = grids.run(tight, grids.cells[-1]) if lagging else runs[-1]
        parts = dict(_parts(names, ideal, reference, settled, runs[-1]))
    surfaces = _yield_surfaces(case, ideal) if ideal else ()
    wanders = study.order is not None and abs(study.order - FORMAL_ORDER) > 0.02
    if grids.family == "fitted" and (surfaces or wanders) and any(n % 8 for n in grids.cells):
        warnings.append("fitted grids are alike only with multiples of 8 cells; orders may wander")
    warnings += _thin_layer_warnings(case, reference, runs[-1].nodes)
    shares = tuple(_shares(each.nodes, surfaces) for each in runs)
    return replace(
        study, yield_surfaces=surfaces, yield_shares=shares, parts=parts, warnings=tuple(warnings)
    )


def _case_warnings(reference: Solution) -> list[str]:
    warnings = flow_warnings(reference)
    if reference.status == "no_flow":
        warnings.append("the case does not flow, so there is no error to study; raise the drive")
    return warnings


def _thin_layer_warnings(case: Problem, reference: Solution, nodes: Array) -> Iterator[str]:
    """A drag σ confines the shear to about √(μ/σ) from a wall, which fixed grids do not follow."""
    for end, is_wall in zip((0, -1), case.geometry._slip_keys, strict=True):
        if not is_wall or case.forces is None:
            continue
        drag, cell = case.forces.drag_in(case.strata[end].fluid), np.diff(nodes)[end]
        wall = reference.profile_at(nodes[end])
        if wall.shear_rate and 0 < wall.viscosity < drag * cell**2:
            yield (
                f"the drag leaves a layer of about {math.sqrt(wall.viscosity / drag):.2g} m at the "
                f"wall, where the finest grid's cell is {cell:.2g} m. The order stays below 2 "
                'until the cells resolve the layer; use more `cells=`, and `grid="stretched"`'
            )
            return


def _manufactured_warnings(case: Problem) -> tuple[str, ...]:
    if case.fluid.min_viscosity or case.fluid.max_viscosity:
        return ("a viscosity cap puts a jump in the source, which can lower the order",)
    return ()


def _study_in_time(
    case: Problem,
    table: Time,
    grids: _Grids,
    steps: int | Sequence[int] | None,
    wanted: list[str],
    manufactured: bool,
) -> GridStudy:
    rough = converged(case, 1e-3)
    times, notes = _study_times(table, rough)
    first = _fewest_steps(case, table, times) if steps is None else steps
    counts = _counts("steps", first, 2, len(grids.cells))
    if grids.cells[-1] * counts[-1] > MAX_WORK_IN_TIME:
        size = f"{grids.cells[-1]:,} cells by {counts[-1]:,} steps is over {MAX_WORK_IN_TIME:,}"
        raise InputError(f"{size}; use fewer grids, cells or steps", "grids")
    studied = case.with_inputs(
        {"time.times": times} | ({} if table.period else {"time.end": times[-1]})
    )
    if manufactured:
        flow = Manufactured(studied, float(np.max(rough.wall_shear_rate)) or 1.0)
        maker = RunsInTime.of_manufactured(flow, np.array(times))
        warnings = _manufactured_warnings(case)
    else:
        # Well within the finest grid's error.
        reference = converged(studied, min(0.003 / grids.cells[-1] ** 2, 1e-6))
        maker = RunsInTime.of_case(studied, reference)
        warnings = (*_case_warnings(reference), *notes)
    cells = grids.cells[0]
    runs, limits = maker.step_runs(grids.choice(cells), cells, counts)
    names = _result_names(wanted, limits, _is_driven_by_flow(case) and not manufactured)
    norms = norm_series(counts, runs, ROUND_OFF)
    series = {n: result_series(n, counts, runs, limits[n], ROUND_OFF, times) for n in names}
    verdict, order = verdict_and_order(counts, norms["l2"], series[names[0]], ROUND_OFF)
    in_time = StepStudy(cells, counts, verdict, order, norms, series)
    study, _ = _in_space(case, grids, maker, names, times=times)
    return replace(study, manufactured=manufactured, warnings=warnings, in_time=in_time)


def _study_times(table: Time, rough: Solution) -> tuple[list[float], list[str]]:
    """A few of the case's times after its start, and any warning. The steps must land on each.

    A flow that has stopped or settled has no error of the steps, so such times are left out.
    """
    later = table.times > 0
    times, notes = table.times[later], list[str]()
    if not len(times):
        return [table.duration], notes
    results = results_of(rough)
    histories = np.array([results[name].value for name in MAIN_RESULTS if name in results])
    change = np.abs(histories - histories[:, -1:]) > 0.01 * np.abs(histories).max(axis=1)[:, None]
    (changing,) = np.nonzero(change.any(axis=0)[later])
    if table.period is None and len(times) > 1 and not len(changing):
        notes.append("the flow hardly changes after the first of its times; list earlier ones")
    elif table.period is None and len(changing) and changing[-1] < len(times) // 2:
        count = changing[-1] + 1
        times = times[: count - count % _MOST_TIMES or count]
    last_of_each_part = np.ceil(len(times) * np.arange(1, _MOST_TIMES + 1) / _MOST_TIMES) - 1
    return np.unique(times[last_of_each_part.astype(int)]).tolist(), notes


def _fewest_steps(case: Problem, table: Time, times: list[float]) -> int:
    """A power of two that gives a step between any two landings, and 16 to each period."""
    end, signals = table.period or times[-1], case._signals.values()
    breaks = [found for each in signals for found in (each.jumps(0, end), each.kinks(0, end))]
    landings = np.unique(np.concatenate([[0.0, end], times, *breaks]))
    periods = [each.period / _FEWEST_STEPS for each in signals if each.period]
    count = end / min(np.diff(landings).min(), end / _FEWEST_STEPS, *periods)
    return min(2 ** math.ceil(math.log2(count) - 1e-9), _MOST_FIRST_STEPS)


def _parts(
    names: Sequence[str], ideal: Solution, reference: Solution, settled: GridRun, finest: GridRun
) -> Iterator[tuple[str, ErrorParts]]:
    unlimited, limited = results_of(ideal), results_of(reference)
    for name in dict.fromkeys([*names, "max_velocity"]):
        if name in unlimited and name in finest.values and name not in reference.problem.given:
            values = [unlimited[name].value, limited[name].value]
            values += [settled.values[name], finest.values[name]]
            yield name, ErrorParts(values[0], *np.diff(values).tolist())


def _yield_surfaces(case: Problem, solution: Solution) -> tuple[float, ...]:
    """The plugs' edges, but for those on a wall or an interface."""
    ends = np.array([case.strata[0].bottom, *(each.top for each in case.strata)])
    near = 1e-9 * np.ptp(ends)
    return tuple(float(x) for x in np.ravel(solution.plugs) if np.abs(ends - x).min() > near)


def _shares(nodes: Array, surfaces: Sequence[float]) -> tuple[float, ...]:
    places = np.interp(surfaces, nodes, np.arange(len(nodes)))
    return tuple((np.round(places, 4) % 1).round(4).tolist())
