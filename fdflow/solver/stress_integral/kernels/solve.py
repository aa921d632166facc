"""The kernel that solves whole cases: it tightens the blocks' accuracy until rtol holds."""

import math

from fdflow.model.fluid import Array
from fdflow.solver.jit import address_of, entry, inner, scratch, shifted
from fdflow.solver.rheology.flow_curve import LAST_EXCESS, LAST_T, MEMORY_SIZE, forget
from fdflow.solver.stress_integral.kernels import layout as at
from fdflow.solver.stress_integral.kernels.drive import Drive, find_flow
from fdflow.solver.stress_integral.kernels.flow import Flow
from fdflow.solver.stress_integral.kernels.layout import EPS, Floats
from fdflow.solver.stress_integral.kernels.search import RESIDUALS, ROOT, STEPS, WORK_SIZE
from fdflow.solver.stress_integral.kernels.zone import zones

# Looser blocks would save little, and their error estimates would rest on too few digits.
LOOSEST_RTOL = 1e-5
FINEST_ACCURACY = 1e-15


@entry
def solve_rows(cases: Array, answers: Array, rtol: float) -> None:
    """Solve each row of `cases` into that row of `answers`; see `layout`."""
    work = scratch(WORK_SIZE)
    for row in range(cases.shape[0]):
        case = shifted(address_of(cases), row * cases.shape[1])
        out = shifted(address_of(answers), row * answers.shape[1])
        for memory in range(4):
            forget(shifted(work, memory * MEMORY_SIZE))
        work[ROOT], work[STEPS] = 0.0, 0.0
        accuracy, start = min(rtol, LOOSEST_RTOL) / 8, 0.0
        dragged = case[at.VELOCITY_0] != case[at.VELOCITY_1]
        while True:
            flow, drive = find_flow(case, accuracy, start, work)
            # Forming the stresses at the walls rounds them, as a slightly different drive would.
            if dragged and drive.value != 0:
                rounding = 4 * EPS * (abs(drive.value) + abs(flow.stress_1.value))
                drive = Drive(drive.value, drive.surplus, drive.error + rounding)
            write_summary(out, flow, drive)
            if flow.status != at.CONVERGED:
                break
            worst = judge(case, out, rtol)
            if out[at.STATUS] in (at.CONVERGED, at.TOO_HIGH) or accuracy <= FINEST_ACCURACY:
                break
            accuracy = max(FINEST_ACCURACY, accuracy * min(0.1, 0.3 * rtol / worst))
            start = abs(drive.value) if dragged else drive.surplus

        out[at.ITERATIONS], out[at.ACCURACY] = work[STEPS], accuracy
        out[at.WALL_ARGUMENT] = 0.0
        for wall in (0, 2 * MEMORY_SIZE):
            if work[wall + LAST_EXCESS] > 0:
                out[at.WALL_ARGUMENT] = max(out[at.WALL_ARGUMENT], work[wall + LAST_T])
        if case[at.GIVEN] == at.MEAN:
            out[at.OUT_MEAN], out[at.OUT_MEAN + 1] = case[at.TARGET], case[at.TARGET_ERROR]
        if answers.shape[1] >= at.FULL_SIZE:
            write_details(case, out, flow, drive, work)


@inner
def write_summary(out: Floats, flow: Flow, drive: Drive) -> None:
    out[at.STATUS], out[at.CELLS] = flow.status, flow.cells
    out[at.OUT_DRIVE], out[at.OUT_DRIVE + 1] = drive.value, drive.error + EPS * abs(drive.value)
    place = at.OUT_MEAN
    for value, error, slope in (flow.mean, flow.core, flow.stress_0, flow.stress_1):
        out[place], out[place + 1] = value, error + abs(slope) * drive.error + 4 * EPS * abs(value)
        place += 2


@inner
def write_details(case: Floats, out: Floats, flow: Flow, drive: Drive, work: Floats) -> None:
    shape, kappa = int(case[at.SHAPE]), case[at.CURVATURE]
    both = zones(shape, kappa, case[at.YIELD], abs(drive.value), drive.surplus, flow.offset)
    for side in range(2):
        place, stress = at.ZONES + side * at.ZONE_SIZE, flow.stress_1 if side else flow.stress_0
        for i in range(at.ZONE_SIZE):
            out[place + i] = both[side][i]
        out[place] *= flow.direction
        # Round a thin core the offset is far larger than the stress, and so is its rounding.
        rounding = 2 * EPS * abs(flow.offset) / (1 + side * kappa)
        out[at.EXCESS_ERRORS + side] = stress.error + abs(stress.slope) * drive.error + rounding
    out[at.CORE_DRIFT] = abs(flow.core.slope) * drive.error
    for i in range(min(int(work[STEPS]), at.FULL_SIZE - at.HISTORY)):
        out[at.HISTORY + i] = work[RESIDUALS + i]


@inner
def judge(case: Floats, out: Floats, rtol: float) -> float:
    """Set the status from the main results' relative bounds, and return the worst of those."""
    first, second = abs(out[at.OUT_STRESS_0]), abs(out[at.OUT_STRESS_1])
    stress = max(first, second)
    error_0, error_1 = out[at.OUT_STRESS_0 + 1], out[at.OUT_STRESS_1 + 1]
    # `gross` measures a result that is a difference against the size of its parts.
    worst = gross = max(error_0 + (first - stress), error_1 + (second - stress)) / stress
    if case[at.SHAPE] != at.ROTATING:
        peak = max(abs(out[at.OUT_CORE]), abs(case[at.VELOCITY_0]), abs(case[at.VELOCITY_1]))
        worst = gross = max(worst, out[at.OUT_CORE + 1] / peak)
        dragged = case[at.VELOCITY_0] != 0 or case[at.VELOCITY_1] != 0
        if case[at.GIVEN] != at.MEAN:
            mean, error = abs(out[at.OUT_MEAN]), out[at.OUT_MEAN + 1]
            worst, gross = max(worst, error / mean), max(gross, error / (peak if dragged else mean))
        if case[at.GIVEN] != at.DRIVE:
            drive, error = out[at.OUT_DRIVE], out[at.OUT_DRIVE + 1]
            pressure = min(abs(drive), abs(drive + case[at.WEIGHT]))
            worst = max(worst, (error + 4 * EPS * abs(case[at.WEIGHT])) / pressure)
            gross = max(gross, error / (stress if dragged else abs(drive)))
    total = 0.0
    for place in range(at.OUT_DRIVE, at.SUMMARY_SIZE):
        total += abs(out[place])
    if not total < math.inf:
        out[at.STATUS] = at.TOO_HIGH
    elif not worst <= 0.99 * rtol:
        out[at.STATUS] = at.CANCELLED if gross <= 0.99 * rtol else at.NOT_REACHED
    return worst
