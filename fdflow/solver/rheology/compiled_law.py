"""Any fluid's law as `Law` records: machine code at an address, with its parameters."""

import array
import ctypes
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from numba.core.ccallback import CFunc
from numpy.typing import ArrayLike, NDArray

from fdflow.model.custom import Custom, call_safely
from fdflow.model.errors import InputError
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array, Fluid
from fdflow.model.laws import Bingham, HerschelBulkley, Newtonian, PowerLaw
from fdflow.solver.captures import frozen, snapshot
from fdflow.solver.jit import RecordArray, columns, law_function, pack, require_compiler, unpack
from fdflow.solver.rheology import sampling
from fdflow.solver.rheology.expressions import program, run_program
from fdflow.solver.rheology.flow_curve import LARGEST_ARGUMENT, Law
from fdflow.solver.rheology.functions import DOUBLES, JittedLaw, jitted_law
from fdflow.solver.rheology.functions import PythonLaw as PythonLaw

SLOW_LAW = "Numba cannot compile this fluid's function, so it ran in Python, many times slower"

# Where a function is compared with Python, as shares of the largest argument in a flow. Compiled
# code is compared closely once for each range, and loosely for each new set of parameters.
_CLOSELY = np.union1d(np.linspace(0, 1, 257)[1:], np.geomspace(1e-9, 1, 768))
_LOOSELY = np.union1d(np.linspace(0, 1, 9)[1:], np.geomspace(1e-6, 0.1, 12))
_RANGES_PER_DECADE = 8
_COMPARED_ROWS = 32  # of a sweep
# A failed solve does not say which arguments it needed, so these stand for its largest.
_ANY_FLOW = (1e-3, 1e3, 1e9)

_compiled = functools.cache(law_function)


def compile_law(fluid: Fluid, count: int | None = None) -> "CompiledLaw":
    """The law as Python would evaluate it now. `count` is for a fluid spread over a sweep."""
    if count is not None:
        return _compile(fluid, count)
    law = fluid.__dict__.get("_compiled_law")
    if law is None or not law.is_current():
        law = fluid.__dict__["_compiled_law"] = _compile(fluid, None)
    return law


def _compile(fluid: Fluid, count: int | None, in_python: bool = False) -> "CompiledLaw":
    require_compiler()
    if not isinstance(fluid, Custom):
        return CompiledLaw(fluid, count, _compiled(fluid._law), fluid._parameters())
    definition = fluid._definition
    if isinstance(definition, Expression):
        steps = program(definition, fluid._variable, fluid.parameters, fluid._form == "viscosity")
        return CompiledLaw(fluid, count, _compiled(run_program), steps)
    return FunctionLaw(fluid, count, definition, in_python)


class CompiledExpression(NamedTuple):
    """A function of one variable for `call_address`. `memory` keeps its parameters alive."""

    address: int
    parameters: int
    memory: object


def compile_expression(
    expression: Expression, variable: str, values: Mapping[str, float]
) -> CompiledExpression:
    memory = array.array("d", program(expression, variable, values, False))
    return CompiledExpression(_compiled(run_program).address or 0, memory.buffer_info()[0], memory)


