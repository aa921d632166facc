"""Flow curves from a rheometer's export, a viscometer's readings or a hand-made table."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdflow.io.rheometer import fann, pipe
from fdflow.io.rheometer import steps as flow_steps
from fdflow.io.rheometer.columns import Column, assign, pair_up, recognise, upright, what_is_missing
from fdflow.io.rheometer.values import Values, points
from fdflow.io.tables.cells import Row, text_of
from fdflow.io.tables.columns import Array, Rows, Table, distinct, line_list, pick
from fdflow.io.tables.reader import MAX_LINES, TableSource, read_tables
from fdflow.io.tables.selection import Where, select
from fdflow.model.errors import InputError

# The `group` that keeps all of a table's rows in one curve.
NO_GROUPS = "none"
_SETTING = re.compile(r"unit|einheit|spring|rotor|bob|r\d\W*b\d", re.IGNORECASE)
_MOST_SETTINGS = 100


@dataclass(frozen=True, eq=False)
class FlowCurve:
    """Points as read, in SI and in file order. `notes` say what was assumed or left out.

    From a Fann 35, `rpm` and `dial` hold the readings, and the points are the nominal ones. From
    a pipe or a capillary the rates are `apparent`, 8V/D, and `mean_velocity` is V where known.
    """

    name: str
    shear_rate: Array
    stress: Array
    notes: tuple[str, ...] = ()
    rpm: Array | None = None
    dial: Array | None = None
    apparent: bool = False
    mean_velocity: Array | None = None
    group: str | None = None

    def take(self, rows: Rows | NDArray[np.bool_]) -> "FlowCurve":
        """The curve with only these points."""
        rpm, dial, velocity = (
            None if column is None else column[rows]
            for column in (self.rpm, self.dial, self.mean_velocity)
        )
        rate, stress = self.shear_rate[rows], self.stress[rows]
        return replace(
            self, shear_rate=rate, stress=stress, rpm=rpm, dial=dial, mean_velocity=velocity
        )


def read_flow_curves(
    source: TableSource,
    *,
    curve: str | int | None = None,
    table: str | int | None = None,
    where: Where = None,
    group: str | int | None = None,
    columns: str | None = None,
    rate_unit: str | None = None,
    stress_unit: str | None = None,
    viscosity_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    bore: pipe.Bore | None = None,
) -> list[FlowCurve]:
    """Every flow curve in a file or a DataFrame, or the one that `curve` names or numbers from 1.

    The options are those of `fdflow.fit`. Data from a pipe are refused unless there is a `bore`,
    which may be empty: only a caller that corrects their apparent rates gives one.
    """
    tables = read_tables(source, decimal=decimal, encoding=encoding, sheet=sheet)
    file = tables[0].file
    units = {"rate": rate_unit, "stress": stress_unit, "viscosity": viscosity_unit}
    values = Values(units, bool(columns))
    reader = _Reader(columns, values, bore, _settings(tables), group is None, table is not None)
    try:
        column = None if group == NO_GROUPS else group
        curves = reader.read(select(_titled(tables), table=table, where=where, group=column))
        names = distinct([each.name or Path(file).stem or "curve" for each in curves])
        curves = [
            replace(each, name=name, group=each.group or (name if len(names) > 1 else None))
            for each, name in zip(curves, names, strict=True)
        ]
        if curve is not None:
            curves = [curves[pick(names, curve)]]
    except InputError as error:
        raise error.within(file=file) from None
    curves[0] = replace(curves[0], notes=(*dict.fromkeys(values.notes), *curves[0].notes))
    return curves


def _titled(tables: list[Table]) -> list[Table]:
    """The tables, upright, each under the name of its step or its sample."""
    if max(map(len, tables)) > MAX_LINES:
        raise InputError(f"has over {MAX_LINES:,} rows, too many for flow curves; thin them out")
    if not any(name for table in tables for name in table.names):
        tables = [upright(table) for table in tables]
    titled, standing = [], ""
    for table in tables:
        title, stands = flow_steps.heading(table)
        standing = title if stands else standing
        titled.append(replace(table, title=title or standing))
    return titled


def _settings(tables: list[Table]) -> dict[str, list[Row]]:
    """Each sheet's lines about units or a viscometer's parts. They hold for all tables below."""
    settings: dict[str, list[Row]] = {}
    for table in tables:
        rows = settings.setdefault(table.sheet, [])
        rows += [row for row in table.above if _SETTING.search(row.text[:200])]
    return settings


class _Marks(NamedTuple):
    """The rows of a table that are no points of a flow curve."""

    invalid: NDArray[np.bool_]
    oscillating: NDArray[np.bool_]


@dataclass
class _Reader:
    columns: str | None
    values: Values
    bore: pipe.Bore | None
    settings: dict[str, list[Row]]
    # Whether a column of labels may part a table's rows, and whether the user chose the table.
    finds_groups: bool
    chosen: bool
    skipped: list[str] = field(default_factory=list)

    @property
    def sized(self) -> bool:
        """Whether the user gave a pipe's diameter or length."""
        return self.bore is not None and self.bore != pipe.Bore()

    def read(self, tables: list[Table]) -> list[FlowCurve]:
        """A table that cannot be read stops the file only if no other gives a curve."""
        curves: list[FlowCurve] = []
        faults: list[InputError] = []
        unwanted = set() if self.chosen else set(filter(flow_steps.is_other_block, tables))
        for table in tables:
            self.values.notes += table.notes
            if table in unwanted and (len(unwanted) < len(tables) or not self.columns):
                self.skipped.append(
                    f"{table.title!r:.60}: by its name, it is no flow curve (if it is one, choose "
                    "it with `table=`)"
                )
                continue
            self.values.settings = self.settings_above(table)
            said = len(self.values.notes)
            try:
                curves += list(self.curves_of(table))
            except InputError as error:
                faults.append(error)
                del self.values.notes[said:]
        curves = self.without_preparation(curves)
        if not curves:
            raise faults[0] if faults else self.no_curve()
        self.values.notes += [f"skipped {reason}" for reason in self.skipped]
        self.values.notes += [f"skipped a table: {each.key}: {each.message}" for each in faults]
        return curves

    def settings_above(self, table: Table) -> list[str]:
        rows = self.settings[table.sheet]
        end = bisect.bisect(rows, table.lines[0], key=lambda row: row.line)
        return [row.text[:200] for row in rows[max(end - _MOST_SETTINGS, 0) : end]]

    def without_preparation(self, curves: list[FlowCurve]) -> list[FlowCurve]:
        names = [each.name for each in curves if flow_steps.is_preparation(each.name)]
        if len(names) == len(curves) or not self.finds_groups:
            return curves
        self.skipped += [f"{name!r:.60}: by its name, it is no flow curve" for name in names]
        return [each for each in curves if not flow_steps.is_preparation(each.name)]

    def no_curve(self) -> InputError:
        others = len(self.skipped) - 1
        more = f" ({others} more table(s) or step(s) fail too)" if others else ""
        # A table with the right columns says more than one without.
        reason = min(self.skipped, key=lambda reason: reason.startswith("the table at"))
        return InputError(f"holds no flow curve: {reason}{more}")

    def curves_of(self, table: Table) -> Iterator[FlowCurve]:
        if not self.columns and (tests := fann.tests(table)):
            factor = fann.spring_factor(table, self.values.settings, self.values.notes)
            for name, rpm, dial in tests:
                yield dial_curve(name, rpm, factor * dial)
            return
        found = assign(table, self.columns) if self.columns else recognise(table)
        readings = self.readings(table, found)
        if not readings:
            self.skipped.append(self.why_unread(table, found))
            return
        self.note_unread(table, found, readings)
        read = [{each.role: self.values.read(table, each) for each in pair} for pair in readings]
        wholes = [self.whole_curve(values) for values in read]
        self.values.cross_check(table, readings[0], found, wholes[0].shear_rate, wholes[0].stress)
        used = {column.place for column in (*found, *readings[0])}
        steps = self.steps(table, used, wholes[0])
        marks = _Marks(flow_steps.invalid_rows(table), self.oscillating(table, found, wholes[0]))
        for reading, values, whole in zip(readings, read, wholes, strict=True):
            name = _pair_name(table, reading) if len(readings) > 1 else ""
            empty = np.all([np.isnan(column) for column in values.values()], axis=0)
            for label, rows in steps:
                named = replace(whole, name=_curve_name(table, name, label))
                yield from self.step_curve(table, named, rows[~empty[rows]], marks)

    def why_unread(self, table: Table, found: list[Column]) -> str:
        piped = self.sized or any(each.role in pipe.FLOWS for each in pipe.pipe_columns(table))
        step = f" ({table.title!r:.40})" if table.title else ""
        return f"the table at {table.place()}{step}: {what_is_missing(table, found, piped)}"

    def readings(self, table: Table, found: list[Column]) -> list[tuple[Column, ...]]:
        """The columns of each curve. A pipe's go first if its size was given, and else last."""
        pairs: list[tuple[Column, ...]] = list(pair_up(table, found))
        if self.sized or not pairs:
            piped = found if self.columns else pipe.pipe_columns(table)
            if reading := pipe.pipe_reading(table, piped, self.values.notes):
                return [reading]
        if not pairs:
            return []
        first, second = pairs[0]
        named = f"={first.place + 1},{second.role}={second.place + 1}"
        if first.role == "apparent_rate" and not (
            self.sized or self.columns or pipe.is_round(table)
        ):
            raise table.error(
                f"column {table.label(first.place)} is an apparent shear rate, which is the true "
                f'one only in a Newtonian fluid; give `columns="apparent_rate{named}"` if it is '
                f'8V/D in a round capillary, or `columns="rate{named}"` to take it as true'
            )
        if self.sized and first.role != "apparent_rate":
            raise table.error(
                "a pipe's size was given, but there is no flow rate with a pressure drop; leave "
                f'the size out, or give `columns="apparent_rate{named}"` if the rate is 8V/D'
            )
        return pairs

    def whole_curve(self, values: dict[str, Array]) -> FlowCurve:
        """A point for each row of the table."""
        if "rpm" in values:
            return dial_curve("", values["rpm"], values["dial"])
        if values.keys().isdisjoint(("apparent_rate", *pipe.FLOWS)):
            return FlowCurve("", *points(values))
        if self.bore is None:
            remedy = "fit a law to them with `fdflow fit`, and use that law"
            raise InputError(f"data from a pipe give no true shear rates; {remedy}")
        if "apparent_rate" in values:
            return FlowCurve(
                "", *points({**values, "rate": values["apparent_rate"]}), apparent=True
            )
        return pipe_curve("", values, self.bore)

    def steps(self, table: Table, used: set[int], whole: FlowCurve) -> list[tuple[str, Rows]]:
        steps = flow_steps.steps(table, used, whole.shear_rate)
        if self.finds_groups:
            flow_steps.refuse_pooled(table, used, steps, whole.shear_rate, whole.stress)
            return steps
        if len(steps) > 1:
            labels = ", ".join(repr(label[:30]) for label, _ in steps[:4])
            self.values.notes.append(f"`group=` takes the rows of {labels} as one curve")
        return [("", np.arange(len(table)))]

    def oscillating(self, table: Table, found: list[Column], whole: FlowCurve) -> NDArray[np.bool_]:
        rows = flow_steps.oscillatory_rows(table) & (not self.columns)
        # A viscosity beside the moduli shows that a row is not only an oscillation, unless the
        # rates are no more than noise about zero.
        rate = whole.shear_rate[rows]
        if any(each.role == "rate" for each in found) and not (any(rate < 0) and any(rate > 0)):
            for column in found:
                if column.role == "viscosity" and rows.any():
                    rows &= np.isnan(table.column(column.place))
        return rows

    def note_unread(
        self, table: Table, found: list[Column], readings: list[tuple[Column, ...]]
    ) -> None:
        if not self.columns:
            self.values.notes += _passed_over(table, readings)
        elif "=" not in self.columns and not self.columns.endswith("-"):
            unread = len([index for index in table.numeric if index > found[-1].place])
            if unread:
                self.values.notes.append(f"`columns=` leaves the last {unread} column(s) unread")

    def step_curve(
        self, table: Table, whole: FlowCurve, rows: Rows, marks: _Marks
    ) -> Iterator[FlowCurve]:
        """The curve that these rows make, if they make one."""
        invalid, oscillating = marks.invalid[rows], marks.oscillating[rows]
        complete = np.isfinite(whole.shear_rate[rows]) & np.isfinite(whole.stress[rows])
        kept = rows[complete & ~invalid & ~oscillating]
        curve = whole.take(kept)
        if reason := flow_steps.why_no_curve(curve.shear_rate, curve.stress):
            if rows.size and oscillating.all():
                reason = "it is an oscillation (if not, give `columns=`)"
            where = table.place(int(table.lines[rows[0]]) if rows.size else None)
            step = f"{whole.name!r:.60}" if whole.name else "the step"
            self.skipped.append(f"{step} at {where}: {reason}")
            return
        dropped = {
            "marked invalid": invalid,
            "of an oscillation": oscillating & ~invalid,
            "with a value missing": ~(complete | invalid | oscillating),
        }
        notes = [
            f"left out {line_list(table.lines[rows[mask]].tolist())}, {why}"
            for why, mask in dropped.items()
            if mask.any()
        ]
        notes += flow_steps.mixed_conditions(table, kept, curve.shear_rate)
        grouped = table.group if table.grouped_by is not None else None
        yield replace(curve, notes=tuple(notes), group=grouped)


