"""Is this formula right? It is compared with converged solutions at a case and around it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fdflow.api import as_problem
from fdflow.model.errors import InputError
from fdflow.model.problem import Problem
from fdflow.model.results import PROFILE_UNITS, RESULT_UNITS
from fdflow.model.solution import Solution
from fdflow.verify.check.findings import FormulaCheck, check_point
from fdflow.verify.check.formula import Formula, read_formula
from fdflow.verify.check.limits import limits_of
from fdflow.verify.check.quantities import PROFILE, scalar_quantities
from fdflow.verify.check.symbols import Symbols
from fdflow.verify.check.trial import (
    AGREES,
    DIFFERS,
    RESOLUTION,
    UNDEFINED,
    UNRESOLVED,
    UNSOLVED,
    Bench,
    Trial,
    run_trial,
)
from fdflow.verify.check.validity import scan
from fdflow.verify.check.variables import Variables
from fdflow.verify.options import fraction, whole
from fdflow.verify.reference import converged

MAX_SAMPLES = 10_000


def check(
    problem: Problem,
    formula: str | Callable[..., Any],
    *,
    result: str | None = None,
    tolerance: float | str | None = None,
    ranges: Mapping[str, tuple[Any, Any]] | None = None,
    hold: Iterable[str] = (),
    samples: int = 40,
    seed: int = 0,
    against: str | None = None,
    within: float | str | None = None,
) -> FormulaCheck:
    """Judge `formula`: text such as "flow_rate = pi*G*R^4/(8*mu)", or a function of such names.

    A function gives the `result` named here, or the one that it is named after. Each input varies
    from half to twice its value in the case, unless `ranges` has its (low, high) or it is in
    `hold`. The verdict rests on the solver's error bound, or on a relative `tolerance`.
    `against` names a parameter over which to find where the error stays `within` a limit: by
    default the tolerance, or 1 %.
    """
    problem = as_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError("must be a single flow with a [geometry], not a network", "case")
    limit = None if tolerance is None else fraction(tolerance, "tolerance")
    band = (limit or 0.01) if within is None else fraction(within, "within")
    if within is not None and against is None:
        raise InputError("needs a parameter to scan; name it with --against", "within")
    count, seed = whole(samples, "samples", 0, MAX_SAMPLES), whole(seed, "seed", 0, 2**63)

    solution = converged(problem)
    quantities = scalar_quantities(problem, solution)
    symbols = Symbols(problem, quantities, solution.profile is not None)
    read = read_formula(formula, result, symbols)
    case = run_trial(read, problem, solution, {})
    if isinstance(case, str):
        raise InputError(f"the case {case}; choose another case or result", "formula")
    if read.restates(case.quantities):
        remedy = "write it in terms of the inputs or of other results"
        raise InputError(f"only restates {read.target}, so it cannot fail; {remedy}", "formula")
    long_name = symbols.long_name(read.target)
    read, case, convention = _in_its_convention(read, case, problem, solution, limit)
    variables = Variables(problem, read, quantities)
    chosen = variables.read_ranges(ranges or {}, [hold] if isinstance(hold, str) else hold)
    bench = Bench(read, variables, solution, chosen)
    try:
        validity = None if against is None else scan(bench, against, band, chosen)
    except InputError as error:
        raise error.within("against") from None

    trials, skipped = [case], Counter[str]()
    for sample in variables.samples(chosen, count, seed, exact=limit is None):
        trial = bench.trial(sample)
        if isinstance(trial, str):
            skipped[trial] += 1
        else:
            trials.append(trial)
        if len(trials) > count:
            break

    outcomes = [trial.outcome(limit) for trial in trials]
    verdict, reason = _verdict(outcomes, skipped, count, limit)
    stuck = solution.status == "no_flow" and not any(trial.expected.any() for trial in trials)
    if verdict == "confirmed" and stuck and read.arguments:
        verdict, reason = "inconclusive", "nothing flows, so it is untested; use a case that does"
    decisive = {"refuted": DIFFERS, "confirmed": AGREES}.get(verdict)
    telling = [t for t, each in zip(trials, outcomes, strict=True) if decisive in (each, None)]
    worst = max(
        telling, key=lambda trial: math.inf if math.isnan(trial.error) else abs(trial.error)
    )
    only_at_case = verdict == "refuted" and outcomes[0] == AGREES
    varied = _covered(trials[1:])
    return FormulaCheck(
        problem=problem,
        formula=read.text,
        result=long_name.removeprefix(PROFILE),
        unit=_unit(long_name, problem),
        verdict=verdict,
        reason=reason,
        max_relative_error=abs(worst.error),
        tolerance=limit,
        samples=len(trials),
        errors=tuple(trial.error for trial in trials),
        skipped=dict(skipped),
        case=check_point(case),
        worst=check_point(worst),
        factor=_constant_factor(trials) if verdict == "refuted" else None,
        breaks_with=_culprits(bench, worst, limit) if only_at_case else (),
        varied=varied,
        symbols={name: text for name in read.names if (text := symbols.definition(name)) != name},
        validity=validity,
        seed=seed,
        warnings=(*solution.warnings, *convention, *limits_of(bench, solution, varied, chosen)),
    )


def _in_its_convention(
    formula: Formula, case: Trial, problem: Problem, solution: Solution, tolerance: float | None
) -> tuple[Formula, Trial, list[str]]:
    """The formula with the sign of stress that it takes at the case, and a word if that is new."""
    for other in formula.other_conventions() if case.outcome(tolerance) == DIFFERS else ():
        trial = run_trial(other, problem, solution, {})
        if isinstance(trial, Trial) and trial.outcome(tolerance) == AGREES:
            ours = f"fdflow's {formula.target} has the sign of the velocity's gradient"
            return other, trial, [f"it was judged as a formula for {other.target}, since {ours}"]
    return formula, case, []


def _verdict(
    outcomes: Sequence[str], skipped: Counter[str], wanted: int, tolerance: float | None
) -> tuple[str, str]:
    tally, total = Counter(outcomes), len(outcomes)
    measure = "the error bound" if tolerance is None else f"{100 * tolerance:g} %"
    if tally[DIFFERS]:
        return "refuted", f"it is off by more than {measure} at {tally[DIFFERS]} of {total} samples"
    if tally[UNDEFINED]:
        return "inconclusive", (
            f"the formula has no value at {tally[UNDEFINED]} of {total} samples;"
            " look for a division by zero, or a root or power of a negative number"
        )
    if outcomes[0] == UNRESOLVED or 4 * tally[UNRESOLVED] > total:
        return "inconclusive", (
            f"at {tally[UNRESOLVED]} of {total} samples, round-off in the formula or the solver's"
            f" bound is too wide to show agreement to {tolerance or RESOLUTION:g};"
            " rearrange terms that cancel, or give a wider tolerance"
        )
    if skipped and (2 * (total - 1) < wanted or 4 * skipped[UNSOLVED] > total):
        remedy = "narrow the ranges, or hold some inputs"
        return "inconclusive", f"too few samples could be compared ({total - 1}); {remedy}"
    rest = "; round-off or the bound is too wide to judge the rest" * (tally[UNRESOLVED] > 0)
    return "confirmed", f"it agrees within {measure} at {tally[AGREES]} of {total} samples{rest}"


def _constant_factor(trials: Sequence[Trial]) -> float | None:
    """The formula over the right value, if that is the same wherever both are known."""
    expected, predicted, slack = (
        np.concatenate([getattr(trial, name) for trial in trials])
        for name in ("expected", "predicted", "slack")
    )
    with np.errstate(all="ignore"):
        sharp = (slack < RESOLUTION * np.abs(expected)) & np.isfinite(predicted)
        if len(np.unique(expected[sharp])) < 2 and len(trials) < 3 or not sharp.any():
            return None
        factor = float(np.median(predicted[sharp] / expected[sharp]))
        misfit = np.abs(predicted - factor * expected) - (1 + abs(factor)) * slack
        constant = np.all(misfit <= 1e-8 * np.abs(predicted))
    return factor if factor and constant else None


def _culprits(bench: Bench, worst: Trial, tolerance: float | None) -> tuple[str, ...]:
    alone = {path: bench.trial({path: value}) for path, value in worst.inputs.items()}
    return tuple(
        path
        for path, trial in alone.items()
        if isinstance(trial, Trial) and trial.outcome(tolerance) == DIFFERS
    )


def _covered(trials: Sequence[Trial]) -> dict[str, tuple[float, float]]:
    columns = {
        path: [t.inputs[path] for t in trials] for each in trials[:1] for path in each.inputs
    }
    return {path: (min(v), max(v)) for path, v in columns.items() if min(v) < max(v)}


def _unit(long_name: str, problem: Problem) -> str:
    if long_name.startswith(PROFILE) or long_name == "viscosity":
        return PROFILE_UNITS[long_name.removeprefix(PROFILE)]
    keys = problem._number_keys()
    if long_name == "found":
        return keys[problem.unknown or ""].unit or ""
    units = {path.rpartition(".")[2]: key.unit or "" for path, key in keys.items()} | RESULT_UNITS
    others = {"G": "Pa/m", "plug_start": "m", "plug_end": "m", "angular_velocity": "rad/s"}
    return (units | others).get(long_name, "")