class CompiledLaw:
    """`records` point into memory that this object owns, so keep it while a kernel uses them.

    A solver calls `raise_pending` after each kernel, and `confirm` after each solve.
    """

    is_slow = False  # whether the law runs in Python

    def __init__(
        self,
        fluid: Fluid,
        count: int | None,
        code: CFunc | JittedLaw | PythonLaw,
        parameters: Sequence[float],
    ) -> None:
        self.fluid, self.count, self.code = fluid, count, code
        self._parameters, addresses = _stored(parameters, count)
        knots = getattr(fluid, "_knots", None)
        self._knots = None if knots is None else np.ascontiguousarray(knots)
        lowest, highest, time = fluid.min_viscosity, fluid.max_viscosity, fluid.papanastasiou_time
        capped, custom = lowest is not None or highest is not None, isinstance(fluid, Custom)
        consistency, exponent = 0.0, 0.0
        if not capped and time is None:
            consistency, exponent = _power_law(fluid, parameters)
        yield_term = fluid._yield_term
        self.records = pack(
            Law,
            count,
            address=code.address or 0,
            parameters=addresses,
            by_stress=fluid._by_stress,
            smooth=not (custom or capped or fluid._by_stress or knots is not None),
            yield_stress=yield_term if time is None and highest is None else 0.0,
            yield_term=yield_term,
            included_yield=yield_term if custom else 0.0,
            papanastasiou_time=0.0 if time is None else time,
            min_viscosity=0.0 if lowest is None else lowest,
            max_viscosity=math.inf if highest is None else highest,
            limit=LARGEST_ARGUMENT,
            consistency=consistency,
            exponent=exponent,
            knots=0 if self._knots is None else self._knots.ctypes.data,
            knot_count=0 if self._knots is None else len(self._knots),
        )

    @property
    def fields(self) -> Law:
        """The records for Python to read: numbers, or for a sweep arrays."""
        return unpack(Law, self.records) if self.count is None else columns(Law, self.records)

    def changed(self, **fields: float) -> Self:
        """A copy with other values in some fields, such as a lower `limit`."""
        law = object.__new__(type(self))
        vars(law).update(vars(self), records=self.records.copy())
        for name, value in fields.items():
            law.records[name] = value
        return law

    def rates(self, stress: ArrayLike) -> Array:
        """The signed rate at each stress. A sweep needs one, or a row of them, for each law."""
        stresses = np.array(stress, dtype=float, order="C")
        rates = np.empty_like(stresses)
        shape = len(self.records), stresses.size // len(self.records)
        sampling.shear_rates(self.records, stresses.reshape(shape), rates.reshape(shape))
        self.raise_pending()
        return rates

    def viscosities(self, stress: Array, rate: Array) -> Array:
        """Stress over rate, for one law; where the fluid is not sheared, the limit at rest."""
        found = np.empty(len(stress))
        sampling.viscosities(self.records, np.array(stress), np.array(rate), found)
        self.raise_pending()
        return found

    def rises(self, stress: ArrayLike, points: int, argument: ArrayLike = 0.0) -> NDArray[np.bool_]:
        """Whether each law rises on the way to its stress, as far as a scan of `points` can tell.

        `argument` is the t at which a solver found that stress, if it has one.
        """
        found = np.ones(len(self.records), dtype=bool)
        if not self.fluid._always_rises:
            stresses, arguments = (
                np.full(len(found), stress, float),
                np.full(len(found), argument, float),
            )
            sampling.scan_laws(self.records, stresses, arguments, points, found)
            self.raise_pending()
        return found

    def is_current(self) -> bool:
        """Whether this is still the law that Python would evaluate."""
        return True

    def confirm(self, stress: ArrayLike) -> "CompiledLaw":
        """Check the code against Python, over a flow whose largest stress is `stress`.

        Pass infinity if the solve failed. Returns this law if they agree. If not, returns the
        law in Python: solve again with that, and confirm it too.
        """
        return self

    def raise_pending(self) -> None:
        """Raise what a law in Python raised inside the last kernel."""

    def __reduce__(self) -> tuple[object, ...]:
        return _revive, (self.fluid, self.count, self.records, self.is_slow)


