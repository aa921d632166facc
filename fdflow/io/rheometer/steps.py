"""The samples and steps within a rheometer's table, and which of them are flow curves."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fdflow.io.tables.cells import text_of
from fdflow.io.tables.columns import Array, Rows, Table
from fdflow.io.tables.names import words
from fdflow.io.tables.selection import (
    column_word,
    filled_down,
    rows_by_label,
    rows_by_value,
    value_list,
)

_LABEL = re.compile(
    r"\b(sample|specimen|test|step|action|interval|seg|segment|run|id|name|label|batch|fluid|mud"
    r"|material|curve|series|sweep|direction|replicate|experiment|formulation|probe|probenname"
    r"|abschnitt|intervall|messung|echantillon|essai|etape|muestra"
    r"|company|maker|manufacturer|brand|supplier|vendor|product|lot)\b"
)
_NOT_A_LABEL = re.compile(
    r"time|zeit|temps|date|datum|status|statut|etat|note|comment|remark|valid|point|punkt|pts"
    r"|torque|moment|couple|force|kraft|gap|spalt|speed|frequen"
)
# RheoWin numbers its rows by segment and point, as 3|12.
_SEGMENT_AND_POINT = re.compile(r"(\d+) ?[|-] ?\d+")
_OSCILLATORY = re.compile(
    r"^g ?['\"′″*]|(storage|loss|speicher|verlust|[ck]omplex|elasti|vis[cq]).*modul"
    r"|modul.*(elasti|vis[cq]|complex|conservation|perte)|^tan ?(δ|delta)|phase angle"
    r"|^(?!rot|dreh).*frequen[cz]|^f hz$"
)
_PREPARATION = re.compile(
    r"pre ?shear|vorscher|pre ?cisaill|conditioning|peak hold|creep|relaxation|oscillat|oszillat"
    r"|(amplitude|frequency|time|temperature) (sweep|ramp|table)"
)
# Blocks that are never a sample's flow curve, even in a file that has nothing else.
_OTHER_BLOCK = re.compile(
    r"(amplitude|frequency|strain) ?(sweep|table|test)|^(calibration|kalibrierung)( data| check)?$"
    r"|\b(model|fit|regression) (data|results?|parameters|values)$"
)
_TEMPERATURE = re.compile(r"\btemp(?!s\b)")
_INVALID = re.compile(r"\b(invalid|invalide|ungultig\w*|not valid|non valide|excluded|rejected)\b")
_NAME_KEY = re.compile(
    r"(test|name|sample|sample name|sample id|test name|probe|probenname|versuch|essai|nom"
    r"|echantillon|step name)\s*[:=\t]\s*(.+)",
    re.IGNORECASE,
)
_STEADY = 1.05
_SHARED = 0.8
# In degrees: a thermometer wanders by less than the first, and a sample warms by less than the
# second in one sweep. Any other logged quantity wanders by less than `_WANDERING` of itself.
_SAME_TEMPERATURE, _WARMING, _WANDERING = 0.6, 3.0, 0.01
# Two stretches of one curve meet to within this share of the stress.
_JOIN = 0.1


def heading(table: Table) -> tuple[str, bool]:
    """The name that the text above a table gives it, and whether it holds for later ones too."""
    lines = ["\t".join(filter(None, map(text_of, row.cells))) for row in table.above]
    for index in reversed(range(len(lines) - 1)):
        if lines[index].lower() == "[step]":
            return re.sub(r"(?i)^step name\s*", "", " ".join(lines[index + 1].split())), False
    for line in reversed(lines):
        if match := _NAME_KEY.fullmatch(line[:300]):
            return " ".join(match[2].split()), True
    for row, line in zip(table.above[:-3:-1], lines[:-3:-1], strict=True):
        if ("\t" not in line or not any(table.names)) and ":" not in line and words(line):
            return row.text, False
    return table.sheet, False


def steps(table: Table, used: set[int], rate: Array) -> list[tuple[str, Rows]]:
    """The rows of each sample or step, with its label, in the order of the file."""
    labels = [
        column
        for index in range(len(table.names))
        if index not in used and (column := _labels(table, index, rate))
    ]
    if not labels:
        return [("", np.arange(len(table)))]
    return list(rows_by_label([", ".join(row) for row in zip(*labels, strict=True)]).items())


def _labels(table: Table, index: int, rate: Array) -> list[str] | None:
    """A column's label for each row, if it tells samples or steps apart."""
    if not _may_label(table, index):
        return None
    if _is_temperature(table, index):
        return _temperature_labels(table, index, rate)
    texts, named = _label_texts(table, index)
    groups = list(rows_by_label(texts).values())
    # Where no group sweeps, each is one speed of a single curve.
    if not 1 < len(groups) <= len(texts) / 2 or not _swept(groups, rate):
        return None
    if not named and not _are_sweeps(groups, rate):
        return None
    return _in_full(table, index, texts) if index in table.numeric else texts


