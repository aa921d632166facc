"""The error of a sampled profile: its norms, its order, and what its shape suggests."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdflow.model.fluid import Array
from fdflow.verify.compare.result import NORMS, ComparedProfile, Norms
from fdflow.verify.grid_study.orders import pairwise_orders
from fdflow.verify.grid_study.richardson import LOWEST_CREDIBLE_ORDER

# Meshes closer than this in spacing give an order that is mostly noise.
LEAST_RATIO = 1.05
# Half a channel is enough of a line, but much less is not.
LEAST_COVERAGE = 0.4


def norms(position: Array, difference: Array) -> Norms:
    """Each point counts by its length of the line, so that a graded mesh is not favoured."""
    places, which, repeats = np.unique(position, return_inverse=True, return_counts=True)
    edges = np.concatenate([places[:1], (places[:-1] + places[1:]) / 2, places[-1:]])
    weights = (np.diff(edges) / repeats)[which] if len(places) > 1 else None
    size = np.abs(difference)
    mean, square = (float(np.average(power, weights=weights)) for power in (size, size**2))
    return Norms(mean, math.sqrt(square), float(size.max()))


def _steps(position: Array, velocity: Array, reference: Array) -> Array | None:
    """Where the velocity jumps, if it is a staircase: many points in each cell, with its value."""
    order = np.argsort(position, kind="stable")
    level = np.diff(velocity[order]) == 0
    sloping = np.abs(np.diff(reference[order])) > 1e-4 * np.abs(reference).max()
    jumps = position[order][1:][~level]
    return jumps if len(jumps) > 2 and np.sum(level & sloping) > 0.4 * np.sum(sloping) else None


def point_spacing(position: Array, profile: ComparedProfile) -> float:
    """The mesh's spacing as a sample shows it. `position` is not yet folded about the axis."""
    jumps = _steps(position, profile.velocity, profile.reference)
    gaps = np.diff(np.unique(position if jumps is None else jumps))
    # Points that differ by rounding alone are one.
    return float(np.median(gaps[gaps > 1e-4 * gaps.max()])) if len(gaps) else 0.0


def symptoms(profile: ComparedProfile, width: float) -> Iterator[str]:
    """Signs that the error is not the mesh's."""
    position, velocity, reference = profile.position, profile.velocity, profile.reference
    coverage = np.ptp(position) / width
    if coverage < LEAST_COVERAGE:
        yield f"its points span only {100 * coverage:.2g} % of the gap; check the case's size"
    if _steps(position, velocity, reference) is not None:
        yield (
            "it is a staircase of cell values, which adds a first-order error; sample at cell"
            " centres, or interpolate (cellPoint in OpenFOAM)"
        )
    if profile.cross_flow > 0.01:
        yield (
            f"its velocity across the flow reaches {100 * profile.cross_flow:.2g} % of the peak;"
            " check that the flow is fully developed, and that the line crosses it squarely"
        )
    if not reference @ reference:
        return
    factor = float(velocity @ reference / (reference @ reference))
    plain = norms(position, velocity - reference).l2
    scaled = norms(position, velocity - factor * reference).l2
    if factor > 0 and abs(factor - 1) > 0.02 and scaled < 0.2 * plain * abs(factor):
        yield (
            f"it is nearly {factor:.4g} times the converged profile; check the drive, the units,"
            " and whether the code's viscosity and pressure are kinematic"
        )


def error_floor(profiles: Sequence[ComparedProfile]) -> float:
    """Below ten times its bound, the reference's own error would bend an order."""
    return 10 * max(*(each.reference_error for each in profiles), float(np.finfo(float).eps))


def with_orders(profiles: Sequence[ComparedProfile]) -> list[ComparedProfile]:
    """Each mesh's profile but the coarsest with its observed orders."""
    floor = error_floor(profiles)
    spacing = [profile.spacing or 0.0 for profile in profiles]
    orders = {
        norm: pairwise_orders(spacing, [getattr(each.error, norm) for each in profiles], floor)
        for norm in NORMS
    }
    finer = [
        replace(profile, order={norm: orders[norm][index] for norm in NORMS})
        for index, profile in enumerate(profiles[:-1])
    ]
    return [*finer, profiles[-1]]


def order_warnings(order: float | None) -> Iterator[str]:
    if order is None:
        yield "an error is as small as the converged profile's own, so it shows no order"
    elif order < LOWEST_CREDIBLE_ORDER:
        yield (
            "the error hardly falls with the spacing, so the code tends to another answer: check"
            " the case, the iteration's residual, the entrance length and the digits in the file"
        )