class FunctionLaw(CompiledLaw):
    """The law of a user's Python function, whose captured values may change at any time."""

    fluid: Custom
    code: JittedLaw | PythonLaw

    def __init__(
        self, fluid: Custom, count: int | None, function: Callable[..., float], in_python: bool
    ) -> None:
        self._function, self._snapshot = function, snapshot(function)
        code = None if in_python else jitted_law(fluid, function, self._snapshot)
        if code is None:
            super().__init__(fluid, count, PythonLaw(fluid, function), [*fluid.parameters.values()])
        else:
            super().__init__(fluid, count, code, code.parameters(fluid.parameters))
        self.is_slow = code is None
        self._confirmed_stress = 0.0
        # Arguments across the fastest flow solved; and if the code may yet change, its values.
        self._probes: Array = np.empty(0)
        self._solved_values: Array | None = None

    def is_current(self) -> bool:
        if isinstance(self.code, PythonLaw):
            return False  # It may read anything, such as a file.
        return not self.code.differs and snapshot(self._function) == self._snapshot

    def confirm(self, stress: ArrayLike) -> CompiledLaw:
        stresses = np.full(len(self.records), stress, float)
        if self.count is None and math.isclose(stresses[0], self._confirmed_stress, rel_tol=1e-6):
            return self
        ranges = self._ranges(stresses)
        if isinstance(self.code, JittedLaw) and not all(
            self._agrees(self.code, *each) for each in ranges
        ):
            self.code.differs = True
            return _compile(self.fluid, self.count, in_python=True)
        if self.count is None and math.isfinite(stresses[0]) and ranges:
            _, start, length = ranges[0]
            self._confirmed_stress = stresses[0]
            if start + length > self._probes.max(initial=0.0):
                self._probes = start + length * _CLOSELY[::-8]
            self._freeze()
        return self

    def _ranges(self, stresses: Array) -> list[tuple[int, float, float]]:
        """The row, start and length of each range of the function's argument to compare."""
        solved = np.isfinite(stresses)
        starts = np.zeros(len(stresses))
        if self.fluid._by_stress:
            starts = self.records["yield_term"]
            lengths = np.where(solved, stresses - starts, 0.0)
        else:
            lengths = self.rates(np.where(solved, stresses, 0.0))
        solved &= np.isfinite(lengths)
        rows = np.flatnonzero(solved & (lengths > 0))
        if len(rows) > _COMPARED_ROWS:
            spread = np.linspace(0, len(rows) - 1, _COMPARED_ROWS).astype(int)
            rows = np.union1d(rows[spread], rows[np.argmax(lengths[rows])])
        ranges = [(row, starts.item(row), lengths.item(row)) for row in rows.tolist()]
        # A sweep's failed rows are solved again one by one, and are confirmed then.
        if self.count is None and not solved[0]:
            ranges += [(0, starts.item(0), length) for length in _ANY_FLOW]
        return ranges

    def _agrees(self, code: JittedLaw, row: int, start: float, length: float) -> bool:
        size = round(_RANGES_PER_DECADE * math.log10(length))
        arguments = start + length * (_LOOSELY if size in code.compared else _CLOSELY)
        parameters = {
            name: float(np.ravel(value)[row]) if np.ndim(value) else value
            for name, value in self.fluid.parameters.items()
        }
        try:
            with np.errstate(all="ignore"):
                expected = [call_safely(self._function, x, **parameters) for x in arguments]
        except Exception:  # Compiled code hides it. In Python it reaches the user, if it matters.
            return False
        factor = arguments if self.fluid._form == "viscosity" else 1.0
        if not _same_curve(self._values(arguments, row), np.multiply(expected, factor)):
            return False
        code.compared.add(size)
        return True

    def _values(self, arguments: Array, row: int = 0) -> Array:
        parameters = ctypes.cast(self.records["parameters"].item(row), DOUBLES)
        return np.array([self.code.ctypes(x, parameters) for x in arguments.tolist()])

    def _freeze(self) -> None:
        """Give a law in Python its own copy of what it captures, for results worked out later."""
        if not isinstance(self.code, PythonLaw):
            return
        values = self._values(self._probes)
        self.raise_pending()
        self._solved_values, self.code.function = values, frozen(self._function)
        if not _same_curve(self._values(self._probes), values):
            self.code.function = self._function
            self.code.raised.clear()

    def raise_pending(self) -> None:
        solved = self._solved_values
        unchanged = solved is None or _same_curve(self._values(self._probes), solved)
        if isinstance(self.code, PythonLaw) and self.code.raised:
            raise self.code.raised.pop()
        if not unchanged:
            raise InputError(
                "its function has changed since this flow was solved; solve it again", "fluid"
            )

    def __reduce__(self) -> tuple[object, ...]:
        # The copy is compiled from what the function captures then, which may be something else.
        values = self._values(self._probes) if self._solved_values is None else self._solved_values
        return *super().__reduce__(), {"_probes": self._probes, "_solved_values": values}


def _revive(fluid: Fluid, count: int | None, records: RecordArray, in_python: bool) -> CompiledLaw:
    law = _compile(fluid, count, in_python)
    for name in Law.__annotations__.keys() - {"address", "parameters", "knots"}:
        law.records[name] = records[name]
    return law


def _same_curve(found: Array, expected: Array) -> bool:
    """Whether two sets of a law's values differ by no more than libraries' round-off."""
    defined = np.isfinite(expected)
    if not np.array_equal(defined, np.isfinite(found)):
        return False
    size = np.abs(expected[defined])
    allowed = 1e-12 * size + 1e-14 * size.max(initial=0.0)
    return bool((np.abs(found[defined] - expected[defined]) <= allowed).all())


def _stored(parameters: Sequence[float], count: int | None) -> tuple[object, ArrayLike]:
    """The parameters in memory, and the address at which each law's start."""
    if count is None or not any(isinstance(value, np.ndarray) for value in parameters):
        memory = array.array("d", parameters)
        return memory, memory.buffer_info()[0]
    table = np.empty((count, len(parameters)))
    for column, value in enumerate(parameters):
        table[:, column] = value
    return table, table.ctypes.data + table.strides[0] * np.arange(count)


def _power_law(fluid: Fluid, parameters: Sequence[float]) -> tuple[float, float]:
    """K and 1/n, if the excess stress is K gⁿ; else zeros."""
    if type(fluid) in (Newtonian, Bingham):
        return parameters[-1], 1.0
    if type(fluid) in (PowerLaw, HerschelBulkley):
        return parameters[-2], 1 / parameters[-1]
    return 0.0, 0.0
