"""A formula read against a case, and the evidence of its trials."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from fdflow.model.errors import InputError
from fdflow.model.problem import Problem
from fdflow.verify.check.arithmetic import Function
from fdflow.verify.check.findings import Verdict
from fdflow.verify.check.formula import Definitions, Formula, Statement
from fdflow.verify.check.quantities import solved_at
from fdflow.verify.check.readings import Read, restates, settle_symbols, suited
from fdflow.verify.check.symbolic import Symbolic
from fdflow.verify.check.symbols import Symbols
from fdflow.verify.check.trial import (
    RESOLUTION,
    UNSOLVED,
    Outcome,
    Sampler,
    Sampling,
    Trial,
)
from fdflow.verify.check.validity import Validity, scan
from fdflow.verify.check.variables import Ends, Variables

FAILURES = (Outcome.DIFFERS, Outcome.UNDEFINED)


@dataclass(frozen=True)
class Request:
    """The arguments of `check`, checked."""

    formula: str | Symbolic | Function
    result: str | None
    let: Definitions | None
    ranges: Mapping[str, Ends]
    hold: Sequence[str]
    against: str | None
    sampling: Sampling


@dataclass(frozen=True)
class Evidence:
    """The trials of one reading, with the case first, and the verdict that they give."""

    trials: list[Trial]
    skipped: Counter[str]
    verdict: Verdict
    reason: str


class Inquiry:
    """One formula and one case. `as_written` is its plain reading, and `read` the one judged."""

    def __init__(self, request: Request, problem: Problem) -> None:
        self.request, self.tolerance = request, request.sampling.tolerance
        self.case = solved_at(problem, min((self.tolerance or 0.0) / 100, 1e-5))
        self.problem, symbols = problem, Symbols(self.case)
        self.statement = Statement(request.formula, request.result, request.let, symbols)
        self.as_written = settle_symbols(self.statement, self.case)
        self.read = self.best_read(self.as_written)
        if isinstance(self.read.trial, str):
            remedy = "choose another case or result"
            raise InputError(f"the case {self.read.trial}; {remedy}", "formula")
        if restates(self.read.formula, self.case):
            raise InputError(
                f"only restates {self.as_written.target}, so it cannot fail;"
                " write it in terms of the inputs or of other results",
                "formula",
            )
        self.sampler = self.sampler_for(self.read.formula)

    def best_read(self, formula: Formula) -> Read:
        reads = suited(self.statement, formula, self.case)
        return next(filter(self.holds, reads), reads[0]) if len(reads) > 1 else reads[0]

    def holds(self, read: Read) -> bool:
        """Whether a reading is right at the case, and fails at none of its own samples."""
        if not read.agrees(self.tolerance) or restates(read.formula, self.case):
            return False
        trials, _ = self.sampler_for(read.formula).run(self.request.sampling, FAILURES)
        return not any(trial.outcome(self.tolerance) in FAILURES for trial in trials)

    def sampler_for(self, formula: Formula) -> Sampler:
        variables, request = Variables(formula, self.case, self.problem), self.request
        ranges = {name: x for name, x in request.ranges.items() if not self._only_scanned(name)}
        hold = [name for name in request.hold if name not in self.fixed_by_law(request.hold)]
        return Sampler(formula, variables, variables.read_ranges(ranges, hold))

    def _only_scanned(self, name: str) -> bool:
        """Whether a range is for the scan of something that is not an input."""
        try:
            is_input = Variables(self.as_written, self.case, self.problem).find(name) is not None
        except InputError:
            return False
        return name == self.request.against and not is_input

    def evidence(self, read: Read, sampler: Sampler, stop_at: Sequence[Outcome] = ()) -> Evidence:
        assert isinstance(read.trial, Trial)
        samples, skipped = sampler.run(self.request.sampling, stop_at)
        trials = [read.trial, *samples]
        verdict, reason = _verdict(trials, skipped, self.request.sampling)
        at_rest = not any(trial.expected.any() for trial in trials)
        stuck = self.case.solution.status == "no_flow" and at_rest and read.formula.right_sources
        if verdict == "confirmed" and stuck:
            verdict = "inconclusive"
            reason = "nothing flows, so it is untested; use a case that does"
        return Evidence(trials, skipped, verdict, reason)

    def with_counterexample(self, evidence: Evidence, scanned: Iterable[Trial]) -> Evidence:
        """A formula that the samples confirm is still refuted by a point of the scan."""
        against = [each for each in scanned if each.outcome(self.tolerance) is Outcome.DIFFERS]
        if evidence.verdict != "confirmed" or not against:
            return evidence
        trials = [*evidence.trials, max(against, key=lambda trial: trial.size)]
        reason = f"it agrees at the samples, but not at {len(against)} points of the scan"
        return Evidence(trials, evidence.skipped, "refuted", reason)

    def fixed_by_law(self, words: Iterable[str]) -> dict[str, str]:
        """Those words that are a flow index or a yield stress which the law lacks, with the key."""
        if self.problem.layer:
            return {}
        fluid, fixed = self.problem.fluid, {}
        for word in words:
            try:
                name = self.as_written.scope.name(word).long_name
            except InputError:
                continue
            key = {"n": "flow_index", "yield_stress": "yield_stress"}.get(name)
            if (
                key
                and key not in fluid._keys
                and fluid.model in ("newtonian", "bingham", "power_law")
            ):
                fixed[word] = key
        return fixed

    def scan(self, within: float) -> tuple[Validity | None, list[Trial]]:
        """The scan that was asked for, and those of its trials that the verdict must cover.

        An approximation is expected to fail far from the case, unless that range was asked for.
        """
        name, ranges = self.request.against, self.request.ranges
        if name is None:
            return None, []
        try:
            ends = ranges.get(name) if self._only_scanned(name) else None
            validity, trials = scan(self.sampler, name, within, ends)
        except InputError as error:
            raise InputError(str(error), "against") from None
        asked = ends is not None or self.sampler.variables.find(name) in self.sampler.ranges
        return validity, trials if asked or self.tolerance is None else []


def _verdict(
    trials: Sequence[Trial], skipped: Counter[str], sampling: Sampling
) -> tuple[Verdict, str]:
    tolerance = sampling.tolerance
    outcomes = [trial.outcome(tolerance) for trial in trials]
    total = len(outcomes)
    agree, differ, unresolved, undefined = map(outcomes.count, Outcome)
    measure = "the error bound" if tolerance is None else f"{100 * tolerance:g} %"
    if differ:
        return "refuted", f"it is off by more than {measure} at {differ} of {total} samples"
    if undefined:
        return "inconclusive", (
            f"the formula has no value at {undefined} of {total} samples;"
            " look for a division by zero, or a root or power of a negative number"
        )
    if outcomes[0] is Outcome.UNRESOLVED or 4 * unresolved > total:
        return "inconclusive", (
            f"at {unresolved} of {total} samples, round-off in the formula or the solver's"
            f" bound is too wide to show agreement to {tolerance or RESOLUTION:g};"
            " rearrange terms that cancel, or give a wider tolerance"
        )
    if skipped and (2 * (total - 1) < sampling.count or 4 * skipped[UNSOLVED] > total):
        remedy = "narrow the ranges, or hold some inputs"
        return "inconclusive", f"too few samples could be compared ({total - 1}); {remedy}"
    reason = f"it agrees within {measure} at {agree} of {total} samples"
    if unresolved:
        reason += "; round-off or the bound is too wide to judge the rest"
    return "confirmed", reason
