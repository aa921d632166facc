"""The answers of a sweep, as arrays by name."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fdflow.model.errors import suggest
from fdflow.model.fluid import Array
from fdflow.model.network import Network
from fdflow.model.presentation import Presented, data_frame
from fdflow.model.problem import Problem
from fdflow.studies.sweep.blocks import BAD_INPUT, STATUSES, Block, Column, flat_slice, piece_size
from fdflow.studies.sweep.setup import ON_REQUEST, Setup
from fdflow.studies.sweep.summary import Summary, summarise

if TYPE_CHECKING:
    from pandas import DataFrame, Index

TEXTS = ("status", "message", "warning")
# Text takes several times the memory of the numbers that it spells.
TEXT_CASES = 4096


class Columns(Mapping[str, Array]):
    """Arrays by name. Those of a large file are read each time that they are asked for."""

    def __init__(self, stored: Mapping[str, Column]) -> None:
        self._stored = stored

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self._stored[name])

    def __contains__(self, name: object) -> bool:
        return name in self._stored

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)


class SweepTable(Presented):
    """The answers of a sweep: an array for each input and result, with the sweep's shape.

    ``table[name]`` is in SI, and is NaN where a case has no value. A name is an input's, a
    result's, or ``"status"``, ``"message"`` (why a case failed) or ``"warning"``. ``len(table)``
    counts the cases. `fdflow.sweep` and `fdflow.load` make tables.

    Attributes
    ----------
    error : mapping of str to ndarray
        The absolute error bound of each value of each result.
    inputs : mapping of str to ndarray
        The swept inputs in SI, by dotted name.
    problem : Problem or Network
        The case whose inputs were changed.
    rtol : float
        The relative tolerance of each solve.
    shape : tuple of int
        The shape to which the inputs broadcast.
    warnings : list of str
        A line for each kind of failure or warning, with the number of cases that have it.

    Examples
    --------
    >>> import fdflow
    >>> oil = fdflow.Newtonian(viscosity=0.5)
    >>> problem = fdflow.Problem(fdflow.Pipe(radius=1), oil, {"pressure_gradient": -2})
    >>> table = fdflow.sweep(problem, {"geometry.radius": [1, 2, -1]})
    >>> table["max_velocity"].round(6).tolist(), table["status"].tolist()
    ([1.0, 4.0, nan], ['converged', 'converged', 'bad_input'])
    """

    _topic = "sweep"
    # The labels of the rows, if the inputs were a DataFrame.
    _index: "Index | None" = None

    def __init__(
        self,
        setup: Setup,
        status: Column,
        note: Column,
        notes: Column,
        values: Mapping[str, Column],
        errors: Mapping[str, Column],
    ) -> None:
        """Each column means what it does in a `Block`."""
        self._setup, self._status, self._note, self._notes = setup, status, note, notes
        self._values, self._errors = values, errors

    @property
    def problem(self) -> Problem | Network:
        return self._setup.problem

    @property
    def rtol(self) -> float:
        return self._setup.rtol

    @property
    def shape(self) -> tuple[int, ...]:
        return self._setup.shape

    @property
    def inputs(self) -> Mapping[str, Array]:
        return Columns(self._setup.spread)

    @property
    def error(self) -> Mapping[str, Array]:
        return Columns(self._errors)

    @property
    def warnings(self) -> list[str]:
        """A line for each kind of failure or warning, with the number of cases that have it."""
        return list(self._summary.warnings)

    def keys(self) -> list[str]:
        """The names of the columns: the inputs, the results, then the three of text."""
        return [*self._setup.inputs, *self._values, *TEXTS]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return self._setup.size

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._setup.inputs:
            return self._setup.spread[name]
        if name in self._values:
            return np.asarray(self._values[name])
        if name in TEXTS:
            return self._texts(name)
        if name in (*ON_REQUEST, "plugs"):
            remedy = f'sweep with results=["{name}", ...]'
        elif name in self._setup.units:
            remedy = "it was left out, does not apply here, or needs a length or a density"
        else:
            remedy = f"{suggest(name, self.keys()):.600}"
        raise KeyError(f"no column {name!s:.80}; {remedy}")

    def to_dict(self) -> dict[str, Any]:
        """A summary: the count of each status, and the range of each input and result."""
        summary = self._summary
        ranges = {
            group: {
                name: {"min": low.value, "max": high.value} for name, (low, high) in part.items()
            }
            for group, part in (("inputs", summary.inputs), ("results", summary.results))
        }
        whole = {"cases": len(self), "shape": list(self.shape), "counts": dict(summary.counts)}
        return {**whole, **ranges, "rtol": self.rtol, "warnings": self.warnings}

    def to_dataframe(self) -> "DataFrame":
        """The table as a pandas DataFrame, with a row for each case.

        Returns
        -------
        pandas.DataFrame
            The inputs, each result and its bound ``NAME_error``, then ``status``, ``message``
            and ``warning``. The last input of a grid changes fastest. Values are in SI, and
            ``attrs["units"]`` has their units. A DataFrame of inputs lends it its index.
        """
        columns = {name: self[name] for name in self.inputs}
        units = dict(self._setup.units)
        for name in self._values:
            columns |= {name: self[name], f"{name}_error": self.error[name]}
            units[f"{name}_error"] = units[name]
        columns |= {name: self[name] for name in TEXTS}
        frame = data_frame({name: column.ravel() for name, column in columns.items()}, units)
        if self._index is not None:
            frame.index = self._index
        return frame

    def __repr__(self) -> str:
        warnings = f", warnings={self.warnings}" if self.warnings else ""
        return f"SweepTable(shape={self.shape}, columns={', '.join(self.keys()):.400}{warnings})"

    def _records(self) -> Iterator[dict[str, object]]:
        """Each case with the keys of a solution's JSON, and its `inputs`."""
        start = 0
        for block in self._blocks(TEXT_CASES):
            inputs = self._setup.rows(start, start + block.size)
            for row, status in enumerate(block.status.tolist()):
                given = {name: values.item(row) for name, values in inputs.items()}
                record = {"inputs": given, "status": STATUSES[status]}
                note = block.notes[block.note[row]]
                if status >= BAD_INPUT:
                    yield {**record, "message": note}
                    continue
                values, errors = (
                    {
                        name: x
                        for name, column in part.items()
                        if not math.isnan(x := column.item(row))
                    }
                    for part in (block.values, block.errors)
                )
                yield {**record, **values, "error": errors, "warnings": note.splitlines()}
            start += block.size

    def _texts(self, name: str) -> np.ndarray:
        status = _codes(np.asarray(self._status))
        if name == "status":
            return np.asarray(np.array(STATUSES)[status])
        note = np.where((status >= BAD_INPUT) == (name == "message"), np.asarray(self._note), 0)
        return np.asarray(self._notes[(...,)][note], dtype=object)

    @cached_property
    def _summary(self) -> Summary:
        return summarise(self._setup, tuple(self._values), self._blocks())

    def _blocks(self, size: int | None = None) -> Iterator[Block]:
        """The whole table, a bounded piece at a time."""
        size = size or piece_size(len(self._values))
        for start in range(0, len(self), size):
            rows = start, min(start + size, len(self))
            used, note = np.unique(np.append(flat_slice(self._note, *rows), 0), return_inverse=True)
            yield Block(
                _codes(flat_slice(self._status, *rows)),
                note[:-1].astype(np.int32),
                self._notes[used].tolist(),
                {name: flat_slice(column, *rows) for name, column in self._values.items()},
                {name: flat_slice(column, *rows) for name, column in self._errors.items()},
            )


def table_of(setup: Setup, whole: Block) -> SweepTable:
    """The table in memory, from one block of all the cases."""
    shape, names = setup.shape, setup.kept(whole.values)
    values, errors = (
        {n: columns[n].reshape(shape) if n in columns else np.full(shape, np.nan) for n in names}
        for columns in (whole.values, whole.errors)
    )
    status, note = whole.status.reshape(shape), whole.note.reshape(shape)
    return SweepTable(setup, status, note, np.array(whole.notes, dtype=object), values, errors)


def _codes(status: np.ndarray) -> NDArray[np.uint8]:
    """Statuses as numbers. A file holds them as words."""
    if status.dtype.kind != "S":
        return status
    codes = np.full(status.shape, len(STATUSES), np.uint8)
    for code, word in enumerate(STATUSES):
        codes[status == word.encode()] = code
    return codes
