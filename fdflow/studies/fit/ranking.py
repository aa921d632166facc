"""`fit`: fluid laws fitted to flow curves, and ranked."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypedDict, Unpack, overload

import numpy as np

from fdflow.io.files import StrPath
from fdflow.io.rheometer.curves import FlowCurve, dial_curve, pipe_curve, read_flow_curves
from fdflow.io.rheometer.pipe import Bore
from fdflow.io.tables.reader import TableSource
from fdflow.io.tables.selection import Where
from fdflow.model.custom import Custom
from fdflow.model.errors import FdflowError, InputError, NotConvergedError, suggest
from fdflow.model.fluid import Array
from fdflow.model.keys import NON_NEGATIVE, POSITIVE, Range, checked_number
from fdflow.model.rising import noise_floor, usable
from fdflow.model.spelling import spelling
from fdflow.model.tabulated import number_list, paired
from fdflow.model.units.conversion import Number, Numbers, array_to_si, to_si
from fdflow.studies.fit.custom import EXAMPLE, custom_law
from fdflow.studies.fit.instruments import instrument_of
from fdflow.studies.fit.law import LawFit, fit_law
from fdflow.studies.fit.outliers import LEAST, find_outliers
from fdflow.studies.fit.result import Fit
from fdflow.studies.fit.search import Law, named_laws, parameter_names

STANDARD_RPM = (600, 300, 200, 100, 6, 3)
# A stress under this many times the instrument's noise may be noise itself.
NOISY = 10.0
# 8 ρ V²/τ is Metzner and Reed's Reynolds number, 16/f. Turbulence sets in with f under 0.0115.
LEAST_TURBULENT_REYNOLDS, USUAL_DENSITY = 1400.0, 1000.0

Models = str | Custom | Iterable[str | Custom] | None
Dial = Numbers | Mapping[float, float]


class Reading(TypedDict, total=False):
    """What a file or a DataFrame does not say for itself."""

    curve: str | int | None
    columns: str | None
    rate_unit: str | None
    stress_unit: str | None
    viscosity_unit: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None


@overload
def fit(
    file: TableSource,
    *,
    model: Models = None,
    law: Custom | StrPath | None = None,
    start: Mapping[str, Number] | None = None,
    min_rate: Number | None = None,
    max_rate: Number | None = None,
    keep_outliers: bool = False,
    diameter: Number | None = None,
    length: Number | None = None,
    table: str | int | None = None,
    where: Where = None,
    group: str | int | None = None,
    **reading: Unpack[Reading],
) -> list[Fit]: ...
@overload
def fit(
    *,
    shear_rate: Numbers | None = None,
    stress: Numbers | None = None,
    dial: Dial | None = None,
    flow_rate: Numbers | None = None,
    pressure_drop: Numbers | None = None,
    model: Models = None,
    law: Custom | StrPath | None = None,
    start: Mapping[str, Number] | None = None,
    min_rate: Number | None = None,
    max_rate: Number | None = None,
    keep_outliers: bool = False,
    diameter: Number | None = None,
    length: Number | None = None,
) -> Fit: ...
def fit(
    file: TableSource | None = None,
    *,
    shear_rate: Numbers | None = None,
    stress: Numbers | None = None,
    dial: Dial | None = None,
    flow_rate: Numbers | None = None,
    pressure_drop: Numbers | None = None,
    model: Models = None,
    law: Custom | StrPath | None = None,
    start: Mapping[str, Number] | None = None,
    min_rate: Number | None = None,
    max_rate: Number | None = None,
    keep_outliers: bool = False,
    diameter: Number | None = None,
    length: Number | None = None,
    table: str | int | None = None,
    where: Where = None,
    group: str | int | None = None,
    **reading: Unpack[Reading],
) -> Fit | list[Fit]:
    """Fit fluid laws to measurements, and rank them.

    Each law minimises Σ (τ_fit/τ_measured - 1)² over the points that are no outliers. For a Fann
    35 or a pipe, τ_fit is the stress on the wall, solved for by the stress integral. Any number
    may be in SI, text with a unit, or a Pint quantity.

    Parameters
    ----------
    file : path or pandas.DataFrame, optional
        A rheometer's export, or any table with named columns.
    shear_rate, stress : array_like, optional
        One flow curve, in 1/s and Pa.
    dial : array_like or mapping, optional
        A Fann 35's readings at 600, 300, 200, 100, 6 and 3 rpm, or by rpm.
    flow_rate, pressure_drop : array_like, optional
        Laminar flows through a pipe or a capillary, in m³/s and Pa.
    model : str, Custom or an iterable of them, optional
        The laws to rank, by name. By default all the named laws, or `law` alone if it is given.
    law : str, Custom or path, optional
        A law of your own, whose parameters are fitted: an equation such as
        ``"stress = a + b*sqrt(shear_rate)"``, a `Custom` fluid, or a case file that has one.
    start : mapping, optional
        First guesses of those parameters. By default the fluid's own, or 1 in an equation.
    min_rate, max_rate : float, optional
        Fit only the points between these shear rates, in 1/s.
    keep_outliers : bool, default False
        Fit every point, however far it lies from the curve of the others.
    diameter, length : float, optional
        The pipe's bore, and the distance over which the pressure falls, in m.
    table : str or int, optional
        One block, step or sheet of the file, by name or by number from 1.
    where : str or mapping, optional
        Keep the rows with a value, as in ``"sample=A"``.
    group : str or int, optional
        Fit a curve for each value of this column, or with ``"none"`` one to each whole table.
    **reading
        ``curve`` picks one curve by name or number. ``columns`` says what the columns hold, as in
        ``"rate,stress"``. ``rate_unit``, ``stress_unit`` and ``viscosity_unit`` replace the
        file's. ``decimal``, ``encoding`` and ``sheet`` say how to read it.

    Returns
    -------
    Fit or list of Fit
        For a file or a DataFrame, a list with a result for each curve. Otherwise one result.

    Raises
    ------
    InputError
        If the data cannot be read with certainty, or no curve has enough points.
    NotConvergedError
        If no law could be fitted.

    Examples
    --------
    >>> result = fit(shear_rate=[1, 2, 4, 8, 16], stress=[3.5, 4, 5, 7, 11])
    >>> result.best.model, round(result.best.parameters["yield_stress"], 6)
    ('bingham', 3.0)
    >>> own = fit(shear_rate=[1, 4, 9, 16], stress=[5, 7, 9, 11], law="a + b*sqrt(shear_rate)")
    >>> {name: round(value, 6) for name, value in own.best.parameters.items()}
    {'a': 3.0, 'b': 2.0}
    """
    fitter = Fitter(model, law, start, min_rate, max_rate, keep_outliers)
    bore = bore_of(diameter, length)
    arrays = shear_rate is not None or stress is not None
    piped = flow_rate is not None or pressure_drop is not None
    if sum([file is not None, arrays, dial is not None, piped]) != 1:
        remedy = "a file; shear_rate and stress; dial; flow_rate and pressure_drop"
        raise InputError(f"give one of: {remedy}")
    if file is not None:
        _check_source(file, reading)
        curves = read_flow_curves(file, table=table, where=where, group=group, bore=bore, **reading)
        return fitter.fit_each(curves, file if isinstance(file, str | os.PathLike) else None)
    if "viscosity" in reading:
        raise InputError("is no option; give its product with the rate as `stress=`", "viscosity")
    unused: dict[str, object] = {"table": table, "where": where, "group": group, **reading}
    for option, value in (unused if piped else unused | bore._asdict()).items():
        if value is not None:
            raise InputError("is no option for these data; remove it", option)
    if dial is not None:
        return fitter.fit(readings_curve(dial))
    if piped:
        return fitter.fit(_flows_curve(flow_rate, pressure_drop, bore))
    columns = _numbers("shear_rate", shear_rate, "1/s"), _numbers("stress", stress, "Pa")
    return fitter.fit(FlowCurve("curve", *paired(*columns)))


def _check_source(file: object, reading: Reading) -> None:
    if not (isinstance(file, str | os.PathLike | Mapping) or hasattr(file, "columns")):
        remedy = "give arrays by name, as shear_rate= and stress="
        raise InputError(f"must be a path or a DataFrame; {remedy}", "file")
    for option in reading.keys() - Reading.__annotations__.keys():
        raise InputError(f"unknown option; {suggest(option, Reading.__annotations__)}", option)


def _numbers(name: str, values: object, unit: str) -> Array:
    return number_list(name, None if values is None else array_to_si(values, unit, name))


def _optional(name: str, value: Number | None, unit: str, allowed: Range) -> float | None:
    if value is None:
        return None
    return checked_number(name, to_si(value, unit, name), allowed)


def bore_of(diameter: Number | None, length: Number | None) -> Bore:
    return Bore(
        _optional("diameter", diameter, "m", POSITIVE), _optional("length", length, "m", POSITIVE)
    )


def _flows_curve(flow_rate: object, pressure_drop: object, bore: Bore) -> FlowCurve:
    flows = _numbers("flow_rate", flow_rate, "m^3/s")
    drops = _numbers("pressure_drop", pressure_drop, "Pa")
    if drops.size != flows.size:
        count = f"has {drops.size} values for {flows.size} flow rates; give one for each"
        raise InputError(count, "pressure_drop")
    return pipe_curve("pipe flow", {"flow_rate": flows, "pressure_drop": drops}, bore)


def readings_curve(dial: Dial) -> FlowCurve:
    """A Fann 35's readings by rpm, or those at the six standard speeds."""
    if isinstance(dial, Mapping):
        rpm, readings = number_list("dial", [*dial]), number_list("dial", [*dial.values()])
    else:
        rpm, readings = np.array(STANDARD_RPM, dtype=float), number_list("dial", dial)
        if readings.size != rpm.size or readings[0] < readings[-1]:
            speeds = ", ".join(map(str, STANDARD_RPM))
            remedy = f"give the readings at {speeds} rpm in that order, or each with its rpm"
            raise InputError(remedy, "dial")
    return dial_curve("dial readings", rpm, readings)