def _label_texts(table: Table, index: int) -> tuple[list[str], bool]:
    """A column's cells as labels, and whether its name or its form says that they are labels."""
    name, texts = words(table.names[index]), table.texts(index)
    segments = [_SEGMENT_AND_POINT.fullmatch(text) for text in texts]
    if all(segments) and (not name or name.startswith("seg") or "|" in texts[0]):
        return [f"segment {match[1]}" for match in segments if match], True
    if index in table.numeric and table.units[index].strip("-#"):
        # A measured quantity, such as "Sample pressure", is no label whatever its name.
        values = table.hint(index)
        return _levels(values, texts, _WANDERING * np.abs(values)), False
    return filled_down(texts), bool(_LABEL.search(name))


def _may_label(table: Table, index: int) -> bool:
    if _NOT_A_LABEL.search(words(table.names[index])):
        return False
    return not any(_INVALID.search(words(text)) for text in set(table.texts(index)))


def _in_full(table: Table, index: int, texts: list[str]) -> list[str]:
    return [f"{table.names[index]} {text} {table.units[index]}".strip() for text in texts]


def _is_temperature(table: Table, index: int) -> bool:
    name, unit = table.names[index], table.units[index]
    named = _TEMPERATURE.search(words(name)) or (name == "T" and unit not in ("s", "min", "h"))
    return index in table.numeric and bool(named or re.fullmatch(r"[°º] ?[CF]|K|deg ?[CF]", unit))


def _temperature_labels(table: Table, index: int, rate: Array) -> list[str] | None:
    """Sweeps at several set points, or one beside the rows logged while the sample warmed up."""
    values = table.hint(index)
    for step in (_SAME_TEMPERATURE, _WARMING):
        texts = _levels(values, [f"{value:.0f}" for value in values], np.full(len(values), step))
        groups = list(rows_by_label(texts).values())
        swept = sum(len(rows) for rows in _swept(groups, rate) if len(rows) > 2)
        if len(groups) < 2:
            return None
        if _are_sweeps(groups, rate) or (step == _WARMING and 2 * swept > len(texts)):
            return _in_full(table, index, texts)
    return None


