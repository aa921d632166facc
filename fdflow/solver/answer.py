"""What the answers of both methods share: results by name, and the wording of a failure."""

import math
from collections.abc import Sequence

import numpy as np

from fdflow.model.bounded import EPS, Bounded
from fdflow.model.elastic import Elastic
from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.fluid import Array
from fdflow.model.geometry import Cylinders
from fdflow.model.solution import Profile, Result, Stresses
from fdflow.solver.cautions import cautions
from fdflow.solver.positions import fitted_nodes
from fdflow.solver.results import NAMES, LaminarResults, normal_stresses, rate_with_bound
from fdflow.solver.rheology.flow_curve import LARGEST_ARGUMENT
from fdflow.solver.rheology.survey import Fault
from fdflow.solver.summary import STALLED, TOO_HIGH, TOO_LOW

MAIN_RESULTS = ("flow_rate", "max_velocity", "pressure_gradient", "wall_shear_stress", "torque")
PROFILE_CELLS = 128
HARD_TO_RESOLVE = "A stress that lingers near a kink of the law, such as yield, is hard to resolve"
PEAK_IS_HIDDEN = (
    "the given max_velocity is not above the moving wall's speed, so no gradient, or a whole "
    "range of them, gives it; give a larger one, or another drive"
)
STRESS_IS_EXCEEDED = (
    "no pressure gradient keeps the stress on both walls as low as the given wall_shear_stress, "
    "because of the wall's drag; give a larger one, or another drive"
)


class SteadyAnswer(LaminarResults):
    """An `Answer` that works out each result, and the profile, on first use.

    A method supplies the summary, and the methods here that raise NotImplementedError.
    """

    method: str
    rtol: float | None
    notes: tuple[str, ...] = ()  # warnings about the solve, and not the flow
    _known: dict[str, Result | None]

    @property
    def history(self) -> Sequence[float]:
        raise NotImplementedError

    def kinks(self) -> set[float]:
        """The positions, in m, at which the rate is not a smooth function of position."""
        raise NotImplementedError

    def profile_at(self, positions: Array) -> Profile:
        raise NotImplementedError

    def velocity_moment(self, power: int) -> Bounded:
        """The mean of (u/|max_velocity|)^power over the section."""
        raise NotImplementedError

    @property
    def status(self) -> str:
        return "no_flow" if self.at_rest() else "converged"

    @property
    def iterations(self) -> int:
        return self.summary.iterations

    @property
    def cells(self) -> int:
        return self.summary.cells

    @property
    def warnings(self) -> Sequence[str]:
        return [*cautions(self), *self.notes]

    def names(self) -> Sequence[str]:
        return [name for name in NAMES[type(self.problem.geometry)] if self.result(name)]

    def result(self, name: str) -> Result | None:
        known = self._known
        if name not in known:
            applies = name in NAMES[type(self.problem.geometry)]
            known[name] = self._work_out(name) if applies else None
        return known[name]

    def _work_out(self, name: str) -> Result | None:
        if not hasattr(self, name):
            return None
        found = self.as_given(name) if name in self.problem.given else getattr(self, name)()
        if found is None:
            return None
        if name == "layers":
            return found.value, found.error
        if name == "plugs":
            return [list(plug) for plug in found.value], float(found.error)
        value, error = float(found.value), float(found.error)
        # A friction factor, say, has no value where the flow rate is zero.
        return (value + 0.0, error) if math.isfinite(value + error) else None

    def momentum_factor(self) -> Bounded | None:
        return self._shape_factor(2)

    def kinetic_energy_factor(self) -> Bounded | None:
        return self._shape_factor(3)

    def _shape_factor(self, power: int) -> Bounded | None:
        """mean(u^power)/mean(u)^power"""
        peak = abs(self.max_velocity().value)
        if not peak:
            return None
        factor, mean = self.velocity_moment(power), self.mean_velocity() / peak
        for _ in range(power):
            factor = factor / mean
        return factor

    def stress_error(self, profile: Profile) -> Array:
        """A bound on the error of a profile's stress.

        With no drag or force, the flux's error runs from one wall's to the other's.
        """
        inner, summary = self.geometry.span[0], self.summary
        power = 2 if isinstance(self.geometry, Cylinders) else 1
        share = (inner / profile.position) ** power if inner else 1.0
        largest = max(abs(summary.stress_0), abs(summary.stress_1))
        error = summary.stress_0_error * share + summary.stress_1_error + summary.drive_error
        return np.full_like(profile.stress, 32 * EPS * largest) + error

    def stresses(self, positions: Array) -> Stresses:
        profile = self.profile(positions)
        error = self.stress_error(profile)
        values, errors = np.zeros((2, 3, len(positions)))
        tops = [stratum.top for stratum in self.problem.strata[:-1]]
        strata = np.searchsorted(tops, profile.position)
        for index, law in enumerate(self.laws):
            if isinstance(law.fluid, Elastic):
                here = strata == index
                rate = rate_with_bound(law, Bounded(profile.stress[here], error[here]))
                for row, found in enumerate(normal_stresses(law.fluid, rate)):
                    values[row, here], errors[row, here] = found.value, found.error
        first, second, polymer = values
        return Stresses(
            profile.position,
            profile.stress,
            polymer,
            first,
            second,
            error,
            errors[2],
            errors[0],
            errors[1],
        )

    def profile(self, positions: Array | None) -> Profile:
        return self.profile_at(self._default_positions() if positions is None else positions)

    def _default_positions(self) -> Array:
        return np.unique(fitted_nodes(self.geometry.span, self.kinks(), PROFILE_CELLS))