class Fitter:
    """The laws to fit, and the points to fit them to. The arguments are those of `fit`."""

    def __init__(
        self,
        model: Models,
        law: Custom | StrPath | None,
        start: Mapping[str, Number] | None,
        min_rate: Number | None,
        max_rate: Number | None,
        keep_outliers: bool,
    ) -> None:
        self.laws, self.keep_outliers = _chosen_laws(model, law, start), keep_outliers
        self.low = _optional("min_rate", min_rate, "1/s", NON_NEGATIVE) or 0.0
        self.high = _optional("max_rate", max_rate, "1/s", POSITIVE) or np.inf
        if self.low >= self.high:
            raise InputError("must be above the lowest rate to fit", "max_rate")

    def fit_each(self, curves: list[FlowCurve], file: StrPath | None) -> list[Fit]:
        """A result for each curve; an error if none of them has a fit."""
        results = [self.attempt(curve) for curve in curves]
        if not any(result.ranking for result in results):
            try:
                _ = results[0].best
            except InputError as error:
                raise error.within(results[0].name, file) from None
        return results

    def attempt(self, curve: FlowCurve) -> Fit:
        """The fit, or a result that says why there is none."""
        try:
            return self.fit(curve)
        except FdflowError as error:
            status = "bad_input" if isinstance(error, InputError) else "not_converged"
            return replace(self._unfitted(curve), status=status, message=str(error))

    def fit(self, curve: FlowCurve) -> Fit:
        unfitted = self._unfitted(curve)
        result = self._ranked(unfitted, curve)
        # Where a law passes close to every point, none of them is an outlier.
        if self.keep_outliers or result.best.max_residual < -np.expm1(-LEAST):
            return result
        rate, stress = unfitted.points[unfitted.used].T
        far, ratios = find_outliers(rate, stress, self.laws)
        if not far.any():
            return result
        places = np.flatnonzero(unfitted.used)[far]
        used = unfitted.used & ~np.isin(np.arange(len(unfitted.used)), places)
        warnings = (*unfitted.warnings, _outlier_warning(unfitted.points, places, ratios[far]))
        screened = replace(unfitted, used=used, outliers=tuple(places.tolist()), warnings=warnings)
        return self._ranked(screened, curve)

    def _unfitted(self, curve: FlowCurve) -> Fit:
        rate = curve.shear_rate
        good, notes = usable(rate, curve.stress)
        used = good & (rate >= self.low) & (rate <= self.high)
        if outside := np.sum(good & ~used):
            notes += (f"left out {outside} of {rate.size} points: outside the rates asked for",)
        floor = noise_floor(rate, curve.stress)
        if (noisy := rate[used & (curve.stress < NOISY * floor)]).size:
            notes += (
                f"the stress reads as low as {-floor:.2g} Pa, so the points up to "
                f"{noisy.max():.3g} 1/s may be noise; leave them out with `min_rate=`",
            )
        return Fit(
            curve.name,
            np.column_stack([rate, curve.stress]),
            used,
            rate[used],
            warnings=(*curve.notes, *notes),
            from_dial=curve.rpm is not None,
            from_pipe=curve.apparent,
            group=curve.group,
        )

    def _ranked(self, unfitted: Fit, whole: FlowCurve) -> Fit:
        """The laws fitted to the points that `unfitted` marks as used."""
        curve = whole.take(unfitted.used)
        rate, stress = (
            number_list("shear_rate", curve.shear_rate),
            number_list("stress", curve.stress),
        )
        instrument = instrument_of(curve)
        laws, warnings = self._within_reach(np.unique(rate).size, unfitted.from_dial)
        ranking: list[LawFit] = []
        failures = []
        for law in laws:
            try:
                ranking.append(fit_law(law, rate, stress, instrument))
            except NotConvergedError as error:
                failures.append(str(error))
        if not ranking:
            raise NotConvergedError(failures[0])
        # Two readings fit any law of two parameters, and a mud's is by custom Bingham's.
        ranking.sort(
            key=lambda law: (not law.monotone, round(law.score, 6), law.model != "bingham")
        )
        best = ranking[0]
        return replace(
            unfitted,
            rates=instrument.at_wall(best.fluid, "wall_shear_rate")[0] if instrument else rate,
            ranking=tuple(ranking),
            warnings=(
                *unfitted.warnings,
                *warnings,
                *_data_warnings(curve),
                *failures,
                *best.warnings,
            ),
        )

    def _within_reach(self, rates: int, from_dial: bool) -> tuple[list[Law], list[str]]:
        """The laws that so many rates can fit, and a word on the rest."""
        # To rank laws takes one degree of freedom, which a mud report's two readings lack.
        two_readings = from_dial and rates == 2
        freedom = 1 if len(self.laws) > 1 and not two_readings else 0
        needs = [len(parameter_names(law)) + freedom for law in self.laws]
        if rates < min(needs):
            raise InputError(
                f"needs {min(needs)} or more different rates with a stress above zero, "
                f"and has {rates}; add points, or choose a law with fewer parameters"
            )
        laws = [law for law, need in zip(self.laws, needs, strict=True) if need <= rates]
        if two_readings and len(laws) > 1:
            return laws, ["two readings cannot tell laws apart; choose one with `model=`"]
        names = ", ".join(law.model for law in self.laws if law not in laws)
        return laws, [f"too few points to rank {names}"] if names else []


