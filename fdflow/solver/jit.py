"""Numba's options, set once; records; and the few operations that Numba lacks."""

import logging
import operator
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar, Protocol, Self, TypeVar, cast, overload

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Context, Signature
from numba.extending import intrinsic
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fdflow.model.errors import InputError
from fdflow.solver.kernel_cache import cache_for, can_cache
from fdflow.solver.linking import KernelCompiler, LinkingCompiler, Part

Function = TypeVar("Function", bound=Callable[..., object])
RecordArray = NDArray[np.void]

# No fast-math: it would drop the NaN checks and the compensated sums.
OPTIONS = {"error_model": "numpy"}
# Kernels allocate nothing, so they need not count references to the arrays that they pass on.
KERNEL_OPTIONS = {"_nrt": False}
POINTER = types.CPointer(types.float64)
LAW_SIGNATURE = types.float64(types.float64, POINTER)


class Floats(Protocol):
    """A raw pointer to floats. Nothing checks an index."""

    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...


if TYPE_CHECKING:

    class _Values:
        """Type checkers are kept from taking a record for a sequence."""

        def __init__(self, values: Sequence[object]) -> None: ...
else:
    _Values = tuple


class Record(_Values):
    """The layout of a record of a structured array. Kernels reach its fields as attributes.

    A subclass only declares its fields: each a float, an int, a bool, another record, or
    `Annotated[Array, n]` for n floats. Python makes such an array with `zeros` or `pack`, and reads
    one through the instance that `unpack` or `columns` returns.
    """

    dtype: ClassVar[np.dtype[np.void]]
    # NumPy takes microseconds to make or read one record; `struct` takes a fraction of one.
    _struct: ClassVar[struct.Struct]
    _in_order: ClassVar[Callable[[dict[str, ArrayLike]], tuple[ArrayLike, ...]]]

    def __init_subclass__(cls) -> None:
        kinds = cls.__annotations__
        cls.dtype = np.dtype([(name, _dtype(kind)) for name, kind in kinds.items()], align=True)
        offsets = [field[1] for field in cast(dict, cls.dtype.fields).values()]
        codes, end = "=", 0
        for index, (name, kind) in enumerate(kinds.items()):
            start, size = offsets[index], cls.dtype[name].itemsize
            codes += f"{start - end}x" + {float: "d", int: "q", bool: "?"}.get(kind, f"{size}s")
            end = start + size
            setattr(cls, name, _field_reader(index, kind))
        cls._struct = struct.Struct(f"{codes}{cls.dtype.itemsize - end}x")
        cls._in_order = operator.itemgetter(*kinds)


def _dtype(kind: type) -> DTypeLike:
    if hasattr(kind, "__metadata__"):
        return np.dtype((float, kind.__metadata__))
    return getattr(kind, "dtype", kind)


def _field_reader(index: int, kind: type) -> property:
    if hasattr(kind, "__metadata__"):
        return property(lambda record: np.frombuffer(record[index]))
    if issubclass(kind, Record):
        return property(lambda record: kind(kind._struct.unpack(record[index])))
    return property(operator.itemgetter(index))


RecordType = TypeVar("RecordType", bound=Record, covariant=True)


class Records(Protocol[RecordType]):
    """A structured array. A kernel takes a record by its index, and Python a field by its name."""

    @overload
    def __getitem__(self, index: int) -> RecordType: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    @overload
    def __getitem__(self, index: str) -> NDArray[np.float64]: ...
    def __setitem__(self, index: int | slice | str, value: object) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[RecordType]: ...
    def copy(self) -> RecordArray: ...
    def tobytes(self) -> bytes: ...


def zeros(kind: type[Record], count: int = 1) -> RecordArray:
    """An array of records for a kernel to fill in."""
    return np.frombuffer(bytearray(count * kind._struct.size), kind.dtype)


def pack(kind: type[Record], count: int | None, /, **fields: ArrayLike) -> RecordArray:
    """An array of one record, or of `count`, for which a field may be an array. None may nest."""
    if count is None:
        return np.frombuffer(bytearray(kind._struct.pack(*kind._in_order(fields))), kind.dtype)
    records = zeros(kind, count)
    for name in kind.__annotations__:
        records[name] = fields[name]
    return records


def stack(parts: Sequence[RecordArray]) -> RecordArray:
    """Arrays of one kind of record, end to end."""
    return np.frombuffer(bytearray(b"".join(part.tobytes() for part in parts)), parts[0].dtype)


def overwrite(records: RecordArray, others: RecordArray) -> None:
    """As `records[:] = others`, which NumPy does field by field, at twenty times the cost."""
    cast(bytearray, records.base)[:] = others.tobytes()


