"""A grid study of another code's numbers: on the terminal, or as a table for a paper."""

import re

from fdflow.report.terminal import digits, plain, print_table, say, warn
from fdflow.verify.grid_study.gci import GciResult, GciStudy

_METHODS = {
    "two_grids": "formal order",
    "three_grids": "Celik et al. 2008",
    "least_squares": "Eça and Hoekstra 2014",
}
_MEANINGS = {
    "divergent": "the changes do not shrink with the spacing, so there is no estimate",
    "exact": "the values are equal to the digits given",
}
_RESULTS_A_TABLE = 3
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
}  # fmt: skip


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def print_gci(study: GciStudy) -> None:
    for start in range(0, len(study.results), _RESULTS_A_TABLE):
        headers, grids, summary = _table(study, study.results[start : start + _RESULTS_A_TABLE])
        if start:
            say("")
        print_table(headers, [*grids, [], *summary], right=range(1, len(headers)))
    for result in study.results:
        if result.verdict in _MEANINGS:
            say(f"{result.name}: {_MEANINGS[result.verdict]}.")


def warn_gci(study: GciStudy) -> None:
    warn([*study.warnings, *(f"{r.name}: {text}" for r in study.results for text in r.warnings)])


def markdown_table(study: GciStudy) -> str:
    headers, grids, summary = _table(study, study.results)

    def line(cells: list[str]) -> str:
        texts = (re.sub(r"([\\`*_|<>\[\]&$~])", r"\\\1", _one_line(cell)) for cell in cells)
        return f"| {' | '.join(texts)} |"

    rule = "|:---|" + "---:|" * len(study.results)
    return "\n".join([line(headers), rule, *map(line, [*grids, *summary])])


def latex_table(study: GciStudy) -> str:
    """A tabular that needs no package."""
    headers, grids, summary = _table(study, study.results)

    def cell(text: str) -> str:
        if number := re.fullmatch(r"(-?[\d.]+)(?:e([-+]\d+))?( %)?", text):
            power = rf" \times 10^{{{int(number[2])}}}" if number[2] else ""
            return f"${number[1]}{power}$" + r"\,\%" * bool(number[3])
        return "".join(_LATEX.get(letter, letter) for letter in _one_line(text))

    def line(cells: list[str]) -> str:
        return " & ".join(map(cell, cells)) + r" \\"

    blocks = ["\n".join(map(line, rows)) for rows in ([headers], grids, summary)]
    start = rf"\begin{{tabular}}{{l{'r' * len(study.results)}}}"
    return "\n\\hline\n".join([start, *blocks, r"\end{tabular}"])


def _one_line(text: str) -> str:
    return " ".join(plain(text).plain.split())


def _table(
    study: GciStudy, results: tuple[GciResult, ...]
) -> tuple[list[str], list[list[str]], list[list[str]]]:
    """The header, a row for each grid, and a row for each finding; a column for each result."""
    by_size = [dict(zip(r.cells or r.spacing, r.values, strict=True)) for r in results]
    sizes = sorted({size for each in by_size for size in each}, reverse=bool(study.dimension))
    grids = [
        [f"{size:.12g}", *(f"{each[size]:.13g}" if size in each else "-" for each in by_size)]
        for size in sizes
    ]
    size_label = "cells" if study.dimension else "spacing"
    labels = ["verdict", "method", "order", "extrapolated", "uncertainty", "GCI"]
    labels.append(f"{size_label} for {100 * results[0].target:g} %")
    summary = [list(row) for row in zip(labels, *map(_findings, results), strict=True)]
    note = ", ".join(filter(None, [study.size_unit, f"{study.dimension}D" * bool(study.dimension)]))
    headers = [with_unit(study.size_name, note), *(with_unit(r.name, r.unit) for r in results)]
    return headers, grids, summary


def _findings(result: GciResult) -> list[str]:
    def shown(value: float | None, style: str, after: str = "") -> str:
        return "-" if value is None else format(value, style) + after

    limit, spread = result.extrapolated, (result.uncertainty or 0.0) / 10_000
    needed = shown(result.target_spacing, ".3g")
    if result.target_cells:
        needed = f"{float(f'{result.target_cells:.3g}'):,.0f}"
    return [
        result.verdict,
        _METHODS[result.method],
        shown(result.order, ".2f"),
        "-" if limit is None else digits(limit, spread, most=13),
        shown(result.uncertainty, ".2g"),
        shown(None if result.gci is None else 100 * result.gci, ".3g", " %"),
        needed,
    ]
