"""Flow curves from a rheometer's export, a viscometer's readings or a hand-made table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdflow.io.files import StrPath
from fdflow.io.rheometer import steps as flow_steps
from fdflow.io.rheometer.columns import HOW_TO_NAME, Column, assign, pair_up, recognise, upright
from fdflow.io.rheometer.fann import dial_speeds, nominal_points
from fdflow.io.rheometer.values import Values, points
from fdflow.io.tables.cells import text_of
from fdflow.io.tables.columns import Array, distinct, line_list, pick
from fdflow.io.tables.reader import MAX_LINES, Table, read_tables
from fdflow.model.errors import InputError

# What Chinese, Japanese or Cyrillic text looks like in the Western code page.
_WRONG_CODE_PAGE = re.compile(r"[\x80-\xff\u0152-\u02dc\u2013-\u2122]{4}")


@dataclass(frozen=True, eq=False)
class FlowCurve:
    """Points as read, in SI and in file order. `notes` say what was assumed or left out.

    From a Fann table, `rpm` and `dial` hold the readings, and the points are the nominal ones.
    """

    name: str
    shear_rate: Array
    stress: Array
    notes: tuple[str, ...] = ()
    rpm: Array | None = None
    dial: Array | None = None


def read_flow_curves(
    path: StrPath,
    *,
    curve: str | int | None = None,
    columns: str | None = None,
    rate_unit: str | None = None,
    stress_unit: str | None = None,
    viscosity_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> list[FlowCurve]:
    """Every flow curve in a file, or the one that `curve` names or numbers from 1.

    `columns` says what the columns hold where their names do not: "rate,stress" in file order
    (repeated over further pairs; "-" skips one), or "rate=2,viscosity=Eta". The roles are rate,
    stress, viscosity, rpm and dial. A unit given here takes the place of the file's.
    """
    tables = read_tables(path, decimal=decimal, encoding=encoding, sheet=sheet)
    units = {"rate": rate_unit, "stress": stress_unit, "viscosity": viscosity_unit}
    notes: list[str] = []
    reader = _Reader(columns, Values(units, notes, bool(columns)), notes)
    try:
        curves = reader.read(tables)
        names = distinct([each.name or Path(path).stem for each in curves])
        curves = [replace(each, name=name) for each, name in zip(curves, names, strict=True)]
        if curve is not None:
            curves = [curves[pick(names, curve)]]
    except InputError as error:
        raise error.within(file=path) from None
    curves[0] = replace(curves[0], notes=(*dict.fromkeys(notes), *curves[0].notes))
    return curves


class _Rows(NamedTuple):
    """A table's samples or steps, and which rows are of no use."""

    steps: list[tuple[str, flow_steps.Rows]]
    invalid: NDArray[np.bool_]
    oscillating: NDArray[np.bool_]


