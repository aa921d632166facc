"""One law fitted to one curve: its parameters, their errors, and warnings."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdflow.model.custom import Custom
from fdflow.model.errors import NotConvergedError
from fdflow.model.fluid import FLUIDS, Array, Fluid
from fdflow.studies.fit.instruments import Instrument
from fdflow.studies.fit.search import Law, Predictor, Space, descend, fluid_of, starts, thinned

# No data are better than this, so a closer fit is not a better one.
LEAST_SCATTER = 1e-7
# A parameter is not fixed if its standard error is over LOOSE of it, and is if under TIGHT.
# In between it is not if a tenth of it, or ten times it, fits to within SCATTERS.
LOOSE, TIGHT, SCATTERS = 0.5, 0.03, 3.0
POOR_FIT, VISIBLE_MISFIT = 0.1, 0.01


@dataclass(frozen=True)
class LawFit:
    """One law fitted to one curve.

    Attributes
    ----------
    model : str
        The law's name, or ``"custom"``.
    parameters, standard_errors : dict of str to float
        The fitted values in SI, and one standard deviation of each.
    rms_residual, max_residual : float
        The residuals, as fractions of the measured stress.
    score : float
        The Bayesian information criterion. Lower is better, and under 2 apart is a tie.
    fixed : bool
        False if the data leave a parameter open, or at a limit.
    monotone : bool
        False if the stress falls somewhere between rest and the highest measured rate.
    warnings : tuple of str
        What to doubt about this law.
    """

    model: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    rms_residual: float
    max_residual: float
    score: float
    fixed: bool
    monotone: bool
    warnings: tuple[str, ...]
    _law: Law | None = field(default=None, repr=False)

    @property
    def fluid(self) -> Fluid:
        """The fitted law, ready to solve with."""
        return fluid_of(self._law or FLUIDS[self.model], self.parameters)

    def to_dict(self) -> dict[str, Any]:
        """The law's entry in the ``ranking`` that ``fdflow fit --json`` prints."""
        return {
            "fluid": self.fluid.to_dict(),
            "standard_errors": dict(self.standard_errors),
            "rms_residual": self.rms_residual,
            "max_residual": self.max_residual,
            "score": self.score,
            "fixed": self.fixed,
            "monotone": self.monotone,
            "warnings": list(self.warnings),
        }


@np.errstate(all="ignore")
def fit_law(law: Law, rate: Array, stress: Array, instrument: Instrument | None = None) -> LawFit:
    """Least squares on relative residuals. With an `instrument`, `rate` only guides the start."""
    space, sample = Space(law, rate, stress), thinned(rate)
    candidates = starts(space, rate[sample], stress[sample])

    def predict(values: Array) -> Array:
        if instrument is None:
            return space.stress(values, rate)
        return instrument.at_wall(space.sample, "wall_shear_stress", space.by_key(values))

    u, residuals, slopes, settled = _minimise(space, predict, stress, candidates)
    values = space.values(u)
    fluid = space.fluid(values)
    true_rate = instrument.at_wall(fluid, "wall_shear_rate")[0] if instrument else rate
    freedom = rate.size - u.size
    squares = float(residuals @ residuals)
    scatter = max(math.sqrt(squares / freedom), LEAST_SCATTER) if freedom else math.nan
    covariance = _inverse_normal(slopes)
    errors = scatter * np.sqrt(covariance.diagonal()) * space.slopes(u)
    loose = errors > LOOSE * np.abs(values)
    unsure = np.flatnonzero(~loose & ((errors > TIGHT * np.abs(values)) | (not settled)))
    if unsure.size:
        # Laws that fit alike have alike rates at the wall, so this search needs no more solves.
        at_those_rates = functools.partial(space.stress, rate=true_rate)
        far = _best_far_away(space, at_those_rates, stress, u, covariance, unsure)
        loose[unsure] = far < squares + (SCATTERS * scatter) ** 2
    rms = math.sqrt(squares / rate.size)
    fall = _fall(fluid, rate)
    unfixed = list(_parameter_warnings(space, u, loose))
    warnings = [*unfixed, *_misfit_warnings(residuals[np.argsort(rate, kind="stable")], rms)]
    if isinstance(law, Custom) and (rms > POOR_FIT or unfixed or not settled):
        warnings.append("other first guesses may fit better; give them with `start=`")
    if not freedom:
        warnings.append("there are only as many points as parameters, so no error can be given")
    if not settled:
        warnings.append("the search stopped on a nearly flat slope, short of the exact minimum")
    if fall:
        warnings.append(
            f"the fitted stress falls between {fall[0]:.3g} and {fall[1]:.3g} 1/s, so a flow that "
            "reaches those rates will be refused; choose another law"
        )
    return LawFit(
        model=law.model,
        parameters=dict(zip(space.names, values.tolist(), strict=True)),
        standard_errors=dict(zip(space.names, errors.tolist(), strict=True)),
        rms_residual=rms,
        max_residual=float(np.abs(residuals).max()),
        # A row that is logged again, digit for digit, is no new evidence.
        score=_score(rms, np.unique(rate + 1j * stress).size, u.size),
        fixed=settled and not unfixed,
        monotone=not fall or bool(fall[0] >= rate.max()),
        warnings=tuple(warnings),
        _law=law,
    )


