"""The samples and steps within a rheometer's table, and which of them are flow curves."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fdflow.io.tables.cells import text_of
from fdflow.io.tables.columns import Array
from fdflow.io.tables.names import words
from fdflow.io.tables.reader import Table

Rows = NDArray[np.intp]

_LABEL = re.compile(
    r"\b(sample|specimen|test|step|action|interval|seg|segment|run|id|name|label|batch|fluid|mud"
    r"|material|curve|series|sweep|direction|replicate|experiment|formulation|probe|probenname"
    r"|abschnitt|intervall|messung|echantillon|essai|etape|muestra)\b"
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
_INVALID = re.compile(r"\b(invalid|invalide|ungultig\w*|not valid|non valide|excluded|rejected)\b")
_NAME_KEY = re.compile(
    r"(test|name|sample|sample name|sample id|test name|probe|probenname|versuch|essai|nom"
    r"|echantillon|step name)\s*[:=\t]\s*(.+)",
    re.IGNORECASE,
)
_STEADY = 1.05
_SHARED = 0.8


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
    return list(_groups([", ".join(row) for row in zip(*labels, strict=True)]).items())


def _groups(labels: Sequence[str]) -> dict[str, Rows]:
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        groups.setdefault(label, []).append(row)
    return {label: np.array(rows) for label, rows in groups.items()}


def _labels(table: Table, index: int, rate: Array) -> list[str] | None:
    """A column's label for each row, if it tells samples or steps apart."""
    name, texts = words(table.names[index]), table.texts(index)
    if _NOT_A_LABEL.search(name) or any(_INVALID.search(words(text)) for text in set(texts)):
        return None
    named = bool(_LABEL.search(name))
    segments = [_SEGMENT_AND_POINT.fullmatch(text) for text in texts]
    if all(segments) and (not name or name.startswith("seg") or "|" in texts[0]):
        texts, named = [f"segment {match[1]}" for match in segments if match], True
    elif index in table.numeric and re.match(r"temp|t$", name) and not named:
        # A thermometer wanders by a few hundredths of a degree.
        texts = [f"{value:.0f}" for value in np.nan_to_num(table.hint(index))]
    for row in range(1, len(texts)):
        texts[row] = texts[row] or texts[row - 1]  # A label is often typed only once.
    groups = _groups(texts)
    if not 1 < len(groups) <= len(texts) / 2:
        return None
    ranges = [_usable(rate[rows]) for rows in groups.values()]
    if all(_is_steady(rates) for rates in ranges):
        return None  # Each step is one speed of a single curve.
    if not named and not _are_sweeps(list(groups.values()), ranges):
        return None
    if index in table.numeric:
        return [f"{table.names[index]} {text} {table.units[index]}".strip() for text in texts]
    return texts


def _are_sweeps(groups: list[Rows], ranges: list[Array]) -> bool:
    """Whether each group sweeps much the same rates as the others."""
    swept = [rates for rates in ranges if not _is_steady(rates)]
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


def restarts(rate: Array) -> int:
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
    plain = words(name)
    excused = re.search(
        r"flow (curve|sweep|ramp)|rate (ramp|table)|\b(after|with|without|no)\b", plain
    )
    return bool(_PREPARATION.search(plain)) and not excused
