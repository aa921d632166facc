"""Fluid laws fitted to flow curves, and ranked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdflow.io.case.tables import spelling
from fdflow.io.files import StrPath
from fdflow.io.rheometer.curves import FlowCurve, read_flow_curves
from fdflow.model.errors import FdflowError, InputError, NotConvergedError, suggest
from fdflow.model.fluid import Array, Fluid
from fdflow.model.keys import NON_NEGATIVE, checked_number
from fdflow.model.rising import noise_floor, usable
from fdflow.model.tabulated import number_list, paired
from fdflow.studies.fit.fann import at_bob, dial_curve, viscometer
from fdflow.studies.fit.law import LawFit, fit_law
from fdflow.studies.fit.search import named_laws

# A stress under this many times the instrument's noise is in doubt.
NOISY = 10.0


@dataclass(frozen=True, eq=False)
class Fit:
    """The laws fitted to one curve. `ranking` has the best first, and `fluid` is that one.

    `points` are the [rate, stress] pairs as read, and `used` marks those fitted. For a Fann 35
    they are nominal, and `rates` holds the true rates at the bob in the best law; otherwise it
    holds the used rates. A curve that could not be fitted has a `status` and a `message` instead.
    """

    name: str
    points: Array
    used: NDArray[np.bool_]
    rates: Array
    ranking: tuple[LawFit, ...] = ()
    warnings: tuple[str, ...] = ()
    from_dial: bool = False
    status: str = "converged"
    message: str = ""

    @property
    def best(self) -> LawFit:
        if not self.ranking:
            raise (InputError if self.status == "bad_input" else NotConvergedError)(self.message)
        return self.ranking[0]

    @property
    def fluid(self) -> Fluid:
        return self.best.fluid

    @property
    def standard_errors(self) -> dict[str, float]:
        return self.best.standard_errors

    @property
    def residuals(self) -> Array:
        """The best law's stress over the measured one, less 1, at each point used."""
        return self.fluid.stress(self.rates) / self.points[self.used, 1] - 1

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, Any] = {"curve": self.name, "status": self.status}
        record |= self.best.to_dict() if self.ranking else {"message": self.message}
        record |= {
            "warnings": list(self.warnings),
            "points": self.points.tolist(),
            "points_used": int(self.used.sum()),
            "points_left_out": int((~self.used).sum()),
        }
        if self.ranking:
            if self.from_dial:
                record["bob_shear_rates"] = self.rates.tolist()
            record["ranking"] = [law.to_dict() for law in self.ranking]
        return record


@overload
def fit(
    file: StrPath,
    *,
    model: str | Iterable[str] | None = None,
    min_rate: float | None = None,
    max_rate: float | None = None,
    **reading: Any,
) -> list[Fit]: ...
@overload
def fit(
    *,
    shear_rate: ArrayLike | None = None,
    stress: ArrayLike | None = None,
    dial: ArrayLike | Mapping[float, float] | None = None,
    model: str | Iterable[str] | None = None,
    min_rate: float | None = None,
    max_rate: float | None = None,
) -> Fit: ...
def fit(
    file: StrPath | None = None,
    *,
    shear_rate: ArrayLike | None = None,
    stress: ArrayLike | None = None,
    dial: ArrayLike | Mapping[float, float] | None = None,
    model: str | Iterable[str] | None = None,
    min_rate: float | None = None,
    max_rate: float | None = None,
    **reading: Any,
) -> Fit | list[Fit]:
    """Fit the laws named by `model`, or all of them, by least squares on relative residuals.

    A `file` gives a list, with a result for each curve; it takes the options `curve`, `columns`,
    `rate_unit`, `stress_unit`, `viscosity_unit`, `decimal`, `encoding` and `sheet`. `shear_rate`
    and `stress` in SI give one result, and so does `dial`: a Fann 35's readings by rpm, or at 600,
    300, 200, 100, 6 and 3 rpm. Points outside `min_rate` to `max_rate` (1/s) are left out.

    >>> result = fit(shear_rate=[1, 2, 4, 8, 16], stress=[3.5, 4, 5, 7, 11])
    >>> result.fluid.model, round(result.fluid.yield_stress, 6)
    ('bingham', 3.0)
    """
    fitter = Fitter(model, min_rate, max_rate)
    arrays = shear_rate is not None or stress is not None
    if (file is not None) + arrays + (dial is not None) != 1:
        raise InputError("give one of: a file; shear_rate and stress; dial")
    if file is None:
        for option in reading:
            raise InputError("is no option for arrays or dial readings; remove it", option)
        if dial is not None:
            return fitter.fit(dial_curve(dial))
        columns = paired(number_list("shear_rate", shear_rate), number_list("stress", stress))
        return fitter.fit(FlowCurve("curve", *columns))
    if not isinstance(file, str) and not hasattr(file, "__fspath__"):
        raise InputError("must be a path; give arrays by name, as shear_rate= and stress=", "file")
    results = [fitter.attempt(curve) for curve in read_flow_curves(file, **reading)]
    if not any(result.ranking for result in results):
        try:
            _ = results[0].best
        except InputError as error:
            raise error.within(results[0].name, file) from None
    return results