@dataclass
class _Reader:
    columns: str | None
    values: Values
    # What holds for the whole file. It is said once, with the first curve.
    notes: list[str]
    skipped: list[str] = field(default_factory=list)

    def read(self, tables: list[Table]) -> list[FlowCurve]:
        curves: list[FlowCurve] = []
        standing = ""
        if max(map(len, tables)) > MAX_LINES:
            raise InputError(
                f"has over {MAX_LINES:,} rows, too many for flow curves; thin them out"
            )
        if not any(name for table in tables for name in table.names):
            tables = [upright(table) for table in tables]
        for table in tables:
            title, stands = flow_steps.heading(table)
            standing = title if stands else standing
            self.notes += table.notes
            curves += self.curves_of(table, title or standing)
        others = {each for each in curves if flow_steps.is_preparation(each.name)}
        if len(others) < len(curves):
            names = [each.name for each in curves if each in others]
            self.skipped += [f"{name!r:.60}: by its name, it is no flow curve" for name in names]
            curves = [each for each in curves if each not in others]
        if not curves:
            others_too = len(self.skipped) - 1
            more = f" ({others_too} more table(s) or step(s) fail too)" if others_too else ""
            # A table with the right columns says more than one without.
            reason = min(self.skipped, key=lambda reason: HOW_TO_NAME in reason)
            raise InputError(f"holds no flow curve: {reason}{more}")
        self.notes += [f"skipped {reason}" for reason in self.skipped]
        return curves

    def curves_of(self, table: Table, title: str) -> Iterator[FlowCurve]:
        if not self.columns and dial_speeds(table):
            yield from _fann_rows(table)
            return
        found = assign(table, self.columns) if self.columns else recognise(table)
        pairs = pair_up(table, found)
        if pairs and self.columns and "=" not in self.columns:
            unread = len([index for index in table.numeric if index > found[-1].place])
            if unread and not self.columns.endswith("-"):
                self.notes.append(f"--columns leaves the last {unread} column(s) unread")
        if not self.columns:
            self.notes += _passed_over(table, pairs)
        if not pairs:
            lack = f"no shear rate with a stress or viscosity is among columns {table.listing()}"
            step = f" ({title!r:.40})" if title else ""
            garbled = _WRONG_CODE_PAGE.search(" ".join(table.names))
            remedy = "give --encoding (such as cp1251, gbk or shift_jis), or " * bool(garbled)
            self.skipped.append(
                f"the table at {table.place()}{step}: {lack}; {remedy}{HOW_TO_NAME}"
            )
        else:
            yield from self.curves_in(table, pairs, found, title)

    def curves_in(
        self, table: Table, pairs: list[tuple[Column, Column]], found: list[Column], title: str
    ) -> Iterator[FlowCurve]:
        read = [{column.role: self.values.read(table, column) for column in pair} for pair in pairs]
        rate, stress = points(read[0])
        self.values.cross_check(table, pairs[0], found, rate, stress)
        # A rate and a viscosity beside the moduli show that a row is not only an oscillation.
        oscillating = flow_steps.oscillatory_rows(table) & (not self.columns)
        for column in found:
            if column.role == "viscosity" and "rate" in read[0] and oscillating.any():
                oscillating &= np.isnan(table.column(column.place))
        steps = flow_steps.steps(table, {column.place for column in found}, rate)
        rows = _Rows(steps, flow_steps.invalid_rows(table), oscillating)
        for pair, values in zip(pairs, read, strict=True):
            name = _pair_name(table, pair) if len(pairs) > 1 else ""
            shared = title if table.sheet or not name else ""
            yield from self.steps_of(table, values, rows, ", ".join(filter(None, (shared, name))))

    def steps_of(
        self, table: Table, values: dict[str, Array], marked: _Rows, title: str
    ) -> Iterator[FlowCurve]:
        steps, invalid, oscillating = marked
        rate, stress = points(values)
        complete = np.isfinite(rate) & np.isfinite(stress)
        empty = np.all([np.isnan(column) for column in values.values()], axis=0)
        good = complete & ~invalid & ~oscillating
        dropped = {
            "marked invalid": invalid,
            "of an oscillation": oscillating & ~invalid,
            "with a value missing": ~(complete | empty | invalid | oscillating),
        }
        for label, rows in steps:
            name = label if label and not table.sheet else ", ".join(filter(None, (title, label)))
            kept = rows[good[rows]]
            reason = flow_steps.why_no_curve(rate[kept], stress[kept])
            if reason:
                if oscillating[rows].all():
                    reason = "it is an oscillation (if not, give --columns)"
                where = table.place(int(table.lines[rows[0]]))
                step = f"{name!r:.60}" if name else "the step"
                self.skipped.append(f"{step} at {where}: {reason}")
                continue
            notes = [
                f"left out {line_list(table.lines[rows[mask[rows]]].tolist())}, {why}"
                for why, mask in dropped.items()
                if mask[rows].any()
            ]
            if count := flow_steps.restarts(rate[kept]):
                remedy = "if these are different samples, add a column that names them"
                notes.append(f"the sweep starts again {count} time(s); {remedy}")
            readings = [values[role][kept] for role in ("rpm", "dial") if role in values]
            yield FlowCurve(name, rate[kept], stress[kept], tuple(notes), *readings)


def _passed_over(table: Table, pairs: list[tuple[Column, Column]]) -> list[str]:
    """A word on each column that may be one more sample: in the same unit, or with no name."""
    if len({first for first, _ in pairs}) != 1:
        return []
    used, last = {column.place for pair in pairs for column in pair}, pairs[-1][1]
    several = last.unit and (len(pairs) > 1 or not last.named)
    others = [
        index
        for index in table.numeric
        if index not in used
        and (
            (several and table.units[index] == last.unit)
            or (index == last.place + 1 and not table.names[index])
        )
    ]
    return [f"passed over column {table.label(at)}; to use it, give --columns" for at in others[:6]]


def _pair_name(table: Table, pair: tuple[Column, Column]) -> str:
    """The name of one of several curves that stand side by side."""
    first, last = sorted(column.place for column in pair)
    for row in table.above[:-3:-1]:
        cells = [text_of(cell) for cell in row.cells]
        if sum(map(bool, cells)) > 1 and ":" not in cells[0]:
            over = [cell for cell in cells[: last + 1] if cell]
            if over:
                return over[-1]
    name = table.names[pair[1].place] or table.names[first]
    return name if name and table.names.count(name) == 1 else f"columns {first + 1}, {last + 1}"


def _fann_rows(table: Table) -> Iterator[FlowCurve]:
    speeds = dial_speeds(table)
    rpm = np.array(list(speeds.values()))
    readings = np.column_stack([table.column(index) for index in speeds])
    labels = [table.texts(0)] if 0 not in speeds else []
    for row, dial in enumerate(readings):
        read = np.isfinite(dial)
        name = labels[0][row] if labels else table.place(int(table.lines[row]))
        yield FlowCurve(name, *nominal_points(rpm[read], dial[read]), (), rpm[read], dial[read])