def _minimise(
    space: Space, predict: Predictor, stress: Array, candidates: Array
) -> tuple[Array, Array, Array, bool]:
    """The minimum, the residuals and their slopes there, and whether the search settled."""
    from scipy.optimize import least_squares

    @functools.lru_cache(maxsize=2)
    def linearised(u: tuple[float, ...]) -> tuple[Array, Array]:
        return space.linearised(predict, stress, np.array(u))

    start = next((u for u in candidates if np.isfinite(linearised(tuple(u))[0]).all()), None)
    if start is None:
        remedy = "choose another law"
        if isinstance(space.law, Custom):
            remedy = "give first guesses with `start=`"
        raise NotConvergedError(f"{space.law.model} could not be fitted; {remedy}")
    # SciPy's first trust radius is the size of the start, so move from the origin of a shift.
    found = least_squares(
        lambda shift: linearised(tuple(start + shift - 1))[0],
        np.ones_like(start),
        lambda shift: linearised(tuple(start + shift - 1))[1].T,
        bounds=(space.low - start + 1, space.high - start + 1),
        ftol=1e-9,
        xtol=1e-11,
        gtol=1e-15,
        max_nfev=300,
    )
    u = np.clip(start + found.x - 1, space.low, space.high)
    # SciPy stays just inside its bounds: put a parameter on one where that fits as well.
    for index in range(u.size):
        for limit in (space.low[index], space.high[index]):
            if abs(u[index] - limit) < 1e-2:
                moved = np.where(np.arange(u.size) == index, limit, u)
                squares = np.sum(linearised(tuple(moved))[0] ** 2)
                if squares <= 2 * found.cost * (1 + 1e-7) + (LEAST_SCATTER / 10) ** 2:
                    u = moved
    return u, *linearised(tuple(u)), found.status > 0


def _inverse_normal(slopes: Array) -> Array:
    """(JᵀJ)⁻¹: the covariance of the coordinates for a scatter of 1."""
    directions, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
    scaled = directions / np.maximum(strengths, 1e-15)
    return scaled @ scaled.T


def _best_far_away(
    space: Space, predict: Predictor, stress: Array, u: Array, covariance: Array, keys: NDArray
) -> Array:
    """The least sum of squares with each of `keys` ten times larger or smaller, the rest refitted.

    A standard error sees only the curvature at the minimum, and misses a valley that levels off.
    """
    moves = space.coordinates(space.values(u) * np.array([[0.1], [10.0]])) - u
    valleys = covariance / covariance.diagonal()[:, None]
    along = (u + moves[:, keys, None] * valleys[keys]).reshape(-1, u.size)
    pinned = np.tile(np.eye(u.size, dtype=bool)[keys], (2, 1))
    return descend(space, predict, stress, along, pinned)[1].reshape(2, -1).min(axis=0)


def _score(rms: float, points: int, parameters: int) -> float:
    """The Bayesian information criterion, with its penalty raised for few points as in AICc.

    For n points and k parameters it is 2n ln(rms) + k ln(n) n/(n - k - 1).
    """
    penalty = parameters * math.log(points) * points / max(points - parameters - 1, 0.5)
    return 2 * points * math.log(max(rms, LEAST_SCATTER)) + penalty


def _fall(fluid: Fluid, rate: Array) -> tuple[float, float] | None:
    """Where the stress first falls or is negative, from far below the data to well above."""
    rates = np.geomspace(rate.min() * 1e-8, rate.max() * 1e3, 400)
    stress = fluid.stress(rates)
    falling = np.append(~(stress[1:] >= stress[:-1] * (1 - 1e-12)) | (stress[:-1] < 0), False)
    if not falling.any():
        return None
    first = int(falling.argmax())
    return rates[first], rates[first + int(falling[first:].argmin())]


def _parameter_warnings(space: Space, u: Array, loose: NDArray[np.bool_]) -> Iterator[str]:
    names = []
    for index, (name, value) in enumerate(zip(space.names, space.values(u), strict=True)):
        if value == 0:
            yield f"{name} is at its limit of zero: the data show no sign of it"
        elif not space.low[index] < u[index] < space.high[index]:
            yield f"{name} ran to the limit of the search ({value:.3g}): the data do not fix it"
        elif loose[index]:
            names.append(name)
    if names:
        yield (
            f"the data do not fix {', '.join(names)}: quite different values fit as well; "
            "use a simpler law or a wider range of rates, and do not extrapolate"
        )


def _misfit_warnings(residuals: Array, rms: float) -> Iterator[str]:
    """`residuals` are in the order of their rates."""
    if rms > POOR_FIT:
        yield (
            f"the fit is poor ({100 * rms:.0f} % rms); look at the plot, and leave out rates "
            "that the instrument could not measure"
        )
    elif rms > VISIBLE_MISFIT:
        correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
        if correlation > 3 / math.sqrt(residuals.size):
            yield "the residuals follow a pattern, so the standard errors are too small"
