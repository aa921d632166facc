"""Is this formula right? It is compared with converged solutions at a case and around it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fdflow.api import Case, as_problem
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.problem import Problem
from fdflow.model.units.conversion import Number
from fdflow.verify.check.arithmetic import Function
from fdflow.verify.check.caveats import explained, untested_terms, warnings_of
from fdflow.verify.check.findings import CheckPoint, FormulaCheck
from fdflow.verify.check.formula import Definitions, Formula
from fdflow.verify.check.inquiry import FAILURES, Inquiry, Request
from fdflow.verify.check.quantities import PROFILE, unit_of
from fdflow.verify.check.symbolic import Symbolic
from fdflow.verify.check.trial import (
    RESOLUTION,
    Outcome,
    Sampling,
    Trial,
)
from fdflow.verify.check.variables import Ends
from fdflow.verify.options import fraction, whole

MAX_SAMPLES = 10_000


def check(
    problem: Case,
    formula: str | Symbolic | Function,
    *,
    result: str | None = None,
    let: Definitions | None = None,
    tolerance: Number | None = None,
    ranges: Mapping[str, Ends] | None = None,
    hold: Iterable[str] = (),
    samples: int = 40,
    seed: int = 0,
    against: str | None = None,
    within: Number | None = None,
) -> FormulaCheck:
    """Judge a formula against converged solutions, at a case and at samples around it.

    A sample agrees if |formula - converged| ≤ 2 (the solver's error bound + the formula's
    round-off), or if the relative error is within `tolerance`. One sample that differs refutes
    the formula, unless it holds under another usual convention, which is then named.

    Parameters
    ----------
    problem : Problem, dict or path
        The case: a single flow, not a network.
    formula : str, SymPy expression or equation, or function
        An equation in SI, such as "flow_rate = pi*G*R^4/(8*mu)", with any steps before it. A
        function takes symbols as its arguments, one point at a time. For a case with [time],
        either may use `t`, which runs from the first of its `times` to the last.
    result : str, optional
        What a bare expression or a function gives. By default, what the function is named after.
    let : str or dict, optional
        Your own symbols, such as "t = H; N = 30*omega/pi". They override ours. In a dict a
        definition may also be a number, a Pint quantity or a SymPy expression.
    tolerance : float or str, optional
        The relative error to accept, such as 0.01 or "1%". By default the formula must be exact.
    ranges : dict, optional
        The (low, high) of inputs, as numbers in SI, text with units or Pint quantities. Any other
        input varies from half to twice its value in the case.
    hold : iterable of str
        Inputs to keep as they are in the case.
    samples : int
        How many samples to compare, beside the case.
    seed : int
        The seed of the samples.
    against : str, optional
        An input, or a result such as "Re", over which to scan the error.
    within : float or str, optional
        The error that the scan should stay within. By default it is the tolerance, or 1 %.

    Returns
    -------
    FormulaCheck
        The verdict and its evidence. It is true only if the formula is confirmed.

    Raises
    ------
    InputError
        If the formula cannot be read, cannot fail, or has a symbol with no one meaning here.
    NotConvergedError, NoSolutionError
        If the case itself cannot be solved.

    Examples
    --------
    >>> import fdflow
    >>> oil = fdflow.Newtonian(viscosity=0.1)
    >>> case = fdflow.Problem(fdflow.Channel(gap=0.002), oil, {"pressure_gradient": -500})
    >>> assert fdflow.check(case, "u_max = G*b^2/(2*mu)", let="b = H/2", samples=4)
    >>> wrong = fdflow.check(case, "V = G*H^2/(8*mu)", samples=4)
    >>> wrong.verdict, round(wrong.factor, 6)
    ('refuted', 1.5)
    """
    flow = as_problem(problem)
    if not isinstance(flow, Problem):
        raise InputError("must be a single flow with a [geometry], not a network", "case")
    limit = None if tolerance is None else fraction(tolerance, "tolerance")
    band = (limit or 0.01) if within is None else fraction(within, "within")
    if within is not None and against is None:
        raise InputError("needs a parameter to scan; name it with `against=`", "within")
    if not isinstance(ranges, Mapping | None):
        raise InputError('must be a dict, such as {"R": ("1 mm", "5 mm")}', "ranges")
    count, seed = whole(samples, "samples", 0, MAX_SAMPLES), whole(seed, "seed", 0, 2**63)
    request = Request(
        formula,
        result,
        let,
        {str(name): ends for name, ends in (ranges or {}).items()},
        [hold] if isinstance(hold, str) else [str(name) for name in hold or ()],
        None if against is None else str(against),
        Sampling(count, seed, limit),
    )
    return _findings(Inquiry(request, flow), band)


def _findings(inquiry: Inquiry, within: float) -> FormulaCheck:
    validity, scanned = inquiry.scan(within)
    evidence = inquiry.evidence(inquiry.read, inquiry.sampler)
    varied = _covered(evidence.trials[1:])
    evidence = inquiry.with_counterexample(evidence, scanned)
    formula, trials = inquiry.as_written, evidence.trials
    outcomes = [trial.outcome(inquiry.tolerance) for trial in trials]
    decisive = {"refuted": Outcome.DIFFERS, "confirmed": Outcome.AGREES}.get(evidence.verdict)
    telling = [t for t, each in zip(trials, outcomes, strict=True) if decisive in (each, None)]
    worst = max(telling, key=lambda t: math.inf if math.isnan(t.error) else abs(t.error))
    refuted = evidence.verdict == "refuted"
    found = FormulaCheck(
        problem=inquiry.problem,
        formula=inquiry.read.formula.text,
        result=formula.left.long_name.removeprefix(PROFILE) or formula.target,
        unit=unit_of(formula.left.long_name, inquiry.case.problem) or "",
        verdict=evidence.verdict,
        reason=evidence.reason,
        max_relative_error=abs(worst.error),
        tolerance=inquiry.tolerance,
        samples=len(trials),
        errors=tuple(trial.error for trial in trials),
        skipped=dict(evidence.skipped),
        case=_point(trials[0]),
        worst=_point(worst),
        factor=_constant_factor(trials) if refuted else None,
        breaks_with=_culprits(inquiry, worst) if refuted and outcomes[0] is Outcome.AGREES else (),
        varied=varied,
        symbols=_plain_names(inquiry.read.formula) | _legend(inquiry.read.formula),
        validity=validity,
        seed=inquiry.request.sampling.seed,
        warnings=tuple(warnings_of(inquiry, varied)),
        legend=_legend(inquiry.read.formula),
        points=tuple(replace(_point(trial), profile=None, history=None) for trial in trials),
    )
    if any(outcome in FAILURES for outcome in outcomes):
        return explained(inquiry, found)
    untested = untested_terms(inquiry, varied) if found and varied else None
    return replace(found, verdict="inconclusive", reason=untested) if untested else found


def _culprits(inquiry: Inquiry, worst: Trial) -> tuple[str, ...]:
    solved = worst.solved
    alone = {p: inquiry.sampler.trial({p: x}, solved.offset) for p, x in solved.inputs.items()}
    return tuple(
        path
        for path, trial in alone.items()
        if isinstance(trial, Trial) and trial.outcome(inquiry.tolerance) is Outcome.DIFFERS
    )


def _point(trial: Trial) -> CheckPoint:
    at, places, times = trial.worst, trial.position, trial.time

    def curve(along: Array | None, fixed: Array | None) -> Array | None:
        """Both sides along one coordinate, where the other has its value at the worst point."""
        if along is None:
            return None
        rows = np.array([along, trial.expected, trial.predicted])
        return rows if fixed is None else rows[:, fixed == fixed[at]]

    return CheckPoint(
        dict(trial.solved.inputs),
        float(trial.expected[at]),
        float(trial.predicted[at]),
        trial.error,
        float(trial.bound[at]),
        None if places is None else float(places[at]),
        curve(places, times),
        None if times is None else float(times[at]),
        curve(times, places),
    )


def _legend(formula: Formula) -> dict[str, str]:
    legend = {word: symbol.definition for word, symbol in formula.legend.items()}
    for name in formula.reading.defaults:
        legend[name] = f"{formula.optional[name]!r:.40}, its default"
    return legend | ({"log": "ln"} if "log" in formula.scope.open_words else {})


def _plain_names(formula: Formula) -> dict[str, str]:
    """The meaning of each of our symbols that was typed another way, under its first name."""
    return {
        symbol.name: symbol.definition
        for symbol in formula.legend.values()
        if not symbol.by_user and not formula.scope.is_defined(symbol.name)
    }


def _constant_factor(trials: Sequence[Trial]) -> float | None:
    """The formula over the right value, if that is the same wherever both are known."""
    expected = np.concatenate([trial.expected for trial in trials])
    predicted = np.concatenate([trial.predicted for trial in trials])
    bound = np.concatenate([trial.bound for trial in trials])
    with np.errstate(all="ignore"):
        sharp = (bound < RESOLUTION * np.abs(expected)) & np.isfinite(predicted)
        # Any two numbers differ by a factor: it takes more to show that it is constant.
        if not sharp.any() or (len(np.unique(expected[sharp])) < 2 and len(trials) < 3):
            return None
        factor = float(np.median(predicted[sharp] / expected[sharp]))
        misfit = np.abs(predicted - factor * expected) - (1 + abs(factor)) * bound
        constant = np.all(misfit <= 1e-8 * np.abs(predicted))
    return factor if factor and constant else None


def _covered(trials: Sequence[Trial]) -> dict[str, tuple[float, float]]:
    """The range of each input that varied."""
    samples = [trial.solved.inputs for trial in trials]
    columns = {path: [each[path] for each in samples] for path in (samples[0] if samples else ())}
    return {path: (min(v), max(v)) for path, v in columns.items() if min(v) < max(v)}
