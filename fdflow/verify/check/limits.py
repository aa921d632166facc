"""What a check did not try, and a reader might think that it did."""

from collections.abc import Iterator, Mapping

from fdflow.model.solution import Solution
from fdflow.verify.check.trial import Bench
from fdflow.verify.check.variables import SLOPE, between, is_vertical

_Ranges = Mapping[str, tuple[float, float]]
_WIDTH = "geometry.width"


def limits_of(bench: Bench, case: Solution, varied: _Ranges, chosen: _Ranges) -> Iterator[str]:
    """`varied` has the range that each input covered, and `chosen` those that the user gave."""
    formula, variables = bench.formula, bench.variables
    if case.status == "no_flow":
        yield "the case does not flow, and samples that do were skipped, unless a range led there"
    if not varied:
        yield "no input was varied, so the verdict holds for this case alone"
        return
    for path, (low, high) in chosen.items():
        first, last = varied.get(path, (low, high))
        if first > between(low, high, 0.1) or last < between(low, high, 0.9):
            yield f"{path} was tried only from {first:.4g} to {last:.4g}; see the draws skipped"
    fixed = variables.problem._number_keys().keys() - {*varied, *chosen, variables.problem.unknown}
    if SLOPE in fixed and is_vertical(variables.problem):
        yield "every sample was vertical, as the case is; give theta a range to try others"
    if _WIDTH in fixed and "flow_rate" in formula.sources:
        yield "the case has no width, so the flow rate is that through one metre of it"
    for name in formula.arguments:
        known = variables.find(name)
        if known and known not in (*varied, *chosen) and not variables.at_case(known):
            yield f"{name} was zero in every sample, so its terms are untested; give it a range"
