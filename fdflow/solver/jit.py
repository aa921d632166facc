"""Numba's options, set once, and the few operations that it lacks."""

import functools
import hashlib
import logging
import types as python_types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable

from fdflow.solver.stress_integral.kernels.layout import ADDRESS, PARAMETERS

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: it would drop the NaN checks and the compensated sums.
OPTIONS = {"error_model": "numpy"}
POINTER = types.CPointer(types.float64)
LAW_SIGNATURE = types.float64(types.float64, POINTER)


@functools.cache
def _fingerprint() -> str:
    """A digest of all compiled source. Numba itself watches only the file of a cached function."""
    here = Path(__file__).parent
    sources = [*sorted(here.rglob("*.py")), here.parent / "model" / "expression.py"]
    return hashlib.sha256(b"".join(s.read_bytes() for s in sources if s.exists())).hexdigest()[:12]


def cached(compiler: Callable[..., Any], function: Any) -> Any:
    """Compile with a cache on disk, or without one where no folder can be written."""
    # The cache is named after the function, so a new name leaves stale code behind.
    renamed = python_types.FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__qualname__}_{_fingerprint()}"
    try:
        return compiler(cache=True, **OPTIONS)(renamed)
    except (RuntimeError, OSError):
        return compiler(**OPTIONS)(function)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, so threads can run it side by side."""
    return cached(functools.partial(numba.njit, nogil=True), function)


def inner(function: Function) -> Function:
    """A function that kernels call. It stays plain Python when Python calls it."""
    return register_jitable(no_cfunc_wrapper=True, **OPTIONS)(function)


def shared(function: Function) -> Function:
    """A function that only kernels call. Unlike an `inner` one, it is compiled only once."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


class _CompileNotice(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(__package__ or ""):
            self.announced = True
            message = "fdflow: compiling the kernels; this takes some seconds, and is then cached"
            logging.getLogger("fdflow").warning(message)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@intrinsic(prefer_literal=True)
def scratch(typing_context: Any, size: Any) -> Any:
    """Room for a constant number of floats on the stack of the calling function."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=size.literal_value)

    return POINTER(size), generate


@intrinsic
def address_of(typing_context: Any, array: Any) -> Any:
    """A pointer to the first float of an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return POINTER(array), generate


@intrinsic
def shifted(typing_context: Any, pointer: Any, count: Any) -> Any:
    """A pointer `count` floats further on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return POINTER(pointer, types.intp), generate


@intrinsic(prefer_literal=True)
def first_floats(typing_context: Any, pointer: Any, count: Any) -> Any:
    """A constant number of floats as a tuple."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = types.BaseTuple.from_types([types.float64] * count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (builder.gep(arguments[0], [ir.IntType(64)(i)]) for i in range(len(kind)))
        return context.make_tuple(builder, kind, [builder.load(place) for place in places])

    return kind(pointer, count), generate


@intrinsic
def call_law(typing_context: Any, case: Any, argument: Any) -> Any:
    """Call the case's law through its address, so that no kernel is compiled for one law."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, value = arguments
        integer = ir.IntType(64)
        address = builder.fptoui(builder.load(builder.gep(row, [integer(ADDRESS)])), integer)
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), row.type])
        law = builder.inttoptr(address, kind.as_pointer())
        return builder.call(law, [value, builder.gep(row, [integer(PARAMETERS)])])

    return types.float64(case, types.float64), generate
