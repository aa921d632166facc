"""Whether compared profiles pass. Nothing passes on points that could not have shown a fault."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fdflow.verify.compare.errors import LEAST_COVERAGE, error_floor
from fdflow.verify.compare.result import ComparedProfile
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
    reference_error: float


def verdict(profiles: Sequence[ComparedProfile], criteria: Criteria) -> tuple[str, str]:
    """The verdict and its reason. Meshes come from the finest on."""
    if failure := next(_failures(profiles, criteria), None):
        return failure
    order = (profiles[0].order or {}).get("l2")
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
    are_meshes = profiles[0].spacing is not None and len(profiles) > 1
    if are_meshes:
        yield from _order_failures(profiles, criteria)
    judged = profiles[:1] if are_meshes and not criteria.judge_all else profiles
    for profile in judged:
        if criteria.tolerance is not None:
            yield from _tolerance_failures(profile, criteria.tolerance, criteria.reference_error)
    if criteria.tolerance is not None or criteria.formal_order is not None:
        for profile in judged:
            misses_peak = np.abs(profile.reference).max() < criteria.peak_speed / 2
            if misses_peak or np.ptp(profile.position) < LEAST_COVERAGE * criteria.width:
                reason = f"{profile.name} has too little of the flow; sample across the whole gap"
                yield Failure("inconclusive", reason)


def _order_failures(profiles: Sequence[ComparedProfile], criteria: Criteria) -> Iterator[Failure]:
    spacing = [profile.spacing or 0.0 for profile in profiles]
    errors = [profile.error.l2 for profile in profiles]
    formal = criteria.formal_order
    failure = order_failure(spacing, errors, formal, error_floor(criteria.reference_error))
    max_order = (profiles[0].order or {}).get("max")
    if not failure and max_order is not None and max_order < _LEAST_MAX_ORDER:
        place = f"{profiles[0].max_error_position:.4g} m"
        failure = Failure("stalled", f"the largest error, at {place}, levels off")
    # An error that levels off within the tolerance is what the user has allowed.
    is_allowed = criteria.tolerance is not None and formal is None
    if failure and not (failure.verdict == "stalled" and is_allowed):
        yield failure


def _tolerance_failures(
    profile: ComparedProfile, tolerance: float, reference_error: float
) -> Iterator[Failure]:
    limit = f"the tolerance of {100 * tolerance:g} %"
    if profile.error.max > tolerance:
        yield Failure("differs", f"the largest error of {profile.name} is over {limit}")
    if profile.cross_flow > tolerance:
        yield Failure("differs", f"the velocity across the flow in {profile.name} is over {limit}")
    if reference_error > tolerance:
        yield Failure("inconclusive", f"the converged profile's own error bound is over {limit}")
