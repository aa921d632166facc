"""Another code's velocity profiles against the converged one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fdflow.api import Case
from fdflow.io.case.load import load_case
from fdflow.io.cfd.columns import SI_UNITS
from fdflow.io.cfd.profiles import Reading, SampledProfile, read_profiles, unit_size
from fdflow.io.tables.frames import Frame
from fdflow.io.tables.reader import TableSource
from fdflow.io.tables.selection import Where
from fdflow.model.errors import FdflowError, InputError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Annulus, Channel, Cylinders, Film, Pipe
from fdflow.model.keys import LARGEST, POSITIVE, checked_number
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.model.units.conversion import Number, Numbers, array_to_si
from fdflow.verify.compare import errors as compare_errors
from fdflow.verify.compare.frame import Gap, Placed, checked_origin, missing_inside, place
from fdflow.verify.compare.result import ComparedProfile, Comparison
from fdflow.verify.compare.verdict import Criteria, verdict
from fdflow.verify.options import fraction, number
from fdflow.verify.reference import converged, flow_warnings
from fdflow.verify.regularisation import ideal_problem

Source = TableSource | Sequence[Numbers] | Array
_PLOTTED_POINTS = 401
_RTOL, _TIGHTEST_RTOL = 1e-8, 1e-12
# A file may lack a value here and there, where a sampler missed a cell; arrays may not.
_MOST_MISSING = 0.2


def compare(
    problem: Case,
    *profiles: Source,
    cells: Numbers | None = None,
    spacing: Numbers | None = None,
    tolerance: Number | None = None,
    order: float | None = None,
    curve: str | int | Sequence[str | int] | None = None,
    table: str | int | None = None,
    where: Where = None,
    group: str | int | None = None,
    position: str | int | None = None,
    velocity: str | int | None = None,
    origin: Number | None = None,
    sign: int | None = None,
    position_unit: Number | None = None,
    velocity_unit: Number | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Comparison:
    """Measure another code's velocity profiles against the converged solution of a case.

    The error at each point is e = (u - u_converged) / max|u_converged|. Between two meshes of
    spacing h, the observed order of a norm of e is p = ln(e₂/e₁) / ln(h₂/h₁).

    Parameters
    ----------
    problem : Problem, dict or path
        A pipe, a channel, an annulus, a film or cylinders, with the law that the code ran.
    *profiles : path, DataFrame, dict of columns, or (position, velocity)
        A profile for each mesh. A path is a file or an OpenFOAM ``postProcessing`` folder. A pair
        of arrays is in m and m/s, unless they are Pint quantities.
    cells, spacing : sequence, optional
        Each mesh's cells across the gap, or its spacing in m. By default the points show it.
    tolerance : float or str, optional
        The largest error allowed on the finest mesh, such as 0.01 or "1%".
    order : float, optional
        The formal order. The L2 error's order on the two finest meshes must reach 90 % of it.
    curve : str, int or a sequence of them, optional
        Which of a file's curves, by name or by number from 1.
    table : str or int, optional
        One block, zone or step of a file, or one sampled line of a folder.
    where : str or dict, optional
        Keep the rows with a value, as in "x=0.06": the nearest, for a coordinate.
    group : str or int, optional
        Take a profile for each value of this column.
    position, velocity : str or int, optional
        Columns, by name or by number from 1. Two positions, as in "y,z", give the distance from
        the axis. Several velocities, as in "u,v", are the components of a vector.
    origin : str or float, optional
        Where the positions start ("case", "centre", "wall" or "far_wall"), or the file's position
        of the case's zero, in m.
    sign : {1, -1}, optional
        Multiplies the velocity. With a `tolerance` or an `order` it is never guessed.
    position_unit, velocity_unit : str or quantity, optional
        A unit such as "mm", or a scale such as "25 mm" for a column of r/R.
    decimal, encoding, sheet : optional
        A file's decimal mark, its text encoding, and one sheet of a workbook.

    Returns
    -------
    Comparison
        True only if its verdict passes, so that a test can assert it.

    Raises
    ------
    InputError
        If a profile cannot be read or placed in the gap, or could mean two things.
    NotConvergedError
        If the case itself cannot be solved.

    Examples
    --------
    >>> import numpy as np
    >>> import fdflow
    >>> channel = fdflow.Problem(
    ...     fdflow.Channel(gap=1), fdflow.Newtonian(viscosity=1), {"pressure_gradient": -8}
    ... )
    >>> def cell_centred(cells):
    ...     y = (np.arange(cells) + 0.5) / cells
    ...     return y, 4 * y * (1 - y) + 1 / cells**2
    >>> meshes = cell_centred(10), cell_centred(20)
    >>> result = fdflow.compare(channel, *meshes, tolerance="1%", order=2)
    >>> result.verdict, round(result.error.max, 5), round(result.order, 2)
    ('agrees', 0.0025, 2.0)
    """
    if sign not in (None, 1, -1):
        raise InputError("must be 1 or -1", "sign")
    allowed = None if tolerance is None else fraction(tolerance, "tolerance")
    formal = None if order is None else number(order, "order", 0.1, 20)
    start = checked_origin(origin)
    case = _with_profile(problem)
    reading = Reading(
        position, velocity, position_unit, velocity_unit, table, where, group, decimal, encoding,
        sheet, round=not isinstance(case.geometry, Channel | Film),
        rotating=isinstance(case.geometry, Cylinders),
    )  # fmt: skip
    samples = _samples(profiles, curve, reading)
    solution = converged(case, min(_RTOL, max((allowed or 1) / 100, _TIGHTEST_RTOL)))
    gap = _gap(solution, reading)
    spacings = _given_spacings(cells, spacing, len(samples), gap.width)
    warnings = flow_warnings(solution)
    ideal = _ideal_solution(case, warnings)
    across = np.linspace(gap.low, gap.high, _PLOTTED_POINTS)
    reference = gap.velocity(across)
    peak = float(max(np.abs(reference).max(), abs(getattr(solution, "max_velocity", None) or 0.0)))
    scale = peak or float(max(np.abs(sample.velocity).max() for sample in samples)) or 1.0
    if not peak:
        warnings.append("the case has no flow, so errors are shares of the profiles' own peak")

    compared = []
    for sample in samples:
        placed = place(sample, gap, start, sign, judged=bool(allowed or formal))
        compared.append(_compared(sample, placed, gap, ideal, scale))
        found = (*sample.notes, *placed.warnings, *compare_errors.symptoms(compared[-1], gap.width))
        warnings += [f"{sample.name}: {warning}" for warning in found]
    places = np.concatenate([profile.position for profile in compared])
    bound = max(float(s.profile_at(places).velocity_error.max()) for s in (solution, ideal) if s)
    bound /= scale
    if len(compared) > 1:
        compared = _as_meshes(compared, samples, spacings, bound, warnings)
    if formal and compared[0].order is None:
        raise InputError(
            "needs two or more meshes, and `cells=` if their points are alike", "order"
        )
    # Groups may be stations as well as meshes, so none goes unjudged unless they are known meshes.
    judge_all = group is not None and spacings is None and formal is None
    word, reason = verdict(compared, Criteria(allowed, formal, judge_all, gap.width, peak, bound))
    return Comparison(
        case, word, tuple(compared), scale, bound, allowed, across, reference,
        ideal.profile_at(across).velocity if ideal else None, tuple(warnings), reason, formal,
    )  # fmt: skip


def _with_profile(case: Case) -> Problem:
    problem = load_case(case) if isinstance(case, str | os.PathLike | Mapping) else case
    shapes = Pipe | Channel | Annulus | Film | Cylinders
    if not isinstance(problem, Problem) or not isinstance(problem.geometry, shapes):
        kinds = "a pipe, a channel, an annulus, a film or cylinders"
        raise InputError(f"has no profile to compare with; give a case of {kinds}", "geometry")
    return problem


def _gap(solution: Solution, reading: Reading) -> Gap:
    profile = solution.profile
    if profile is None:
        raise InputError('has no profile to compare with; use "laminar"', "regime")
    # The profile runs from side to side, also where a side is the case's unknown.
    low, high = profile.position[[0, -1]].tolist()
    return Gap(
        low, high, reading.round, reading.rotating, lambda at: solution.profile_at(at).velocity
    )


def _samples(
    sources: Sequence[Source], curve: str | int | Sequence[str | int] | None, reading: Reading
) -> list[SampledProfile]:
    if not sources:
        raise InputError("give at least one: a file, or (position, velocity)", "profiles")
    curves = [curve] if isinstance(curve, str | int) else list(curve or ())
    samples: list[SampledProfile] = []
    for index, source in enumerate(sources):
        wanted = [curves[index]] if len(curves) == len(sources) else curves
        name = f"profile {index + 1}"
        if isinstance(source, str | os.PathLike):
            samples += read_profiles(source, reading, wanted)
        elif isinstance(source, Frame):
            found = read_profiles(source, reading, wanted)
            samples += [replace(each, name=each.name.replace("table", name, 1)) for each in found]
        else:
            samples.append(_from_arrays(name, source, reading))
    for sample in samples:
        _check_values(sample)
    names = [sample.name for sample in samples]
    if len(set(names)) < len(names) == len(sources):
        # OpenFOAM gives each mesh's sample the same name, in a folder of its own.
        return [
            replace(sample, name=str(source)) if isinstance(source, str | os.PathLike) else sample
            for sample, source in zip(samples, sources, strict=True)
        ]
    return samples


def _check_values(sample: SampledProfile) -> None:
    if len(np.unique(sample.position)) < 2:
        remedy = "sample a line across the gap, or name its column with `position=`"
        if len(sample.missing):
            remedy = "the rest are NaN or infinite, so check that run"
        raise InputError(f"has values at fewer than two places; {remedy}", file=sample.name)
    if max(np.abs(sample.position).max(), np.abs(sample.velocity).max()) > LARGEST:
        raise InputError(f"has values over {LARGEST:g}; check that run", file=sample.name)


def _from_arrays(name: str, pair: Sequence[Numbers] | Array, reading: Reading) -> SampledProfile:
    remedy = "must be a file, or (position, velocity): two lists of numbers of one length"
    if (
        not isinstance(pair, Sequence | np.ndarray)
        or getattr(pair, "ndim", 1) == 0
        or len(pair) != 2
    ):
        raise InputError(remedy, name)
    position = _array_in_si(pair[0], "position", reading.position_unit, name)
    velocity = _array_in_si(pair[1], "velocity", reading.velocity_unit, name)
    if position.ndim != 1 or position.shape != velocity.shape:
        raise InputError(remedy, name)
    usable = np.isfinite(position) & np.isfinite(velocity)
    notes = () if usable.all() else (f"{np.sum(~usable)} of its points are NaN or infinite",)
    missing = position[~usable]
    return SampledProfile(name, position[usable], velocity[usable], notes=notes, missing=missing)


def _array_in_si(values: Numbers, quantity: str, unit: Number | None, name: str) -> Array:
    key = f"{name}, {quantity}"
    converted = array_to_si(values, SI_UNITS[quantity], key)
    if unit is None:
        return converted
    try:
        array_to_si(values, "", key)
    except InputError:
        fault = f"the {quantity} of {name} has a unit of its own; drop one of the two"
        raise InputError(fault, f"{quantity}_unit") from None
    return converted * unit_size(unit, quantity)


def _ideal_solution(problem: Problem, warnings: list[str]) -> Solution | None:
    ideal = ideal_problem(problem)
    if ideal is None:
        return None
    if (problem.unknown or "").startswith("geometry."):
        warnings.append('the model\'s error is left out: the "?" gives each law its own geometry')
        return None
    try:
        return converged(ideal, _RTOL)
    except FdflowError as error:
        warnings.append(f"the model's error is left out, since the ideal law has none: {error}")
        return None


def _given_spacings(
    cells: Numbers | None, spacing: Numbers | None, count: int, width: float
) -> list[float] | None:
    if cells is not None and spacing is not None:
        raise InputError("give the cells or the spacing, not both", "cells")
    key, unit, given = ("cells", "", cells) if spacing is None else ("spacing", "m", spacing)
    if given is None:
        return None
    sizes = [
        checked_number(key, size, POSITIVE)
        for size in array_to_si(given, unit, key).ravel().tolist()
    ]
    if len(sizes) != count:
        raise InputError(f"has {len(sizes)} value(s) for {count} profile(s); give one each", key)
    if not _are_apart(sizes):
        raise InputError("has meshes within 5 % of each other; leave one of them out", key)
    return sizes if spacing is not None else [width / size for size in sizes]


def _are_apart(sizes: Sequence[float]) -> bool:
    return all(b >= compare_errors.LEAST_RATIO * a > 0 for a, b in pairwise(sorted(sizes)))


def _compared(
    sample: SampledProfile, placed: Placed, gap: Gap, ideal: Solution | None, scale: float
) -> ComparedProfile:
    position, velocity = placed.position, placed.velocity
    reference = gap.velocity(position)
    profile = ComparedProfile(
        sample.name, sample.source, placed.origin, placed.sign, position, velocity, reference,
        error=compare_errors.norms(position, (velocity - reference) / scale),
        max_error_position=float(position[np.argmax(np.abs(velocity - reference))]),
        group=sample.group, cross_flow=sample.cross_flow / scale,
        broken=_is_broken(sample, gap, placed.origin),
    )  # fmt: skip
    if ideal is None:
        return profile
    ideal_velocity = ideal.profile_at(position).velocity
    return replace(
        profile,
        model_error=compare_errors.norms(position, (reference - ideal_velocity) / scale),
        total_error=compare_errors.norms(position, (velocity - ideal_velocity) / scale),
    )


def _is_broken(sample: SampledProfile, gap: Gap, origin: str | float) -> bool:
    if not sample.from_file:
        return len(sample.missing) > 0
    missing = missing_inside(sample, gap, origin)
    return missing > _MOST_MISSING * (missing + len(sample.position))


def _as_meshes(
    profiles: list[ComparedProfile],
    samples: list[SampledProfile],
    spacings: list[float] | None,
    bound: float,
    warnings: list[str],
) -> list[ComparedProfile]:
    """The profiles from the finest mesh on, with their orders; as they were, if that is unknown."""
    if spacings is None:
        pairs = zip(samples, profiles, strict=True)
        spacings = [compare_errors.point_spacing(s.position, profile) for s, profile in pairs]
        if not _are_apart(spacings):
            warnings.append("no order: the points do not tell the meshes apart; give `cells=`")
            return profiles
        warnings.append("the order takes each one's points for its mesh; if not so, give `cells=`")
    sized = [replace(p, spacing=size) for p, size in zip(profiles, spacings, strict=True)]
    sized.sort(key=lambda profile: profile.spacing or 0.0)
    ordered = compare_errors.with_orders(sized, compare_errors.error_floor(bound))
    warnings += compare_errors.order_warnings((ordered[0].order or {})["l2"])
    return ordered
