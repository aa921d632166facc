"""Another code's profiles and histories against the converged flow."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from fdflow.api import Case
from fdflow.io.case.load import load_case
from fdflow.io.cfd.profiles import Reading
from fdflow.io.cfd.stresses import StressChoice, checked_choice
from fdflow.io.tables.selection import Where
from fdflow.model.columns import is_elastic
from fdflow.model.errors import InputError
from fdflow.model.geometry import Annulus, Channel, Cylinders, Film, Pipe
from fdflow.model.keys import POSITIVE, checked_number
from fdflow.model.problem import Problem
from fdflow.model.units.conversion import Number, Numbers, array_to_si
from fdflow.verify.compare import errors as compare_errors
from fdflow.verify.compare.frame import checked_origin
from fdflow.verify.compare.measure import Yardstick
from fdflow.verify.compare.result import (
    ComparedProfile,
    Comparison,
    across_meshes,
    main_order,
    order_series,
)
from fdflow.verify.compare.sources import Mesh, Source, checked_timing, read_meshes
from fdflow.verify.compare.verdict import Criteria, verdict
from fdflow.verify.options import fraction, number


def compare(
    problem: Case,
    *profiles: Source,
    cells: Numbers | None = None,
    spacing: Numbers | None = None,
    tolerance: Number | None = None,
    order: float | None = None,
    time: Numbers | None = None,
    probe: Numbers | None = None,
    stress: StressChoice = None,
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
    """Measure another code's velocities and stresses against the converged solution of a case.

    The error at each point is e = (u - u_converged) / max|u_converged|. Between two meshes of
    spacing h, the observed order of a norm of e is p = ln(e₂/e₁) / ln(h₂/h₁). In time, the
    largest converged value is over all the times compared.

    Parameters
    ----------
    problem : Problem, dict or path
        A pipe, a channel, an annulus, a film or cylinders, with the law that the code ran.
    *profiles : path, DataFrame, dict of columns, or (position, velocity)
        A profile for each mesh. A path is a file or an OpenFOAM ``postProcessing`` folder. A pair
        of arrays is in m and m/s, unless they are Pint quantities. An array with those two
        columns and over two rows will do too, as will a `Profile`.
    cells, spacing : sequence, optional
        Each mesh's cells across the gap, or its spacing in m. By default the points show it.
    tolerance : float or str, optional
        The largest error allowed on the finest mesh, such as 0.01 or "1%".
    order : float, optional
        The formal order. The L2 error's order on the two finest meshes must reach 90 % of it.
    time : float, str, or a sequence of them, optional
        For a flow in time: the time in s of each profile that does not say it, or one for all.
        Among profiles that do, those to keep. A pair's velocity may have a row for each time.
    probe : float, str, or a sequence of them, optional
        Positions in m. A table then has the time and a column of velocities for each, and a pair
        is (time, velocity). OpenFOAM's probes need none.
    stress : str or dict, optional
        The stresses to judge too. Columns, as in "N1=3, Txy=4", may be those of "shear_stress",
        "Txy" (the polymer's), "N1" and "N2". A tensor is "sigma" (OpenFOAM's, -T/ρ) or "tau"
        (rheoTool's, T). By default an elastic fluid's are judged where their names are certain,
        unless this is "none".
    curve : str, int or a sequence of them, optional
        Which of a file's curves, by name or by number from 1.
    table : str or int, optional
        One block, zone or step of a file, or one line or set of probes of a folder.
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
    elastic = is_elastic(case)
    reading = Reading(
        position, velocity, position_unit, velocity_unit, table, where, group, decimal, encoding,
        sheet, round=not isinstance(case.geometry, Channel | Film),
        rotating=isinstance(case.geometry, Cylinders), in_time=case.time is not None,
        elastic=elastic, stress=checked_choice(stress, elastic),
    )  # fmt: skip
    samples = read_meshes(profiles, curve, reading, checked_timing(case.time, time, probe))
    yardstick = Yardstick(case, samples, allowed)
    spacings = _given_spacings(cells, spacing, len(samples), yardstick.gap.width)
    meshes = yardstick.measure(samples, start, sign, judged=bool(allowed or formal))
    warnings = yardstick.warnings
    compared = _in_order(meshes, samples, spacings, warnings)
    if formal and not order_series(compared):
        needs = "two or more meshes with a time in common" if case.time else "two or more meshes"
        raise InputError(f"needs {needs}, and `cells=` if their points are alike", "order")
    # Groups may be stations as well as meshes, so none goes unjudged unless they are known meshes.
    judge_all = group is not None and spacings is None and formal is None
    criteria = Criteria(allowed, formal, judge_all, yardstick.gap.width, yardstick.peak_speed)
    word, reason = verdict(compared, criteria)
    bound = max(each.reference_error for each in compared)
    return Comparison(
        case, word, tuple(compared), yardstick.velocity_scale, bound, allowed,
        *yardstick.last_profiles(), tuple(warnings), reason, formal,
    )  # fmt: skip


def _with_profile(case: Case) -> Problem:
    problem = load_case(case) if isinstance(case, str | os.PathLike | Mapping) else case
    shapes = Pipe | Channel | Annulus | Film | Cylinders
    if not isinstance(problem, Problem) or not isinstance(problem.geometry, shapes):
        kinds = "a pipe, a channel, an annulus, a film or cylinders"
        raise InputError(f"has no profile to compare with; give a case of {kinds}", "geometry")
    return problem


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
        raise InputError(
            f"has {len(sizes)} value(s) for {count} profile(s) or run(s); give one each", key
        )
    if not _are_apart(sizes):
        raise InputError("has meshes within 5 % of each other; leave one of them out", key)
    return sizes if spacing is not None else [width / size for size in sizes]


def _are_apart(sizes: Sequence[float]) -> bool:
    return all(b >= compare_errors.LEAST_RATIO * a > 0 for a, b in pairwise(sorted(sizes)))


def _in_order(
    meshes: list[list[ComparedProfile]],
    samples: list[Mesh],
    spacings: list[float] | None,
    warnings: list[str],
) -> list[ComparedProfile]:
    """The profiles from the finest mesh on, with their orders; as they came, if that is unknown."""
    if len(meshes) > 1 and spacings is None:
        spacings = list(map(_point_spacing, samples, meshes))
        if _are_apart(spacings):
            taken = "the order takes each one's points for its mesh"
            warnings.append(f"{taken}; if not so, give `cells=`")
        else:
            spacings = None
            warnings.append("no order: the points do not tell the meshes apart; give `cells=`")
    if len(meshes) == 1 or spacings is None:
        return list(_numbered(meshes))
    sized = [
        [replace(p, spacing=size) for p in m] for m, size in zip(meshes, spacings, strict=True)
    ]
    profiles = list(_numbered(sorted(sized, key=lambda mesh: mesh[0].spacing or 0.0)))
    ordered = {
        id(plain): with_order
        for series in across_meshes(profiles)
        for plain, with_order in zip(series, compare_errors.with_orders(series), strict=True)
    }
    profiles = [ordered.get(id(each), each) for each in profiles]
    if order_series(profiles):
        warnings += compare_errors.order_warnings(main_order(profiles))
    else:
        warnings.append("no order: the meshes have no time in common")
    return profiles


def _point_spacing(samples: Mesh, mesh: list[ComparedProfile]) -> float:
    return compare_errors.point_spacing(samples[0].position, mesh[0])


def _numbered(meshes: Sequence[Sequence[ComparedProfile]]) -> Iterator[ComparedProfile]:
    for count, mesh in enumerate(meshes, 1):
        yield from (replace(profile, mesh=count) for profile in mesh)