def _levels(values: Array, texts: list[str], step: Array) -> list[str]:
    """One text for values that follow each other by no more than `step`: the middle one's."""
    known = np.flatnonzero(np.isfinite(values))
    order = known[np.argsort(values[known], kind="stable")]
    labels = np.full(len(texts), "", dtype=object)
    for level in np.split(order, np.flatnonzero(np.diff(values[order]) > step[order][1:]) + 1):
        if level.size:
            labels[level] = texts[level[len(level) // 2]]
    return filled_down(labels)


def _swept(groups: list[Rows], rate: Array) -> list[Rows]:
    return [rows for rows in groups if not _is_steady(_usable(rate[rows]))]


def refuse_pooled(
    table: Table, used: set[int], steps: list[tuple[str, Rows]], rate: Array, stress: Array
) -> None:
    """Ask, where a column that is not known as a label parts a curve into ones that do not meet."""
    usable = (rate > 0) & (stress > 0)
    for index, name in enumerate(table.names):
        if index in used or not name or not _may_label(table, index):
            continue
        if index in table.numeric and np.isnan(table.hint(index)).all():
            continue
        groups = rows_by_value(table, index)
        if not 1 < len(groups) <= len(table) / 3:
            continue
        for _, rows in steps:
            parts = [np.intersect1d(rows[usable[rows]], own) for own in groups.values()]
            if _are_apart([part for part in parts if part.size], rate, stress):
                raise table.error(
                    f"the stress jumps where column {table.label(index)} changes "
                    f'({value_list(list(groups))}); give `group="{column_word(table, index)}"` '
                    'for a curve each, or `group="none"` if the rows are all one curve'
                )


def _are_apart(parts: list[Rows], rate: Array, stress: Array) -> bool:
    """Whether runs of rows over separate ranges of rates fail to meet, when extrapolated."""
    if len(parts) < 2 or min(map(len, parts)) < 3 or len(_swept(parts, rate)) < len(parts):
        return False
    ordered = sorted((rows[np.argsort(rate[rows])] for rows in parts), key=lambda r: rate[r[0]])
    for lower, upper in pairwise(ordered):
        ends = lower[-3:], upper[2::-1]
        x, y = np.log(rate[np.array(ends)]), np.log(stress[np.array(ends)])
        if x[0, 2] >= x[1, 2] or np.any(np.diff(x) == 0):
            continue
        # In logarithms, the chord across the gap has a slope between those on its two sides.
        slopes = np.diff(y) / np.diff(x)
        chord = (y[1, 2] - y[0, 2]) / (x[1, 2] - x[0, 2])
        beyond = max(chord - slopes.max(), slopes.min() - chord) - np.ptp(slopes, axis=1).max()
        if beyond * (x[1, 2] - x[0, 2]) > _JOIN:
            return True
    return False


def mixed_conditions(table: Table, rows: Rows, rate: Array) -> Iterator[str]:
    """Signs that the points of one curve are not of one sample at one temperature."""
    if count := _restarts(rate):
        remedy = "if these are different samples, give `group=` a column that names them"
        yield f"the sweep starts again {count} time(s); {remedy}"
    for index in table.numeric:
        if _is_temperature(table, index):
            values = table.hint(index)[rows]
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            if high - low > _WARMING:
                label = table.label(index)
                yield f"column {label} runs from {low:g} to {high:g} within this curve"


def _are_sweeps(groups: list[Rows], rate: Array) -> bool:
    """Whether each group sweeps much the same rates as the others."""
    swept = [_usable(rate[rows]) for rows in _swept(groups, rate)]
    if min(map(len, groups)) < 3 or len(swept) < 2:
        return False
    if all(np.ptp(rows) < len(rows) for rows in groups):
        return bool(max(r.min() for r in swept) < min(r.max() for r in swept))
    # Rows in another order are samples only if these share their rates, as a noisy column's do not.
    settings = [np.unique(np.round(np.log(r[r > 0]) / np.log(_STEADY))) for r in swept]
    _, counts = np.unique(np.concatenate(settings), return_counts=True)
    return min(map(len, settings)) > 2 and bool(np.mean(counts > 1) > _SHARED)


def _usable(values: Array) -> Array:
    return np.abs(values[np.isfinite(values)])


def _is_steady(values: Array, within: float = _STEADY) -> bool:
    """Whether values stay the same, but for a start-up."""
    if len(values) < 2:
        return True
    ordered, trim = np.sort(values), len(values) // 10
    return bool(ordered[-1 - trim] / within <= ordered[trim])


def invalid_rows(table: Table) -> NDArray[np.bool_]:
    """The rows that the instrument or the user has marked as not valid."""
    marked = np.zeros(len(table), dtype=bool)
    for index, name in enumerate(table.names):
        texts = table.texts(index)
        marks = {text for text in set(texts) if len(text) > 6 and _INVALID.search(words(text))}
        if words(name) in ("valid", "is valid", "gultig", "valide"):
            marks |= {text for text in texts if text.lower() in ("0", "false", "no", "nein", "non")}
        marked |= [text in marks for text in texts]
    return marked


def oscillatory_rows(table: Table) -> NDArray[np.bool_]:
    """The rows that hold a modulus or a frequency."""
    found = np.zeros(len(table), dtype=bool)
    for index in table.numeric:
        if _OSCILLATORY.search(words(f"{table.names[index]} {table.units[index]}")):
            found |= table.hint(index) > 0
    return found


def why_no_curve(rate: Array, stress: Array) -> str:
    """Why these points are not a flow curve, or "" if they are one."""
    if len(rate) < 2:
        return "it has fewer than two valid points"
    if _is_steady(_usable(rate)):
        return "its shear rate is constant"
    if len(stress) > 3 and _is_steady(_usable(stress), 1.0001):
        return "its stress is constant"
    return ""


def _restarts(rate: Array) -> int:
    """How often the rate jumps back across its range, as between samples that have no label."""
    rates = rate[rate > 0]
    if len(rates) < 6:
        return 0
    moves = np.diff(np.log(rates))
    backward = moves * np.sign(np.median(moves)) < 0
    jumps = backward & (np.abs(moves) > 0.8 * np.ptp(np.log(rates)))
    return int(jumps.sum())


def is_preparation(name: str) -> bool:
    """Whether a step's name says that it is not a steady flow curve."""
    return _is_named(name, _PREPARATION)


def is_other_block(table: Table) -> bool:
    """Whether a table's title says that it holds an oscillation, a calibration or a fit."""
    return _is_named(table.title, _OTHER_BLOCK)


def _is_named(name: str, pattern: re.Pattern[str]) -> bool:
    plain = words(name)
    excused = re.search(
        r"flow (curve|sweep|ramp)|rate (ramp|table)|\b(after|with|without|no)\b", plain
    )
    return bool(pattern.search(plain)) and not excused