class Fitter:
    """The laws to fit, and the range of rates to fit them to."""

    def __init__(
        self, model: str | Iterable[str] | None, min_rate: float | None, max_rate: float | None
    ) -> None:
        self.laws = _chosen_laws(model)
        self.low = 0.0 if min_rate is None else checked_number("min_rate", min_rate, NON_NEGATIVE)
        self.high = np.inf if max_rate is None else checked_number("max_rate", max_rate)
        if self.low >= self.high:
            raise InputError("must be above the lowest rate to fit", "max_rate")

    def attempt(self, curve: FlowCurve) -> Fit:
        """The fit, or a result that says why there is none."""
        try:
            return self.fit(curve)
        except FdflowError as error:
            status = "bad_input" if isinstance(error, InputError) else "not_converged"
            return replace(self._unfitted(curve), status=status, message=str(error))

    def fit(self, curve: FlowCurve) -> Fit:
        result = self._unfitted(curve)
        rate, stress = result.points[result.used].T
        rate, stress = number_list("shear_rate", rate), number_list("stress", stress)
        rpm = None if curve.rpm is None else curve.rpm[result.used]
        instrument = None if rpm is None else viscometer(rpm)
        laws, warnings = self._within_reach(np.unique(rate).size), list(result.warnings)
        if len(laws) < len(self.laws):
            names = ", ".join(law.model for law in self.laws if law not in laws)
            warnings.append(f"too few points to rank {names}")
        ranking, failures = [], []
        for law in laws:
            try:
                ranking.append(fit_law(law, rate, stress, instrument))
            except NotConvergedError as error:
                failures.append(str(error))
        if not ranking:
            raise NotConvergedError(failures[0])
        ranking.sort(key=lambda law: (not law.monotone, round(law.score, 6)))
        if stress[rate.argmax()] < stress[rate.argmin()]:
            warnings.append("the stress falls as the rate rises; check that it is not a viscosity")
        return replace(
            result,
            rates=rate if rpm is None else at_bob(ranking[0].fluid, rpm, "wall_shear_rate"),
            ranking=tuple(ranking),
            warnings=(*warnings, *failures, *ranking[0].warnings),
        )

    def _unfitted(self, curve: FlowCurve) -> Fit:
        rate = curve.shear_rate
        good, notes = usable(rate, curve.stress)
        used = good & (rate >= self.low) & (rate <= self.high)
        if outside := np.sum(good & ~used):
            notes += (f"left out {outside} of {rate.size} points: outside the rates asked for",)
        floor = noise_floor(rate, curve.stress)
        if (doubtful := rate[used & (curve.stress < NOISY * floor)]).size:
            notes += (
                f"the stress reads as low as {-floor:.2g} Pa, so the points up to "
                f"{doubtful.max():.3g} 1/s may be noise; leave them out with --min-rate",
            )
        points = np.column_stack([rate, curve.stress])
        warnings = (*curve.notes, *notes)
        return Fit(curve.name, points, used, rate[used], (), warnings, curve.rpm is not None)

    def _within_reach(self, rates: int) -> Sequence[type[Fluid]]:
        """The laws that so many rates can fit. To rank them takes a point to spare."""
        needs = {law: len(law._law_keys()) + (len(self.laws) > 1) for law in self.laws}
        if rates < min(needs.values()):
            raise InputError(
                f"needs {min(needs.values())} or more different rates with a stress above zero, "
                f"and has {rates}; add points, or choose a law with fewer parameters"
            )
        return [law for law in self.laws if needs[law] <= rates]


def _chosen_laws(model: str | Iterable[str] | None) -> list[type[Fluid]]:
    laws = named_laws()
    if model is not None and not isinstance(model, Iterable):
        raise InputError(f"must be the name of a law; {suggest('', laws)}", "model")
    words = model.split(",") if isinstance(model, str) else list(model or ["all"])
    names = [spelling(word, [*laws, "all"]) for word in words]
    for name in names:
        if name not in (*laws, "all"):
            raise InputError(f"{name!r:.40} is no law to fit; {suggest(name, laws)}", "model")
    return [law for name, law in laws.items() if name in names or "all" in names]
