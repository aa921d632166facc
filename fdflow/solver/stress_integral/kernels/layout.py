"""A case reaches the kernels as one row of floats, and its answer returns as another."""

from typing import Any

EPS = 2.0**-52
# A raw pointer to floats: unlike an array, it has no reference count for threads to fight over.
Floats = Any

# The case. Positions are in gaps, so a velocity is in gaps a second and the drive P = G·gap is a
# stress. Side 0 is the inner or lower one.
(
    SHAPE,
    CURVATURE,  # gap over inner radius; 0 if flat
    VELOCITY_0,
    VELOCITY_1,
    GIVEN,  # which quantity TARGET is
    TARGET,
    TARGET_ERROR,
    WEIGHT,  # the part of the drive that gravity takes
    ADDRESS,  # of the compiled law
    BY_STRESS,
    SMOOTH,  # the law is known to have no kink, and an inversion gives its slope
    YIELD,  # the true yield stress
    YIELD_TERM,  # the law's own, before it is softened
    OFFSET,  # the yield stress that a custom law includes in its value
    SOFTENING,  # Papanastasiou's time, or 0
    MIN_VISCOSITY,
    MAX_VISCOSITY,
    LIMIT,  # how far the law's argument may go
    KNOTS_START,
    KNOTS_END,
    PARAMETERS,  # the law's parameters start here, and its knots follow
) = range(21)

TWO_WALLS, PIPE, FILM, ROTATING = range(4)
DRIVE, MEAN, PEAK, WALL_STRESS = range(4)

# The answer. Each quantity is followed by its error bound.
STATUS, ITERATIONS, CELLS, ACCURACY = range(4)
WALL_ARGUMENT = 4  # the law's argument at a wall: a law that dips has several for one stress
OUT_DRIVE, OUT_MEAN, OUT_CORE, OUT_STRESS_0, OUT_STRESS_1 = range(5, 15, 2)
SUMMARY_SIZE = 15
# A longer answer also has room for the two zones, the errors of their wall stresses above yield,
# the part of the core's error that is due to the drive's, and the history.
ZONE_SIZE = 9
ZONES = SUMMARY_SIZE
EXCESS_ERRORS = ZONES + 2 * ZONE_SIZE
CORE_DRIFT = EXCESS_ERRORS + 2
HISTORY = CORE_DRIFT + 1
FULL_SIZE = HISTORY + 100

# CANCELLED: a result is a small difference of large parts, and meets rtol against those only.
CONVERGED, NO_FLOW, CANCELLED, NOT_REACHED, STALLED, BAD_LAW, TOO_HIGH, TOO_LOW = range(8)
