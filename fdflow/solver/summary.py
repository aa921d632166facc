"""What either method reports of a steady flow. Every other total follows from these.

Lengths are in gaps, so a velocity is in gaps a second, and the drive P = G × gap is a stress.
"""

from fdflow.solver.jit import Record, inner

# Which quantity is given.
DRIVE, MEAN, PEAK, WALL_STRESS = range(4)
# CANCELLED: a result is a small difference of large parts, and meets rtol against those only.
CONVERGED, NO_FLOW, CANCELLED, NOT_REACHED, STALLED, BAD_LAW, TOO_HIGH, TOO_LOW = range(8)


class Summary(Record):
    """Each quantity, with its error bound. Side 0 is the inner or the lower one."""

    status: int
    out_of_work: bool  # the refinement was ended by its limit
    iterations: int
    cells: int
    drive: float
    drive_error: float
    mean: float  # velocity
    mean_error: float
    peak: float  # the fastest velocity inside the gap, with its sign; a wall may be faster
    peak_error: float
    stress_0: float  # with the sign of the velocity's gradient
    stress_0_error: float
    stress_1: float
    stress_1_error: float


@inner
def clear(summary: Summary) -> None:
    summary.status = summary.iterations = summary.cells = 0
    summary.drive = summary.mean = summary.peak = summary.stress_0 = summary.stress_1 = 0.0
    summary.drive_error = summary.mean_error = summary.peak_error = 0.0
    summary.stress_0_error = summary.stress_1_error = 0.0
