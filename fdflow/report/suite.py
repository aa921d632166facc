"""The verification suite's results in the terminal, and the wording that its page shares."""

import itertools
import math
from collections.abc import Iterator, Sequence

from fdflow.report.terminal import bound_text, plain, print_table, say
from fdflow.verify.suite.cases import PROFILE
from fdflow.verify.suite.checks import Check
from fdflow.verify.suite.run import LISTED, TIME_STEPS, CaseResult, SuiteRun

# A run of more cases than this is summed up, apart from those that fail.
LONGEST_LISTING = 12
LEGEND = (
    "Values are in SI. Errors are relative; a profile's is its largest, over the peak velocity. "
    "Order is observed/expected, or exact where every grid is right to round-off."
)


def print_suite(run: SuiteRun, *, everything: bool = False) -> None:
    """A line for each file, and its failures. A short run lists its cases too."""
    listed = everything or len(run.results) <= LONGEST_LISTING
    for file, results in by_file(run):
        say(f"{file}: {summary(results)}", "bold")
        shown = [result for result in results if listed or not result.passed]
        if not shown:
            continue
        rows = (row for result in shown for row in _rows(result, everything))
        print_table(("case", "value", "exact", "error", "order", ""), rows, right=range(1, 5))
        for result, check in ((r, c) for r in shown for c in r.checks if c.fault):
            say(f"{result.name}: {check.result} {check.fault}", "red")
        say("")
    if listed or not run.passed:
        say(LEGEND, "dim")
    say(verdict(run), "bold green" if run.passed else "bold red")


def _rows(result: CaseResult, everything: bool) -> Iterator[list[object]]:
    for index, check in enumerate(result.checks if everything else headline(result)):
        label = f"  {check.result}" if index else f"{result.name} {check.result}"
        mark = plain("FAIL", "bold red") if check.fault else plain("pass", "green")
        yield [label, *cells(check, most=6), mark]


def by_file(run: SuiteRun) -> Iterator[tuple[str, list[CaseResult]]]:
    for file, results in itertools.groupby(run.results, lambda result: result.file):
        yield file, list(results)


def headline(result: CaseResult) -> list[Check]:
    """A closed form gives a dozen results: these are the main one, the profile and any fault."""
    if result.reference == LISTED:
        return list(result.checks)
    main = next((check for check in result.checks if check.expected_order), result.checks[0])
    return [c for c in result.checks if c is main or c.result in (PROFILE, TIME_STEPS) or c.fault]


def cells(check: Check, most: int) -> list[str]:
    """Value, exact value, error and order, with at most `most` digits."""
    order = check.order if isinstance(check.order, str) else ""
    if isinstance(check.order, float):
        order = f"{check.order:.2f}/{check.expected_order:g}"
    values = (
        v if isinstance(v, str | None) else f"{v:.{most}g}" for v in (check.value, check.expected)
    )
    return [*(value or "" for value in values), share_text(check.error), order]


def share_text(share: float | None) -> str:
    if share is None:
        return ""
    return f"{share:.1%}" if 0.003 <= share < 1 else bound_text(share)


def summary(results: Sequence[CaseResult]) -> str:
    text = f"{sum(result.passed for result in results)} of {len(results)} pass"
    errors = [c.error for r in results for c in r.checks if c.error is not None and c.expected]
    worst = math.nan if any(map(math.isnan, errors)) else max(errors, default=None)
    return text if worst is None else f"{text}; largest error {share_text(worst)}"


def verdict(run: SuiteRun) -> str:
    failed, total = sum(not result.passed for result in run.results), len(run.results)
    checks = sum(len(result.checks) for result in run.results)
    outcome = f"FAILED: {failed} of {total}" if failed else f"Passed: {total} of {total}"
    return f"{outcome} cases ({checks} checks)."
