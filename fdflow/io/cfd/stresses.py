"""The stresses in a CFD code's sample: columns that the user names, or a polymer's tensor."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdflow.io.cfd import openfoam, projection
from fdflow.io.tables.columns import Array, Table
from fdflow.io.tables.names import column_in
from fdflow.io.tables.reader import read_tables
from fdflow.model.errors import InputError, suggest

StressChoice = str | Mapping[str, str | int] | None

SHEAR, POLYMER_SHEAR = "shear_stress", "polymer_shear_stress"
FIRST_NORMAL, SECOND_NORMAL = "first_normal_stress", "second_normal_stress"
NONE = "none"
_NAMES = {name: name for name in (SHEAR, POLYMER_SHEAR, FIRST_NORMAL, SECOND_NORMAL)} | {
    "Txy": POLYMER_SHEAR, "N1": FIRST_NORMAL, "N2": SECOND_NORMAL,
}  # fmt: skip
# OpenFOAM's sigma is -T/ρ, as it stands on the left of a kinematic equation. rheoTool's tau is T.
KINEMATIC = "sigma"
TENSORS = (KINEMATIC, "tau")
_COMPONENTS = ("xx", "xy", "xz", "yy", "yz", "zz")
_AS_MATRIX = [[0, 1, 2], [1, 3, 4], [2, 4, 5]]
_LIKE_A_STRESS = re.compile(r"(?i)sigma|tau|stress|^T_?[xyzr]{2}\b")


class SampledStresses(NamedTuple):
    """Values by quantity, in Pa; or if `kinematic`, over the density. `source` says whence."""

    values: Mapping[str, Array]
    source: str = ""
    kinematic: bool = False

    def take(self, rows: NDArray[np.bool_]) -> "SampledStresses":
        return self._replace(values={name: each[rows] for name, each in self.values.items()})


NO_STRESSES = SampledStresses({})


def checked_choice(stress: StressChoice, elastic: bool) -> StressChoice:
    """A tensor's name, "none", or the column of each quantity by its full name."""
    if stress is None or stress == NONE:
        return stress
    if isinstance(stress, str) and stress not in TENSORS:
        pairs = [part.partition("=") for part in re.split(r"[,;](?=[^,;=]+=)", stress)]
        stress = {name.strip(): column.strip() for name, _, column in pairs}
    if isinstance(stress, Mapping) and stress and all(map(str, stress.values())):
        for name in (name for name in stress if name not in _NAMES):
            raise InputError(f"unknown stress {name!r:.40}; {suggest(name, _NAMES)}", "stress")
        stress = {_NAMES[name]: column for name, column in stress.items()}
    elif not isinstance(stress, str):
        raise InputError('must be sigma, tau, none, or columns as in "N1=3, Txy=4"', "stress")
    if not elastic and (isinstance(stress, str) or stress.keys() != {SHEAR}):
        remedy = 'name the whole shear stress, as in "shear_stress=3"'
        raise InputError(f"the case has no elastic fluid, and so no polymer; {remedy}", "stress")
    return stress


def named_columns(table: Table, choice: StressChoice, elastic: bool) -> dict[str, tuple[int, int]]:
    """The column and the sign of each stress: the user's, or those that bear our own names."""
    if isinstance(choice, Mapping):
        texts = {name: str(column) for name, column in choice.items()}
        return {
            name: (table.find(text.removeprefix("-"), "stress"), -1 if text[0] == "-" else 1)
            for name, text in texts.items()
        }
    if choice is not None or not elastic:
        return {}
    # Codes write "shear stress" and "Txy" for the whole stress and for the polymer's alike.
    certain = {word: name for word, name in _NAMES.items() if word not in (SHEAR, "Txy")}
    return {name: (index, 1) for word, name in certain.items() for index in table.named(word)}


def from_columns(table: Table, columns: Mapping[str, tuple[int, int]]) -> SampledStresses:
    values = {name: sign * column_in(table, index, "Pa") for name, (index, sign) in columns.items()}
    parts = (f"{name} from column {table.label(index)}" for name, (index, _) in columns.items())
    return SampledStresses(values, ", ".join(parts))


def tensor_fields(choice: StressChoice, elastic: bool) -> tuple[str, ...]:
    """The tensors to look for in OpenFOAM's output."""
    if choice is None:
        return TENSORS if elastic else ()
    return (choice,) if isinstance(choice, str) and choice in TENSORS else ()


def find_tensor(table: Table, choice: StressChoice, elastic: bool) -> tuple[str, Array] | None:
    """A tensor's name and its six components on each row, from this table or the file beside it.

    Unasked, only OpenFOAM's own samples are read: elsewhere those names mean other things.
    """
    path = Path(table.file)
    if choice is None and not openfoam.is_sample(path):
        return None
    for field in tensor_fields(choice, elastic):
        holder = table
        if not _tensor_columns(table, field) and (beside := openfoam.beside(path, field)):
            holder = _same_rows(table, beside)
        if columns := _tensor_columns(holder, field):
            return field, np.column_stack([holder.column(index) for index in columns])
    if choice in TENSORS:
        remedy = f"sample it, or name its columns {choice}_xx, {choice}_xy and so on"
        raise table.error(f"`stress=`: there is no tensor {choice}; {remedy}")
    return None


def _tensor_columns(table: Table, field: str) -> list[int]:
    for endings in (_COMPONENTS, range(6)):
        names = [f"{field}_{ending}" for ending in endings]
        if all(name in table.names for name in names):
            return [table.names.index(name) for name in names]
    return []


def _same_rows(table: Table, path: Path) -> Table:
    other = openfoam.with_field_names(read_tables(path)[0])
    other = other.take(np.flatnonzero(np.isin(other.lines, table.lines)))
    if not np.array_equal(other.hint(0), table.hint(0), equal_nan=True):
        remedy = 'sample both on one line, or give `stress="none"`'
        raise table.error(f"{path.name} has other points; {remedy}")
    return other


def resolved(field: str, components: Array, flow: Array, across: Array | None) -> SampledStresses:
    """The tensor in the flow's own axes: f along it, n across it, and b = f × n.

    Txy = f·T·n, N1 = f·T·f - n·T·n and N2 = n·T·n - b·T·b. If no coordinates give n, it is where
    the traction T·f points across the flow. f never comes from T, so a transposed law cannot pass.
    """
    kinematic = field == KINEMATIC
    tensor = (-components if kinematic else components)[:, _AS_MATRIX]
    traction = tensor @ flow
    if across is None:
        sideways = traction - np.outer(traction @ flow, flow)
        across = projection.principal_axis(sideways)
    neutral = np.cross(flow, across)
    along, normal, side = (tensor @ axis @ axis for axis in (flow, across, neutral))
    values = {
        POLYMER_SHEAR: traction @ across,
        FIRST_NORMAL: along - normal,
        SECOND_NORMAL: normal - side,
    }
    source = "the polymer's stress as " + ("-density × sigma" if kinematic else field)
    return SampledStresses(values, source, kinematic)


def unread_note(table: Table) -> list[str]:
    """A word on columns that may be an elastic fluid's stresses, where none was read."""
    found = [name for name in table.names if _LIKE_A_STRESS.search(name)]
    remedy = 'say what it is with `stress=`, as in "Txy=3, N1=4"'
    return [f"{found[0]:.40} was not judged; {remedy}"] if found else []
