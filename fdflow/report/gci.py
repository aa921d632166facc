"""A grid study of another code's numbers: on the terminal, or as a table for a paper."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fdflow.report.terminal import digits, plain, print_table, say, warn, with_unit
from fdflow.verify.grid_study.gci_result import GciResult, GciStudy, all_warnings, full_name

_METHODS = {
    "two_grids": "formal order",
    "three_grids": "Celik et al. 2008",
    "least_squares": "Eça and Hoekstra 2014",
}
_RESULTS_A_TABLE = 3
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
}  # fmt: skip


class _Table(NamedTuple):
    headers: list[str]
    grids: list[list[str]]
    summary: list[list[str]]


class _Column(NamedTuple):
    """Its cell on each grid, by the grid's size, and its cells in the summary."""

    header: str
    cells: dict[float, str]
    findings: list[str]


def print_gci(study: GciStudy) -> None:
    for number, results in enumerate(_batches(study, _RESULTS_A_TABLE)):
        if number:
            say("")
        if results[0].group:
            say(results[0].group, "bold")
        headers, grids, summary = _table(study, results)
        print_table(headers, [*grids, [], *summary], right=range(1, len(headers)))
    for result in study.results:
        if result.reason:
            say(f"{full_name(result)}: {result.reason}.", "" if result else "red")


def warn_gci(study: GciStudy) -> None:
    warn(all_warnings(study))


def markdown_table(study: GciStudy) -> str:
    def line(cells: list[str]) -> str:
        texts = (re.sub(r"([\\`*_|<>\[\]&$~])", r"\\\1", _one_line(cell)) for cell in cells)
        return f"| {' | '.join(texts)} |"

    tables = []
    for headers, grids, summary in _paper_tables(study):
        rule = "|:---|" + "---:|" * (len(headers) - 1)
        tables.append("\n".join([line(headers), rule, *map(line, [*grids, *summary])]))
    return "\n\n".join(tables)


def latex_table(study: GciStudy) -> str:
    """A tabular that needs no package."""

    def cell(text: str) -> str:
        if number := re.fullmatch(r"(-?[\d.]+)(?:e([-+]\d+))?( %)?", text):
            power = rf" \times 10^{{{int(number[2])}}}" if number[2] else ""
            percent = r"\,\%" if number[3] else ""
            return f"${number[1]}{power}${percent}"
        return "".join(_LATEX.get(letter, letter) for letter in _one_line(text))

    def line(cells: list[str]) -> str:
        return " & ".join(map(cell, cells)) + r" \\"

    tables = []
    for headers, grids, summary in _paper_tables(study):
        blocks = ["\n".join(map(line, rows)) for rows in ([headers], grids, summary)]
        start = rf"\begin{{tabular}}{{l{'r' * (len(headers) - 1)}}}"
        tables.append("\n\\hline\n".join([start, *blocks, r"\end{tabular}"]))
    return "\n\n".join(tables)


def _batches(study: GciStudy, most: int) -> Iterator[list[GciResult]]:
    """The results that share a table: of one group, and either all errors or none."""
    batches: dict[tuple[str | None, bool], list[GciResult]] = {}
    for result in study.results:
        batches.setdefault((result.group, result.errors is None), []).append(result)
    for results in batches.values():
        yield from (results[start : start + most] for start in range(0, len(results), most))


def _paper_tables(study: GciStudy) -> Iterator[_Table]:
    for results in _batches(study, len(study.results)):
        table = _table(study, results)
        if results[0].group:
            table.headers[0] = f"{results[0].group}: {table.headers[0]}"
        yield table


def _one_line(text: str) -> str:
    return " ".join(plain(text).plain.split())


def _table(study: GciStudy, results: list[GciResult]) -> _Table:
    """A row for each grid, finest first, and a row for each finding."""
    first = results[0]
    sizes = sorted(
        {size for result in results for size in _sizes(result)},
        reverse=bool(study.dimension) or first.levels is not None,
    )
    units = [study.size_unit, f"{study.dimension}D" if study.dimension else ""]
    headers = [with_unit(study.size_name, ", ".join(filter(None, units)))]
    if first.errors is None:
        columns = [_value_column(result) for result in results]
        labels = ["verdict", "method", "order", "extrapolated", "uncertainty", "GCI"]
        labels.append(f"{_size_word(study, first)} for {100 * first.target:g} %")
    else:
        columns = [column for result in results for column in _error_columns(result)]
        labels = ["verdict"]
    grids = [[f"{size:.12g}", *(each.cells.get(size, "-") for each in columns)] for size in sizes]
    summary = [list(row) for row in zip(labels, *(each.findings for each in columns), strict=True)]
    return _Table([*headers, *(each.header for each in columns)], grids, summary)


def _sizes(result: GciResult) -> tuple[float, ...]:
    return result.cells or result.levels or result.spacing


def _size_word(study: GciStudy, result: GciResult) -> str:
    if study.dimension:
        return "cells"
    return "level" if result.levels else "spacing"


def _by_size(result: GciResult, numbers: Iterable[float | None], style: str) -> dict[float, str]:
    pairs = zip(_sizes(result), numbers, strict=False)
    return {size: format(number, style) for size, number in pairs if number is not None}


def _value_column(result: GciResult) -> _Column:
    values = _by_size(result, result.values, ".13g")
    return _Column(with_unit(result.name, result.unit), values, _findings(result))


def _error_columns(result: GciResult) -> Iterator[_Column]:
    """The error and its order from the next coarser grid, after the values if those differ."""
    header = with_unit(result.name, result.unit)
    if result.errors != tuple(map(abs, result.values)):
        yield _Column(header, _by_size(result, result.values, ".13g"), [""])
        header = "error"
    yield _Column(header, _by_size(result, result.errors or (), ".3e"), [result.verdict])
    yield _Column("order", _by_size(result, reversed(result.orders or ()), ".2f"), [""])


def _findings(result: GciResult) -> list[str]:
    def shown(value: float | None, style: str, after: str = "") -> str:
        return "-" if value is None else format(value, style) + after

    limit, spread = result.extrapolated, (result.uncertainty or 0.0) / 10_000
    needed = shown(result.target_spacing, ".3g")
    if result.target_cells:
        needed = f"{float(f'{result.target_cells:.3g}'):,.0f}"
    elif result.levels and result.target_spacing:
        needed = str(math.ceil(result.levels[0] - math.log2(result.target_spacing) - 1e-9))
    return [
        result.verdict,
        _METHODS.get(result.method, "-"),
        shown(result.order, ".2f"),
        "-" if limit is None else digits(limit, spread, most=13),
        shown(result.uncertainty, ".2g"),
        shown(None if result.gci is None else 100 * result.gci, ".3g", " %"),
        needed,
    ]