def dial_curve(name: str, rpm: Array, dial: Array) -> FlowCurve:
    return FlowCurve(name, *fann.nominal_points(rpm, dial), (), rpm, dial)


def pipe_curve(name: str, values: dict[str, Array], bore: pipe.Bore) -> FlowCurve:
    rate, stress, velocity = pipe.pipe_points(values, bore)
    return FlowCurve(name, rate, stress, apparent=True, mean_velocity=velocity)


def _curve_name(table: Table, pair: str, label: str) -> str:
    """From the table's group or title, the name of the `pair` of columns, and the step's label."""
    if table.grouped_by is not None:
        parts = [table.group, pair]
    elif table.sheet:
        parts = [table.title, pair, label]
    elif pair or label:
        parts = [pair, label]
    else:
        parts = [table.title]
    return ", ".join(filter(None, parts))


def _passed_over(table: Table, pairs: list[tuple[Column, ...]]) -> list[str]:
    """A word on each column that may be one more sample: in the same unit, or with no name."""
    if len({pair[0] for pair in pairs}) != 1 or pairs[0][0].role in pipe.FLOWS:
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
    return [
        f"passed over column {table.label(at)}; to use it, give `columns=`" for at in others[:6]
    ]


def _pair_name(table: Table, pair: tuple[Column, ...]) -> str:
    """The name of one of several curves that stand side by side."""
    first, last = sorted(column.place for column in pair)
    for row in table.above[:-3:-1]:
        cells = [text_of(cell) for cell in row.cells]
        if sum(map(bool, cells)) > 1 and ":" not in cells[0]:
            over = [cell for cell in cells[: last + 1] if cell]
            if over:
                return over[-1]
    name = table.names[pair[1].place] or table.names[first]
    if name and table.names.count(name) == 1:
        return name
    return f"columns {first + 1}, {last + 1}"
