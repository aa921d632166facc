"""The positions at which a user asks for a profile."""

import numpy as np

from fdflow.model.bounded import EPS
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array


def inside(positions: Array, span: tuple[float, float]) -> Array:
    """The positions, refused unless they are in the gap to within round-off."""
    clipped = np.minimum(np.maximum(positions, span[0]), span[1])
    within = np.abs(clipped - positions) <= 1e-9 * (span[1] - span[0]) + 4 * EPS * span[1]
    if not within.all():
        remedy = f"use positions from {span[0]:g} to {span[1]:g} m"
        raise InputError(f"{positions[~within][0]:g} is outside the gap; {remedy}", "positions")
    return clipped