def unpack(kind: type[RecordType], records: RecordArray | Records[RecordType]) -> RecordType:
    """A copy of the first record, whose fields are Python's own numbers."""
    return kind(kind._struct.unpack_from(records.tobytes()))


def columns(kind: type[RecordType], records: RecordArray) -> RecordType:
    """All the records at once: each field is an array. No field may itself be a record."""
    return kind([records[name] for name in kind.__annotations__])


def entry(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, so threads can run it side by side."""
    options = {"nogil": True, "no_cfunc_wrapper": True, **OPTIONS, **KERNEL_OPTIONS}
    kernel = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    kernel._cache = cache_for(function)
    return kernel


def direct(kernel: Function) -> Function:
    """An entry without Numba's look-up of its arguments' types, which takes microseconds.

    Nothing checks them then, so every call must pass the same types as the first.
    """
    compiled = None

    def call(*arguments: object) -> object:
        nonlocal compiled
        if compiled is None:
            compiled = cast(Dispatcher, kernel).compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def inner(function: Function) -> Function:
    """A function that kernels call. It stays plain Python when Python calls it."""
    return _as_part(function, forceinline=False)


def inlined(function: Function) -> Function:
    """The same, but pasted into each caller: for a short one in a loop that was profiled."""
    return _as_part(function, forceinline=True)


def _as_part(function: Function, forceinline: bool) -> Function:
    part = Part(function, {"forceinline": forceinline, **OPTIONS, **KERNEL_OPTIONS})
    # Numba's type refers to the part only weakly.
    vars(function).update(_part=part, _numba_type_=types.Dispatcher(part))
    return function


def law_function(function: Callable[..., object]) -> CFunc:
    """A function of LAW_SIGNATURE, compiled now. Kernels call it by its `address`."""
    signature = LAW_SIGNATURE.args, LAW_SIGNATURE.return_type
    compiled = CFunc(function, signature, {}, dict(OPTIONS), LinkingCompiler)
    compiled._cache = cache_for(function)
    compiled.compile()
    return compiled


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("is set, but the solver must be compiled; unset it", "NUMBA_DISABLE_JIT")


class _CompileNotice(event.Listener):
    """A kernel of a few parts takes a second, and goes unannounced."""

    FEW = 8
    parts = 0

    def on_start(self, started: event.Event) -> None:
        if not isinstance(started.data["dispatcher"], Part):
            return
        self.parts += 1
        if self.parts == self.FEW:
            kept = can_cache(require_compiler)
            then = "they are then cached" if kept else "set NUMBA_CACHE_DIR to keep them"
            logging.getLogger("fdflow").warning(
                f"fdflow: compiling the kernels, which takes about half a minute; {then}",
                extra={"will_be_cached": kept},
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())

# An intrinsic returns its signature, and the function that writes its LLVM code.
_Operands = Sequence[ir.Value]
_Intrinsic = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, _Operands], ir.Value]]


@intrinsic(prefer_literal=True)
def scratch(typing: Context, size: types.Type) -> _Intrinsic | None:
    """Space for a constant number of floats on the stack of the calling function."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, ___: _Operands) -> ir.Value:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=size.literal_value)

    return POINTER(size), generate


@intrinsic
def floats_at(typing: Context, address: types.Type) -> _Intrinsic:
    """A pointer to the floats at an address."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, args: _Operands) -> ir.Value:
        return builder.inttoptr(args[0], ir.DoubleType().as_pointer())

    return POINTER(types.intp), generate


@intrinsic(prefer_literal=True)
def first_floats(typing: Context, pointer: types.Type, count: types.Type) -> _Intrinsic | None:
    """A constant number of floats as a tuple."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = types.BaseTuple.from_types([types.float64] * count.literal_value)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Operands
    ) -> ir.Value:
        places = (builder.gep(args[0], [ir.IntType(64)(i)]) for i in range(len(kind)))
        return context.make_tuple(builder, kind, [builder.load(place) for place in places])

    return kind(pointer, count), generate


@intrinsic
def call_address(
    typing: Context, function: types.Type, argument: types.Type, parameters: types.Type
) -> _Intrinsic:
    """Call a `cfunc` of LAW_SIGNATURE, given its address and that of its parameters."""

    def generate(_: BaseContext, builder: ir.IRBuilder, __: Signature, args: _Operands) -> ir.Value:
        floats = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), floats])
        law = builder.inttoptr(args[0], kind.as_pointer())
        return builder.call(law, [args[1], builder.inttoptr(args[2], floats)])

    return types.float64(types.intp, types.float64, types.intp), generate
