"""A Fann 35's readings in a table, told from those of other viscometers."""

import re
from collections.abc import Sequence

import numpy as np

from fdflow.io.tables.columns import Array, Table
from fdflow.io.tables.names import split_unit, words

# With rotor R1, bob B1 and spring F1; the rate is that of a Newtonian fluid.
RATE_PER_RPM, STRESS_PER_DEGREE = 1.7023, 0.511
# Every test on a Fann 35 has these speeds, and a Brookfield has neither.
TELLING_SPEEDS = {"600", "300"}
MOST_PROPERTIES = 200
_DIAL_HEADING = re.compile(
    r"(?:(?:θ|theta|ø|φ|r|l|vis|dial|fann|reading|lectura|at|rpm) ?)*"
    r"(600|300|200|180|100|90|60|30|6|3)(?: ?(?:rpm|dial|reading))*"
)
# A degree of the dial is nearly 1 lbf/100 ft², and is often labelled so.
_DIAL_UNITS = re.compile(r"|°|deg\w*\.?|grad\w*|skt|lb[fs]? ?/ ?100.*", re.IGNORECASE)
_PARTS = re.compile(r"(?i)(?<![a-z\d])r(\d)[ ,/-]*b(\d)(?:[ ,/-]*f(\d+(?:[.,]\d+)?))?")
_PART = re.compile(
    r"(?i)\b(rotor|bob|spring)(?:[ _](type|no\.?|number|factor|constant))?[\s:=#]*"
    r"([rbf]?)[ -]?(\d+(?:[.,]\d+)?)"
)


def nominal_points(rpm: Array, dial: Array) -> tuple[Array, Array]:
    return rpm * RATE_PER_RPM, dial * STRESS_PER_DEGREE


def check_dial(table: Table, index: int, unit: str) -> None:
    """Refuse a column of readings whose unit or surroundings belong to another instrument."""
    if not unit and (short := re.search(r"\((\w\w?)\)$", table.names[index])):
        unit = short[1]
    about = " ".join([*table.names, *(row.text for row in table.above)]).lower()
    if not _DIAL_UNITS.fullmatch(unit) or "brookfield" in about or "spindle" in about:
        remedy = 'convert them to shear rate and stress, or give `columns="rpm,dial"`'
        raise table.error(
            f"column {table.label(index)} may not hold a Fann 35's readings; {remedy}"
        )


def spring_factor(table: Table, settings: Sequence[str], notes: list[str]) -> float:
    """The stiffness of the spring that the file names, over F1's. Only R1 with B1 is known."""
    lines = [*settings, *table.names]
    for index, name in enumerate(table.names):
        if re.search(r"(?i)rotor$|bob|spring|geometry|config", name):
            lines += [f"{name} {text}" for text in set(table.texts(index))]
    # A part that is named again, above a later table, replaces the earlier one.
    above = dict(part for line in settings for part in _parts_named(table, line))
    within = {part for line in lines[len(settings) :] for part in _parts_named(table, line)}
    parts = within | {part for part in above.items() if part[0] not in dict(within)}
    if others := [f"{part.upper()}{size:g}" for part, size in parts if part != "f" and size != 1]:
        raise table.error(
            f"the readings are from {' and '.join(sorted(others))}, and only rotor R1 with bob B1 "
            "is known; convert them to columns of shear rate and stress, as its manual says"
        )
    springs = {size for part, size in parts if part == "f"} or {1.0}
    if len(springs) > 1:
        raise table.error("the readings are from several springs; choose one with `where=`")
    if (factor := springs.pop()) != 1:
        notes.append(f"the readings were multiplied by {factor:g}, for the spring F{factor:g}")
    return factor


def _parts_named(table: Table, line: str) -> list[tuple[str, float]]:
    """Such as ("f", 0.2), from "Spring: F0.2" or "R1-B1-F0.2"."""
    if match := _PARTS.search(line):
        named = [(part, size) for part, size in zip("rbf", match.groups(), strict=True) if size]
    else:
        named = []
        for part, kind, letter, size in _PART.findall(line):
            if letter or (part.lower(), kind.lower()) == ("spring", "factor"):
                named.append((letter.lower() or "f", size))
            elif part.lower() == "spring" and float(size.replace(",", ".")) not in (1, 386):
                remedy = "write its factor there, as in Spring: F0.2 (F1 is 386 dyn cm a degree)"
                raise table.error(f"the spring in {line!r:.40} is not known; {remedy}")
    return [(part, float(size.replace(",", "."))) for part, size in named]


def tests(table: Table) -> list[tuple[str, Array, Array]]:
    """The name, speeds and readings of each test, where a row or a column holds a whole one."""
    if speeds := _dial_speeds(table):
        names = [table.place(line) for line in table.lines.tolist()]
        names = names if 0 in speeds else table.texts(0)
        readings = np.column_stack([table.column(index) for index in speeds])
    elif speeds := _row_speeds(table):
        names = [table.name(at) for at in table.numeric]
        readings = np.array([[_reading(table, row, at) for row in speeds] for at in table.numeric])
    else:
        return []
    rpm = np.array(list(speeds.values()))
    return [
        (name, rpm[np.isfinite(dial)], dial[np.isfinite(dial)])
        for name, dial in zip(names, readings, strict=True)
    ]


def _reading(table: Table, row: int, index: int) -> float:
    """One cell, as the column's other rows hold other properties, which need not be numbers."""
    text = table.texts(index)[row]
    if re.fullmatch(r"\d{1,3}([.,]\d+)?", text):
        return float(text.replace(",", "."))
    if re.search(r"\d", text):
        fault = f"column {table.label(index)}: {text!r:.40} is no dial reading; correct it"
        raise table.error(fault, int(table.lines[row]))
    return np.nan


def _row_speeds(table: Table) -> dict[int, float]:
    """The rpm of each row, in a report with a row for each property and a column for each mud."""
    if len(table) > MOST_PROPERTIES:
        return {}
    worded = [index for index in range(len(table.names)) if index not in table.numeric]
    listed = [table.texts(at) for at in worded if words(table.names[at]) in ("unit", "units")]
    for index in worded:
        headings = dict(enumerate(map(split_unit, table.texts(index))))
        if listed:
            headings = {row: (name, own or listed[0][row]) for row, (name, own) in headings.items()}
        if speeds := _speeds(headings):
            return speeds
    return {}


def _dial_speeds(table: Table) -> dict[int, float]:
    """The rpm of each column, where a row is one Fann test under such as θ600, R300 or 6 rpm."""
    return _speeds({at: (table.names[at], table.units[at]) for at in table.numeric})


def _speeds(headings: dict[int, tuple[str, str]]) -> dict[int, float]:
    matches = {at: _DIAL_HEADING.fullmatch(words(name)) for at, (name, _) in headings.items()}
    speeds = {at: match[1] for at, match in matches.items() if match}
    units = (re.sub(r"rpm|dial( units?)?|readings?", "", headings[at][1].lower()) for at in speeds)
    dials = all(_DIAL_UNITS.fullmatch(unit.strip(" -")) for unit in units)
    known = dials and set(speeds.values()) >= TELLING_SPEEDS
    return {at: float(speed) for at, speed in speeds.items()} if known else {}
