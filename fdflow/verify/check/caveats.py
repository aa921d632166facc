"""What qualifies a verdict: another convention, a term never tested, and what was assumed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fdflow.model.errors import FdflowError, InputError
from fdflow.model.expression import Expression
from fdflow.model.fluid import FLUIDS
from fdflow.solver.answer import MAIN_RESULTS
from fdflow.verify.check.findings import FormulaCheck
from fdflow.verify.check.formula import Formula
from fdflow.verify.check.inquiry import FAILURES, Inquiry
from fdflow.verify.check.quantities import Solved
from fdflow.verify.check.readings import Read, may_be_homogeneous, other_conventions
from fdflow.verify.check.symbols import NoValue
from fdflow.verify.check.trial import RESOLUTION, run_trial
from fdflow.verify.check.variables import SLOPE, Ends, Ranges, between, is_vertical
from fdflow.verify.reference import flow_warnings

_WIDTH = "geometry.width"
# An approximation in another convention is pointed out if it comes this close at the case.
_NEAR = 0.15
_SETTLED = 1e-3


def explained(inquiry: Inquiry, found: FormulaCheck) -> FormulaCheck:
    """A formula that fails as it was read, with the convention under which it holds, if any."""
    hints, closest = list(_hints(inquiry, found)), min(_NEAR, inquiry.read.size / 4)
    near: list[str] = []
    for convention in other_conventions(inquiry.as_written):
        try:
            formula = inquiry.statement.read(convention.applied_to(inquiry.as_written.reading))
            read = inquiry.best_read(formula)
            # An argument that keeps its default is not read in any convention.
            applies = not read.formula.reading.defaults & convention.definitions.keys()
            holds = applies and inquiry.holds(read)
        except InputError:
            continue
        advice = f'if you mean that, say so with `let="{convention.let}"`'
        if holds:
            reason = f"it fails as it was read, but holds if {convention.words}; {advice}"
            return replace(found, verdict="inconclusive", reason=reason, convention=convention.let)
        if applies and RESOLUTION < read.size < closest:
            closest = read.size / 2
            error = f"{100 * read.size:.2g} %"
            near = [f"At the case it is only {error} off if {convention.words}; {advice}."]
    return replace(found, hints=(*near, *hints))


def _hints(inquiry: Inquiry, found: FormulaCheck) -> Iterator[str]:
    formula = inquiry.read.formula
    if formula.is_profile and inquiry.case.plugs:
        sheared = replace(formula, reading=replace(formula.reading, sheared_only=True))
        outside = Read(sheared, run_trial(sheared, inquiry.case))
        if outside.agrees(inquiry.tolerance) and not inquiry.read.agrees(inquiry.tolerance):
            yield (
                "At the case it fails only in the plug. If it is meant for the sheared fluid"
                ' alone, end it with "for |shear_rate| > 0".'
            )
    if inquiry.tolerance is None and found.verdict == "refuted" and found.max_relative_error < 0.01:
        yield (
            f"It is never more than {100 * found.max_relative_error:.2g} % off. If it has a rounded"
            " constant, or is a series that is cut short, give a `tolerance=`."
        )
    # A function may not survive the far larger numbers of another system of units.
    if inquiry.statement.is_equation and not may_be_homogeneous(formula, inquiry.case):
        yield "Its two sides differ in dimension. Check each symbol's meaning; all are in SI."
    if inquiry.statement.named_after_result and inquiry.read.size > _NEAR:
        meaning = formula.legend[formula.target].definition
        if meaning != formula.target:
            yield f"By its name the function gives {meaning}; if it does not, pass `result=`."


def untested_terms(inquiry: Inquiry, varied: Ranges) -> str | None:
    """Why the samples, though they agree, leave some term of the formula untested."""
    formula, variables = inquiry.read.formula, inquiry.sampler.variables
    if _has_settled(inquiry.case):
        return "the flow has settled at every time tried, so time is untested; list earlier times"
    for word, symbol in formula.legend.items():
        path = variables.input_of(symbol)
        if not path or path.startswith("given.") or path in (*varied, *inquiry.sampler.ranges):
            continue
        if not variables.at_case(path):
            remedy = "give it a range, or hold it to check this limit alone"
            return f"{word} was zero in every sample, so its terms are untested; {remedy}"
    held = inquiry.fixed_by_law(inquiry.request.hold).values()
    fixed = {w: key for w, key in inquiry.fixed_by_law(formula.legend).items() if key not in held}
    if not fixed or _holds_for_wider_law(inquiry, set(fixed.values())):
        return None
    words = " and ".join(fixed)
    return (
        f"it holds for this fluid, whose law fixes {words}, but could not be confirmed for other"
        f' values; use a case with others, or `hold="{next(iter(fixed))}"` for this limit alone'
    )


def _has_settled(case: Solved) -> bool:
    """Whether there are several times, and no result changes between them."""
    if case.problem.time is None or len(case.problem.time.times) < 2:
        return False
    histories = (each.value for name, each in case.totals.items() if name in MAIN_RESULTS)
    return all(np.ptp(values) <= _SETTLED * np.abs(values).max() for values in histories)


def _holds_for_wider_law(inquiry: Inquiry, keys: set[str]) -> bool:
    """Whether it also holds when the same fluid is written as a law that has these keys."""
    problem, scalars = inquiry.problem, inquiry.case.scalars
    symbols = inquiry.statement.symbols
    numbers = {
        key: float(symbols.listed(name).value(scalars).value)
        for key, name in (("consistency", "K"), ("flow_index", "n"), ("yield_stress", "tau_y"))
    }
    keys = keys | problem.fluid._keys.keys()
    if "flow_index" not in keys:
        model, numbers["plastic_viscosity"] = "bingham", numbers["consistency"]
    else:
        model = "herschel_bulkley" if "yield_stress" in keys else "power_law"
    numbers |= {"density": scalars["density"].value} if "density" in scalars else {}
    law = FLUIDS[model]
    fluid = law(**{key: value for key, value in numbers.items() if key in law._keys})
    try:
        request = replace(inquiry.request, ranges=_shared_ranges(inquiry), against=None)
        wider = Inquiry(request, problem.replace(fluid=fluid))
        return wider.evidence(wider.read, wider.sampler, FAILURES).verdict == "confirmed"
    except FdflowError:
        return False


def _shared_ranges(inquiry: Inquiry) -> Mapping[str, Ends]:
    """The user's ranges, but for those of the fluid's own keys."""
    find = inquiry.sampler.variables.find
    ranges = inquiry.request.ranges.items()
    return {n: x for n, x in ranges if not (find(n) or "fluid.").startswith("fluid.")}


def warnings_of(inquiry: Inquiry, varied: Ranges) -> Iterator[str]:
    """What was assumed, and what was not tried though a reader might think that it was."""
    problem, solution = inquiry.case.problem, inquiry.case.solution
    yield from solution.warnings if problem.time is None else flow_warnings(solution)
    if problem.regime != "laminar":
        yield f"the reference is itself a model of turbulence: {solution.method}"
    yield from _steps_not_judged(inquiry.read.formula)
    yield from inquiry.read.remarks
    if solution.status == "no_flow":
        yield "the case does not flow; samples that do were skipped, unless a range led there"
    if not varied:
        yield "no input was varied, so the verdict holds for this case alone"
        return
    shapes = [
        path for path, each in problem._signals.items() if each.kind in ("expression", "table")
    ]
    if problem.forces is not None and isinstance(problem.forces.push, Expression):
        shapes.append(f"forces.{problem.forces.push_key}")
    for path in shapes:
        yield f"{path} is not one number, so it was not varied; the verdict holds for it alone"
    for path, (low, high) in inquiry.sampler.ranges.items():
        first, last = varied.get(path, (low, high))
        if first > between(low, high, 0.1) or last < between(low, high, 0.9):
            yield f"{path} was tried only from {first:.4g} to {last:.4g}; see the draws skipped"
    fixed = problem._number_keys().keys() - {*varied, *inquiry.sampler.ranges, problem.unknown}
    if SLOPE in fixed and is_vertical(problem):
        yield "every sample was vertical, as the case is; give theta a range to try others"
    if _WIDTH in fixed and "flow_rate" in inquiry.read.formula.sources:
        yield "the case has no width, so the flow rate is that through one metre of it"


def _steps_not_judged(formula: Formula) -> Iterator[str]:
    for step in formula.scope.steps:
        try:
            ours = formula.scope.symbols.listed(step.name)
        except NoValue:
            continue
        if not step.in_let:
            yield (
                f"the step {step.name} is a definition and was not judged;"
                f" it takes the place of our {step.name}, which is {ours.definition}"
            )
