"""A run of the verification suite as one web page, which needs no other file and has no script."""

import base64
import html
import io
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from fdflow.io.files import StrPath, replacing
from fdflow.model.version import __version__
from fdflow.report.plots.suite import profiles_figure, suite_figure
from fdflow.report.suite import (
    LEGEND,
    LONGEST_LISTING,
    by_file,
    cells,
    headline,
    share_text,
    summary,
    verdict,
)
from fdflow.report.terminal import plain
from fdflow.verify.suite.run import LISTED, CaseResult, SuiteRun

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>fdflow verification</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem;
  color: #1c1c1c; background: #fff }
img { display: block; width: 100%; max-width: 54rem; margin: 1rem auto }
details { margin: 1rem 0; overflow-x: auto }
summary { font-weight: 600; cursor: pointer }
table { border-collapse: collapse; width: 100%; font-size: 13px }
tbody { border-top: 1px solid #ddd }
th, td { padding: 2px 8px; text-align: left; vertical-align: top }
tbody th { font-weight: 600; width: 24%; overflow-wrap: anywhere }
small { display: block; color: #595959; font-weight: 400 }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.pass { color: #116329 }
.fail { color: #b3261e; font-weight: 600 }
</style>
<h1>fdflow verification</h1>"""
_NUMBERS = ("Value", "Exact", "Error", "Bound", "Exact ±", "Order")


def write_report(run: SuiteRun, path: StrPath) -> None:
    page = "\n".join(_page(run))
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _text(text: object) -> str:
    return html.escape(plain(text).plain)


def _page(run: SuiteRun) -> Iterator[str]:
    cases = "its own suite" if run.folder is None else f"the cases in {run.folder}"
    yield _HEAD
    yield f'<h2 class="{"pass" if run.passed else "fail"}">{verdict(run)}</h2>'
    yield f"<p>fdflow {__version__}, on {_text(cases)}. A check passes if its error is within the"
    yield "tolerance and within the solver's own bound, once the reference's uncertainty is"
    yield f"allowed for, and if any order is the expected one. {LEGEND}</p>"
    yield _image(suite_figure(run), "Each error against its bound, and the error on each grid")
    for file, results in by_file(run):
        passed = all(result.passed for result in results)
        folded = passed and len(results) > LONGEST_LISTING
        yield "<details>" if folded else "<details open>"
        style = "" if passed else ' class="fail"'
        yield f"<summary{style}>{_text(file)}: {summary(results)}</summary>"
        yield from _table(sorted(results, key=lambda result: result.passed))
        yield "</details>"
    if profiles := profiles_figure(run):
        yield "<h2>Profiles</h2>"
        yield _image(profiles, "The solver's velocity profiles on the exact ones")
    yield "</html>\n"


def _table(results: Sequence[CaseResult]) -> Iterator[str]:
    numbers = "".join(f'<th class="number">{name}</th>' for name in _NUMBERS)
    yield f"<table><thead><tr><th>Case</th><th>Result</th>{numbers}<th>Verdict</th></tr></thead>"
    for result in results:
        checks = headline(result)
        source = "" if result.reference == LISTED else result.reference
        about = _text("; ".join(filter(None, (source, result.note))))
        label = f'<th rowspan="{len(checks)}">{_text(result.name)}<small>{about}</small></th>'
        yield "<tbody>"
        for check in checks:
            *values, order = cells(check, most=10)
            bounds = (share_text(share) for share in (check.bound, check.uncertainty))
            row = "".join(f'<td class="number">{_text(v)}</td>' for v in (*values, *bounds, order))
            mark = f'"fail">FAIL: {_text(check.fault)}' if check.fault else '"pass">pass'
            yield f"<tr>{label}<td>{_text(check.result)}</td>{row}<td class={mark}</td></tr>"
            label = ""
        yield "</tbody>"
    yield "</table>"


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{_text(description)}" src="data:image/png;base64,{data}">'