def bad_law(fault: Fault | None) -> InputError:
    """The flow needs the law where it has this fault, or one too narrow for the survey to find."""
    if fault is None:
        remedy = "check it for a narrow dip, a jump, or a difference of nearly equal terms"
        return InputError(f"the law does not rise steadily in the flow's range; {remedy}", "fluid")
    remedy = "the flow needs that range; change the law, or drive the flow less hard"
    return InputError(f"{fault.message}, and {remedy}", "fluid")


def not_converged(answer: SteadyAnswer, rtol: float) -> NotConvergedError:
    """Why a solve fell short of `rtol`, with what it reached."""
    status = answer.summary.status
    if status in (TOO_HIGH, TOO_LOW):
        side = "above" if status == TOO_HIGH else "below"
        edge = LARGEST_ARGUMENT if status == TOO_HIGH else 1 / LARGEST_ARGUMENT
        return NotConvergedError(
            f"the shear rate would be {side} {edge:.0e} 1/s, which a float cannot hold; "
            "check the units of the drive and of the fluid"
        )
    if answer.summary.out_of_work and not answer.cells:
        return NotConvergedError(
            f"the limit on work was reached after {answer.iterations} steps, with no answer. "
            f"{HARD_TO_RESOLVE}; regularise the law, or change the drive a little"
        )
    if status == STALLED or not answer.cells:
        return NotConvergedError(
            f"the iteration stalled after {answer.iterations} steps; check that the law is smooth "
            "and rising, or change the drive a little",
            history=answer.history,
        )
    reached = {name: result for name in MAIN_RESULTS if (result := answer.result(name))}
    name, (value, bound) = max(reached.items(), key=lambda item: _relative(*item[1]))
    looser = 10.0 ** math.ceil(math.log10(2 * max(_relative(value, bound), rtol)))
    remedy = f"ask for rtol={looser:.0e}" if looser < 0.1 else "move the drive away from that point"
    cause = "Round-off sets this limit, most of all just above yield or where terms cancel"
    if answer.summary.out_of_work:
        cause = f"The limit on work was reached. {HARD_TO_RESOLVE}"
    return NotConvergedError(
        f"rtol={rtol:g} is out of reach: {name} is {value:.12g} ± {bound:.1e}. {cause}; {remedy}",
        reached,
        answer.history,
    )


def _relative(value: float, bound: float) -> float:
    return bound / abs(value) if value else 0.0
