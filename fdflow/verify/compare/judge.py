"""Another code's velocity profiles against the converged one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdflow.io.cfd.profiles import SampledProfile, read_profiles, unit_size
from fdflow.io.files import StrPath
from fdflow.model.errors import FdflowError, InputError
from fdflow.model.geometry import Annulus, Channel, Cylinders, Film, Pipe
from fdflow.model.keys import LARGEST, POSITIVE, checked_number
from fdflow.model.problem import Problem
from fdflow.model.solution import Solution
from fdflow.verify.compare import errors as compare_errors
from fdflow.verify.compare.frame import Gap, Placed, checked_origin, place
from fdflow.verify.compare.result import ComparedProfile, Comparison
from fdflow.verify.options import fraction
from fdflow.verify.reference import converged
from fdflow.verify.regularisation import ideal_problem

Source = StrPath | tuple[ArrayLike, ArrayLike]
_PLOTTED_POINTS = 401
_RTOL = 1e-8


def compare(
    problem: Problem,
    *profiles: Source,
    cells: Sequence[float] | None = None,
    spacing: Sequence[float] | None = None,
    tolerance: float | str | None = None,
    curve: str | int | Sequence[str | int] | None = None,
    position: str | int | None = None,
    velocity: str | int | None = None,
    origin: str | float | None = None,
    sign: int | None = None,
    position_unit: str | None = None,
    velocity_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Comparison:
    """Compare profiles, each a file or a (position, velocity) pair of arrays, with a case.

    Several profiles are several meshes. Their `cells` across the gap or their `spacing` give the
    observed order; with neither, the spacing of the points does. `tolerance` is the largest error
    allowed on the finest mesh, as a fraction of the peak speed.

    The rest is needed only where a file leaves it open. `curve`, `position` and `velocity` pick
    by name or by number from 1. `origin` is where the file's positions start ("case", "centre",
    "wall" or "far_wall"), or the file's position of the case's zero. `sign` is 1 or -1.
    """
    if sign not in (None, 1, -1):
        raise InputError("must be 1 or -1", "--sign")
    tolerance = None if tolerance is None else fraction(tolerance, "--tolerance")
    origin = checked_origin(origin)
    reading = {
        "position": position, "velocity": velocity, "position_unit": position_unit,
        "velocity_unit": velocity_unit, "decimal": decimal, "encoding": encoding, "sheet": sheet,
    }  # fmt: skip
    samples = _samples(profiles, curve, reading)
    solution, gap = _solution_and_gap(problem)
    spacings = _given_spacings(cells, spacing, len(samples), gap.width)
    warnings = list(solution.warnings)
    ideal = _ideal_solution(problem, warnings)
    across = np.linspace(gap.low, gap.high, _PLOTTED_POINTS)
    reference = solution.profile_at(across).velocity
    peak = max(np.abs(reference).max(), abs(getattr(solution, "max_velocity", 0.0)))
    scale = float(peak or max(np.abs(sample.velocity).max() for sample in samples) or 1.0)
    if not peak:
        warnings.append("the case has no flow, so errors are shares of the profiles' own peak")

    compared = []
    for sample in samples:
        placed = place(sample, gap, origin, sign)
        compared.append(_compared(sample, placed, gap, ideal, scale))
        found = (*sample.notes, *placed.warnings, *compare_errors.symptoms(compared[-1], gap.width))
        warnings += [f"{sample.name}: {warning}" for warning in found]
    places = np.concatenate([profile.position for profile in compared])
    bound = max(float(s.profile_at(places).velocity_error.max()) for s in (solution, ideal) if s)
    bound /= scale
    if len(compared) > 1:
        compared = _as_meshes(compared, samples, spacings, bound, warnings)
    return Comparison(
        problem, _verdict(compared, tolerance), tuple(compared), scale, bound, tolerance, across,
        reference, ideal.profile_at(across).velocity if ideal else None, tuple(warnings),
    )  # fmt: skip


def _samples(sources: Sequence[Any], curve: Any, reading: dict[str, Any]) -> list[SampledProfile]:
    if not sources:
        raise InputError("give at least one: a file, or (position, velocity)", "profiles")
    curves = [] if curve is None else [curve] if isinstance(curve, str | int) else list(curve)
    samples: list[SampledProfile] = []
    for index, source in enumerate(sources):
        if isinstance(source, str | os.PathLike):
            wanted = [curves[index]] if len(curves) == len(sources) else curves
            samples += read_profiles(source, curves=wanted, **reading)
        else:
            samples.append(_from_arrays(f"profile {index + 1}", source, reading))
    for sample in samples:
        if len(np.unique(sample.position)) < 2:
            remedy = "sample a line across the gap, or name its column with --position"
            raise InputError(f"has values at fewer than two places; {remedy}", file=sample.name)
        if max(np.abs(sample.position).max(), np.abs(sample.velocity).max()) > LARGEST:
            raise InputError(f"has values over {LARGEST:g}; check that run", file=sample.name)
    names = [sample.name for sample in samples]
    if len(set(names)) < len(names) == len(sources):
        # OpenFOAM gives each mesh's sample the same name, in a folder of its own.
        return [
            replace(sample, name=str(source)) if isinstance(source, str | os.PathLike) else sample
            for sample, source in zip(samples, sources, strict=True)
        ]
    return samples


def _from_arrays(name: str, source: Any, reading: dict[str, Any]) -> SampledProfile:
    remedy = "must be a file, or (position, velocity): two lists of numbers of one length"
    try:
        pair = np.array(source, dtype=float)
    except (TypeError, ValueError):
        raise InputError(remedy, name) from None
    if pair.ndim != 2 or len(pair) != 2:
        raise InputError(remedy, name)
    for values, quantity in zip(pair, ("position", "velocity"), strict=True):
        values *= unit_size(reading[f"{quantity}_unit"] or "1", quantity)
    usable = np.isfinite(pair).all(axis=0)
    notes = () if usable.all() else (f"left out {np.sum(~usable)} point(s) with no value",)
    return SampledProfile(name, pair[0, usable], pair[1, usable], notes=notes)


def _solution_and_gap(problem: Problem) -> tuple[Solution, Gap]:
    geometry = getattr(problem, "geometry", None)
    if not isinstance(geometry, Pipe | Channel | Annulus | Film | Cylinders):
        kinds = "a pipe, a channel, an annulus, a film or cylinders"
        raise InputError(f"has no profile to compare with; give a case of {kinds}", "geometry")
    solution = converged(problem, _RTOL)
    profile = solution.profile
    if profile is None:
        raise InputError('has no profile to compare with; use "laminar"', "regime")
    # A side that is the case's unknown is known only from the solution.
    low, high = geometry.span if problem.unknown is None else profile.position[[0, -1]]
    return solution, Gap(
        float(low),
        float(high),
        round=not isinstance(geometry, Channel | Film),
        rotating=isinstance(geometry, Cylinders),
        velocity=lambda places: solution.profile_at(places).velocity,
    )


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


def _given_spacings(cells: Any, spacing: Any, count: int, width: float) -> list[float] | None:
    if cells is not None and spacing is not None:
        raise InputError("give the cells or the spacing, not both", "--cells")
    option, given = ("--cells", cells) if spacing is None else ("--spacing", spacing)
    if given is None:
        return None
    sizes = [checked_number(option, size, POSITIVE) for size in np.ravel(given).tolist()]
    if len(sizes) != count:
        raise InputError(f"has {len(sizes)} value(s) for {count} profile(s); give one each", option)
    if not _are_apart(sizes):
        raise InputError("has meshes within 5 % of each other; leave one of them out", option)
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
    )  # fmt: skip
    if ideal is None:
        return profile
    ideal_velocity = ideal.profile_at(position).velocity
    return replace(
        profile,
        model_error=compare_errors.norms(position, (reference - ideal_velocity) / scale),
        total_error=compare_errors.norms(position, (velocity - ideal_velocity) / scale),
    )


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
            warnings.append("no order: the points do not tell the meshes apart; give --cells")
            return profiles
        warnings.append("the order takes each file's points for its mesh; if not so, give --cells")
    sized = [replace(p, spacing=size) for p, size in zip(profiles, spacings, strict=True)]
    sized.sort(key=lambda profile: profile.spacing or 0.0)
    # Ten times the bound keeps the reference's own error from bending an order.
    ordered = compare_errors.with_orders(sized, 10 * max(bound, float(np.finfo(float).eps)))
    warnings += compare_errors.order_warnings((ordered[0].order or {})["l2"])
    return ordered


def _verdict(profiles: Sequence[ComparedProfile], tolerance: float | None) -> str:
    order = (profiles[0].order or {}).get("l2")
    if order is not None and order <= 0:
        return "divergent"
    if tolerance is None:
        return "measured" if order is None else "converging"
    judged = profiles[:1] if profiles[0].spacing else profiles
    return "agrees" if all(profile.error.max <= tolerance for profile in judged) else "differs"