def _data_warnings(curve: FlowCurve) -> Iterator[str]:
    """Warnings about the points that are fitted, whatever the law."""
    rate, stress = curve.shear_rate, curve.stress
    if stress[rate.argmax()] < stress[rate.argmin()]:
        yield "the stress falls as the rate rises; check that it is not a viscosity"
    if curve.mean_velocity is not None:
        reynolds = 8 * USUAL_DENSITY * curve.mean_velocity**2 / stress
        if (fast := rate[reynolds > LEAST_TURBULENT_REYNOLDS]).size:
            yield (
                f"at {USUAL_DENSITY:g} kg/m^3, {fast.size} of the flows may be turbulent, and the "
                f"fit takes them as laminar; leave them out with `max_rate={0.99 * fast.min():.3g}`"
            )


def _outlier_warning(points: Array, places: np.ndarray, ratios: Array) -> str:
    named = [
        f"point {place + 1} ({points[place, 0]:.4g} 1/s, {points[place, 1]:.4g} Pa) is "
        f"{ratio:.3g} times"
        for place, ratio in zip(places[:6], ratios, strict=False)
    ]
    count = "1 outlier" if len(places) == 1 else f"{len(places)} outliers"
    return (
        f"left out {count}: {', '.join(named)} the stress of the other points' curve; to fit "
        "every point, give `keep_outliers=True`"
    )


