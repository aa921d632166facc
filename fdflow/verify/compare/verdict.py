"""Whether compared profiles pass. Nothing passes on points that could not have shown a fault."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fdflow.verify.compare.errors import LEAST_COVERAGE, error_floor
from fdflow.verify.compare.result import (
    VELOCITY,
    ComparedProfile,
    first_mesh,
    main_order,
    order_series,
)
from fdflow.verify.grid_study.orders import Failure, order_failure

# An error of fixed size in one cell gives the L2 norm an order of 0.5, and the maximum none.
_LEAST_MAX_ORDER = 0.25


@dataclass(frozen=True)
class Criteria:
    """What is asked of the profiles, and the scales of the reference that judges them.

    With `judge_all`, the tolerance holds for every profile and not for the finest mesh alone.
    """

    tolerance: float | None
    formal_order: float | None
    judge_all: bool
    width: float
    peak_speed: float


def verdict(profiles: Sequence[ComparedProfile], criteria: Criteria) -> tuple[str, str]:
    """The verdict and its reason. Meshes come from the finest on."""
    if failure := next(_failures(profiles, criteria), None):
        return failure
    order = main_order(profiles)
    falls = "" if order is None else f"the L2 error falls with order {order:.2f}"
    if criteria.tolerance is not None:
        within = f"the largest error is within the tolerance of {100 * criteria.tolerance:g} %"
        return "agrees", f"{within}, and {falls}" if falls and criteria.formal_order else within
    if falls:
        return "converging", falls
    if criteria.formal_order is not None:
        return "agrees", "the error is as small as the converged profile's own"
    return "measured", "nothing was judged; give `tolerance=`, or several meshes"


def _failures(profiles: Sequence[ComparedProfile], criteria: Criteria) -> Iterator[Failure]:
    for profile in profiles:
        if profile.broken:
            yield Failure("differs", f"{profile.name} has NaN or infinite values across the gap")
    for quantity, series in order_series(profiles).items():
        for word, reason in _order_failures(series, criteria):
            yield Failure(word, reason if quantity == VELOCITY else f"for {quantity}, {reason}")
    finest_alone = profiles[0].spacing is not None and not criteria.judge_all
    judged = first_mesh(profiles) if finest_alone else profiles
    if criteria.tolerance is not None:
        for profile in sorted(judged, key=lambda each: -each.error.max):
            yield from _tolerance_failures(profile, criteria.tolerance)
    if criteria.tolerance is not None or criteria.formal_order is not None:
        for _, mesh in itertools.groupby(judged, lambda each: each.mesh):
            yield from _coverage_failures(list(mesh), criteria)


def _coverage_failures(mesh: Sequence[ComparedProfile], criteria: Criteria) -> Iterator[Failure]:
    """Some point must reach half the peak, and some line or history must be long enough."""
    main = [each for each in mesh if each.quantity == mesh[0].quantity]
    peak = criteria.peak_speed if main[0].quantity == VELOCITY else 0.0
    misses_peak = max(np.abs(each.reference).max() for each in main) < peak / 2
    least = LEAST_COVERAGE * criteria.width
    if misses_peak or all(each.probe is None and np.ptp(each.position) < least for each in main):
        reason = f"{main[0].name} has too little of the flow; sample across the whole gap"
        yield Failure("inconclusive", reason)


def _order_failures(profiles: Sequence[ComparedProfile], criteria: Criteria) -> Iterator[Failure]:
    spacing = [profile.spacing or 0.0 for profile in profiles]
    errors = [profile.error.l2 for profile in profiles]
    formal = criteria.formal_order
    failure = order_failure(spacing, errors, formal, error_floor(profiles))
    max_order = (profiles[0].order or {}).get("max")
    if not failure and max_order is not None and max_order < _LEAST_MAX_ORDER:
        place = f"{profiles[0].max_error_position:.4g} m"
        failure = Failure("stalled", f"the largest error, at {place}, levels off")
    # An error that levels off within the tolerance is what the user has allowed.
    is_allowed = criteria.tolerance is not None and formal is None
    if failure and not (failure.verdict == "stalled" and is_allowed):
        yield failure


def _tolerance_failures(profile: ComparedProfile, tolerance: float) -> Iterator[Failure]:
    limit, name = f"the tolerance of {100 * tolerance:g} %", profile.name
    if profile.quantity != VELOCITY:
        name = f"{profile.quantity} in {name}"
    if profile.error.max > tolerance:
        yield Failure("differs", f"the largest error of {name} is over {limit}")
    if profile.cross_flow > tolerance:
        yield Failure("differs", f"the velocity across the flow in {name} is over {limit}")
    if not profile.reference_error <= tolerance:
        yield Failure("inconclusive", f"the converged profile's own error bound is over {limit}")
