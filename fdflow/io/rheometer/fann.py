"""A Fann 35's readings in a table, told from those of other viscometers."""

import re

from fdflow.io.tables.columns import Array
from fdflow.io.tables.names import words
from fdflow.io.tables.reader import Table

# With rotor R1, bob B1 and spring F1; the rate is that of a Newtonian fluid.
RATE_PER_RPM, STRESS_PER_DEGREE = 1.7023, 0.511
# Every test on a Fann 35 has these speeds, and a Brookfield has neither.
TELLING_SPEEDS = {"600", "300"}
_DIAL_HEADING = re.compile(
    r"(?:(?:θ|theta|ø|φ|r|l|vis|dial|fann|reading|lectura|at|rpm) ?)*"
    r"(600|300|200|180|100|90|60|30|6|3)(?: ?(?:rpm|dial|reading))*"
)
# A degree of the dial is nearly 1 lbf/100 ft², and is often labelled so.
_DIAL_UNITS = re.compile(r"|°|deg\w*\.?|grad\w*|skt|lb[fs]? ?/ ?100.*", re.IGNORECASE)


def nominal_points(rpm: Array, dial: Array) -> tuple[Array, Array]:
    return rpm * RATE_PER_RPM, dial * STRESS_PER_DEGREE


def check_dial(table: Table, index: int, unit: str) -> None:
    """Refuse a column of readings whose unit or surroundings belong to another instrument."""
    if not unit and (short := re.search(r"\((\w\w?)\)$", table.names[index])):
        unit = short[1]
    about = " ".join([*table.names, *(row.text for row in table.above)]).lower()
    if not _DIAL_UNITS.fullmatch(unit) or "brookfield" in about or "spindle" in about:
        remedy = "convert them to shear rate and stress, or give --columns rpm,dial"
        raise table.error(
            f"column {table.label(index)} may not hold a Fann 35's readings; {remedy}"
        )


def dial_speeds(table: Table) -> dict[int, float]:
    """The rpm of each column, where a row is one Fann test under such as θ600, R300 or 6 rpm."""
    matches = {index: _DIAL_HEADING.fullmatch(words(table.names[index])) for index in table.numeric}
    speeds = {index: match[1] for index, match in matches.items() if match}
    dials = all(_DIAL_UNITS.fullmatch(table.units[at].lower().replace("rpm", "")) for at in speeds)
    known = dials and set(speeds.values()) >= TELLING_SPEEDS
    return {index: float(speed) for index, speed in speeds.items()} if known else {}