def _words_and_fluids(model: Models) -> tuple[list[str], list[Custom]]:
    """The names, as typed, and the custom fluids that `model` holds."""
    if isinstance(model, str | Custom):
        model = [model]
    if not isinstance(model, Iterable):
        raise InputError(f"must be the name of a law; {suggest('', named_laws())}", "model")
    words, fluids = [], []
    for item in list(model) or ["all"]:
        if isinstance(item, Custom):
            fluids.append(item)
        else:
            words += str(item).split(",")
    return words, fluids


def _chosen_laws(
    model: Models, law: Custom | StrPath | None, start: Mapping[str, Number] | None
) -> list[Law]:
    named = named_laws()
    if model is None:
        model = "all" if law is None else "custom"
    words, fluids = _words_and_fluids(model)
    own = [custom_law(each, start) for each in (*fluids, law) if each is not None]
    names = [spelling(word, [*named, "all", "custom"]) for word in words]
    if not own and ("custom" in names or start is not None or "shear_rate" in "".join(words)):
        raise InputError(f"a custom law needs its equation, as in {EXAMPLE}", "model")
    for name in names:
        if name not in (*named, "all", "custom"):
            raise InputError(f"{name!r:.40} is no law to fit; {suggest(name, named)}", "model")
    return [*(cls for name, cls in named.items() if name in names or "all" in names), *own]
