"""What `fit` returns for one curve."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fdflow.io.rheometer.fann import RATE_PER_RPM, STRESS_PER_DEGREE
from fdflow.model.errors import InputError, NotConvergedError
from fdflow.model.fluid import Array, Fluid
from fdflow.model.presentation import Presented, data_frame
from fdflow.studies.fit.law import LawFit

if TYPE_CHECKING:
    from pandas import DataFrame

CENTIPOISE, LBF_PER_100_FT2 = 1e-3, 4.4482216152605 / (100 * 0.3048**2)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Presented):
    """The laws fitted to one curve, the best first.

    Attributes
    ----------
    name : str
        The curve's name.
    points : ndarray
        The [shear rate, stress] pairs as read, in 1/s and Pa. From a Fann 35 the rates are the
        nominal ones, and from a pipe the apparent ones, 8V/D.
    used : ndarray of bool
        Which of the points were fitted.
    rates : ndarray
        The true shear rate at each point used, in 1/s: at the bob or the wall, in the best law.
    ranking : tuple of LawFit
        Each law that was fitted.
    warnings : tuple of str
        What was assumed or left out, and what to doubt.
    from_dial, from_pipe : bool
        Whether the points are from a Fann 35, or from a pipe or a capillary.
    status : str
        ``"converged"``, or else ``"bad_input"`` or ``"not_converged"`` with no ranking.
    message : str
        Why there is no ranking.
    outliers : tuple of int
        The indices in `points` of those left out for lying far off the curve.
    group : str or None
        What sets this curve apart from the others of its table or file.

    Examples
    --------
    >>> import fdflow
    >>> result = fdflow.fit(shear_rate=[1, 4, 9, 16], stress=[3, 6, 9, 12], model="power_law")
    >>> {name: round(value, 6) for name, value in result.best.parameters.items()}
    {'consistency': 3.0, 'flow_index': 0.5}
    """

    _topic = "fit"

    name: str
    points: Array
    used: NDArray[np.bool_]
    rates: Array
    ranking: tuple[LawFit, ...] = ()
    warnings: tuple[str, ...] = ()
    from_dial: bool = False
    status: str = "converged"
    message: str = ""
    from_pipe: bool = False
    outliers: tuple[int, ...] = ()
    group: str | None = None

    @property
    def best(self) -> LawFit:
        """The first of the ranking. For a curve that has none, this raises its error."""
        if not self.ranking:
            raise (InputError if self.status == "bad_input" else NotConvergedError)(self.message)
        return self.ranking[0]

    @property
    def fluid(self) -> Fluid:
        """The best law, ready to solve with."""
        return self.best.fluid

    @property
    def standard_errors(self) -> dict[str, float]:
        """One standard deviation of each of the best law's parameters, in SI."""
        return self.best.standard_errors

    @property
    def residuals(self) -> Array:
        """The best law's stress over the measured one, less 1, at each point used."""
        return self.fluid.stress(self.rates) / self.points[self.used, 1] - 1

    @property
    def _field_values(self) -> dict[str, float]:
        """A mud report's PV = θ600 - θ300 in cP and YP = θ300 - PV in lbf/100 ft², here in SI."""
        rpm, dial = (self.points / (RATE_PER_RPM, STRESS_PER_DEGREE)).T
        high, low = (dial[np.isclose(rpm, speed) & (dial > 0)] for speed in (600, 300))
        if not (self.from_dial and high.size and low.size):
            return {}
        viscosity = float(high.mean() - low.mean())
        return {
            "api_plastic_viscosity": round(viscosity, 9) * CENTIPOISE,
            "api_yield_point": round(float(low.mean()) - viscosity, 9) * LBF_PER_100_FT2,
        }

    def to_dict(self) -> dict[str, Any]:
        """The record that ``fdflow fit --json`` prints."""
        record: dict[str, object] = {"curve": self.name, "group": self.group, "status": self.status}
        record |= self.best.to_dict() if self.ranking else {"message": self.message}
        record |= {
            "warnings": list(self.warnings),
            "points": self.points.tolist(),
            "points_used": int(self.used.sum()),
            "points_left_out": int((~self.used).sum()),
            "outliers": self.points[list(self.outliers)].tolist(),
            **self._field_values,
        }
        if self.ranking:
            if self.from_dial or self.from_pipe:
                name = "bob_shear_rates" if self.from_dial else "wall_shear_rates"
                record[name] = self.rates.tolist()
            record["ranking"] = [law.to_dict() for law in self.ranking]
        return record

    def to_dataframe(self) -> "DataFrame":
        """The points as a pandas DataFrame, a row for each as read.

        Returns
        -------
        pandas.DataFrame
            ``shear_rate`` and ``stress`` as in `points`; ``used`` and ``outlier``; and at the
            points used, ``true_shear_rate``, ``fitted_stress`` and ``residual``.
        """
        rate, stress = self.points.T
        true_rate, residual = np.full((2, len(rate)), np.nan)
        if self.ranking:
            true_rate[self.used], residual[self.used] = self.rates, self.residuals
        columns = {
            "shear_rate": rate,
            "stress": stress,
            "used": self.used,
            "outlier": np.isin(np.arange(len(rate)), self.outliers),
            "true_shear_rate": true_rate,
            "fitted_stress": stress * (1 + residual),
            "residual": residual,
        }
        units = {"shear_rate": "1/s", "stress": "Pa"}
        return data_frame(columns, units | {"true_shear_rate": "1/s", "fitted_stress": "Pa"})

    def __repr__(self) -> str:
        outcome = f"message={self.message!r}"
        if self.ranking:
            outcome = f"fluid={self.fluid!r}, rms_residual={self.best.rms_residual:.3g}"
        warnings = f", warnings={list(self.warnings)}" if self.warnings else ""
        return f"Fit({self.name!r}, {outcome}{warnings})"
