"""From Cartesian points and velocities to the position across the flow and the speed along it.

Points and vectors are arrays of shape (n, 3), in which a row may hold NaN.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fdflow.io.tables.columns import Array

# Points are on a line if they stray from it by less than this share of its length.
_STRAIGHT = 1e-2
# Directions that differ by less than this, in radians, differ by a code's noise alone.
_ALIGNED = 0.02


class Rotation(NamedTuple):
    """Points about an axis through `centre`: r, and the unit vector of the angle at each."""

    radius: Array
    direction: Array
    centre: tuple[float, float]


def flow_direction(vectors: Array, points: Array | None) -> Array:
    """The unit vector along a straight flow: the principal axis of its velocities.

    A line of points that crosses the flow squarely, or follows a coordinate axis, is trusted over
    the velocities. Any component along such a line is then the code's error, and not a tilt.
    """
    direction = principal_axis(vectors)
    if points is None:
        return direction
    line = line_direction(points)
    if line is not None:
        cosine = abs(direction @ line)
        # Jitter in the points tilts their line; a true tilt turns the velocities as much.
        is_jitter = 1 - direction.max() < 0.01 * (1 - np.abs(line).max())
        follows_axis = np.abs(line).max() > 1 - 1e-6 and cosine < 0.75
        if not is_jitter and (cosine < _ALIGNED or follows_axis):
            return principal_axis(vectors - np.outer(vectors @ line, line))
    axis = int(np.argmax(direction))
    has_stations = line is None and 3 * len(np.unique(points[:, axis])) <= len(points)
    return np.eye(3)[axis] if has_stations or direction[axis] > np.cos(_ALIGNED) else direction


def line_direction(points: Array) -> Array | None:
    """The unit vector along the points, or None if they are not on one line."""
    known = _finite(points)
    if len(known) < 2 or not np.ptp(known, axis=0).any():
        return None
    centred = known - known.mean(axis=0)
    line = principal_axis(centred)
    along = centred @ line
    stray = np.abs(centred - np.outer(along, line)).max()
    return line if stray <= _STRAIGHT * np.ptp(along) else None


def across_flow(points: Array, direction: Array) -> Array:
    """The points without their distance along the flow, unless they have no other."""
    across = points - np.outer(points @ direction, direction)
    known = (np.abs(points) < 1e100).all(axis=1)
    if (
        not known.any()
        or np.ptp(across[known], axis=0).max() <= 1e-6 * np.ptp(points[known], axis=0).max()
    ):
        return points
    return across


def rotation(points: Array, vectors: Array, axes: Collection[int]) -> Rotation | None:
    """The polar frame of a flow about a coordinate axis: e_θ = (-y, x)/r, for the z axis.

    None if the file's `axes` lack one of that plane, or its points do not show the centre.
    """
    known = _finite(np.hstack([points, vectors]))
    if len(known) < 2:
        return None
    speeds = np.abs(known[:, 3:]).max(axis=0)
    extents = np.ptp(known[:, :3], axis=0)
    # On a ray the radial velocity vanishes too, so the axis is the one that the points keep to.
    still = np.flatnonzero(speeds <= max(speeds.min(), _ALIGNED * speeds.max()))
    axis = int(still[np.argmin(extents[still])])
    plane = [(axis + 1) % 3, (axis + 2) % 3]
    if not all(index in axes for index in plane):
        return None
    centre = _centre(known[:, plane], known[:, 3:][:, plane])
    if centre is None:
        return None
    first, second = (points[:, plane] - centre).T
    radius = np.hypot(first, second)
    direction = np.zeros_like(points)
    direction[:, plane] = np.column_stack([-second, first]) / np.maximum(radius, 1e-300)[:, None]
    return Rotation(radius, direction, (float(centre[0]), float(centre[1])))


def _centre(points: Array, vectors: Array) -> Array | None:
    """The origin if the flow circles it; else the c with v·(p - c) = 0, by least squares."""
    moments = np.sum(points * vectors, axis=1)
    sizes = np.linalg.norm(points, axis=1) * np.linalg.norm(vectors, axis=1)
    spread = np.linalg.svd(vectors, compute_uv=False)
    if spread[1] <= _ALIGNED * spread[0]:
        # A ray: its parallel velocities cannot place the centre along it.
        return np.zeros(2) if np.linalg.norm(moments) <= _ALIGNED * np.linalg.norm(sizes) else None
    centre = np.linalg.lstsq(vectors, moments)[0]
    is_origin = np.linalg.norm(centre) <= _ALIGNED * np.abs(points).max()
    return np.zeros(2) if is_origin else centre


def _finite(rows: Array) -> Array:
    return rows[(np.abs(rows) < 1e100).all(axis=1)]


def principal_axis(rows: Array) -> Array:
    """The unit vector d with the largest sum of (row·d)². Its largest component is positive."""
    known = _finite(rows)
    if not known.any():
        return np.eye(3)[0]
    known = known / np.abs(known).max()
    axis = np.linalg.eigh(known.T @ known)[1][:, -1]
    return axis * np.sign(axis[np.argmax(np.abs(axis))])
