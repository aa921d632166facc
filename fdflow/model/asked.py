"""What `solve(at=, units=)` adds to a solution: the profile at some points, and units to print."""

import re
from collections.abc import Sequence

import numpy as np

from fdflow.model.columns import point_columns
from fdflow.model.errors import InputError
from fdflow.model.fluid import Array
from fdflow.model.solution import ExtendedAnswer, Solution
from fdflow.model.units.conversion import Numbers, array_to_si
from fdflow.model.units.display import DisplayUnits


def as_asked(solution: Solution, at: Numbers | None, units: str | Sequence[str] | None) -> Solution:
    """The solution with its profile `at` some positions, to be printed in these `units`."""
    answer = solution._answer
    if at is not None:
        try:
            columns = point_columns(solution, _listed_positions(at))
        except InputError as error:
            raise InputError(error.message, "at") from None
        record = {name: column.tolist() for name, column in columns.items()}
        answer = ExtendedAnswer(answer, {"at": (record, None)})
    asked = Solution(solution.problem, answer)
    if units is not None:
        asked._units = DisplayUnits(units)
    return asked


def _listed_positions(at: Numbers) -> Array:
    """Positions in m. One text may hold several, as in "1 cm, 2 cm"."""
    items = at if isinstance(at, list | tuple) else [at]
    parts = [_split_positions(item) if isinstance(item, str) else item for item in items]
    places = [place for part in parts for place in array_to_si(part, "m", "at").ravel()]
    if not places or np.isnan(places).any():
        raise InputError('must hold positions, such as "4 cm"')
    return np.array(places)


def _split_positions(text: str) -> list[str]:
    parts = text.split(",")
    bare = [part.strip() for part in parts if re.fullmatch(r"[\s\d.eE+-]+", part)]
    # "1,5 mm" may be 1.5 mm, and in "1, 2 cm" the 1 would be taken for metres.
    if 0 < len(bare) < len(parts) and (set(bare) != {"0"} or re.search(r"\d,\d", text)):
        remedy = 'write a decimal point, and give each position its unit, as in "1.5 mm, 2 mm"'
        raise InputError(f"{text!r:.40} can be read in more than one way; {remedy}")
    return parts
