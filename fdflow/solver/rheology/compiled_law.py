"""Any fluid's law as machine code at an address, with the parameters that go with it."""

import ctypes
import functools
import inspect
import math
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numba
import numpy as np

from fdflow.model.custom import Custom, call_safely
from fdflow.model.expression import Expression
from fdflow.model.fluid import Fluid
from fdflow.solver.jit import LAW_SIGNATURE, OPTIONS, cached, first_floats
from fdflow.solver.rheology.expressions import program, run_program

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.POINTER(ctypes.c_double))
SLOW_LAW = "Numba cannot compile this fluid's function, so it ran in Python, many times slower"


class CompiledLaw(NamedTuple):
    code: Any  # has the `address`, and must outlive every use of it
    parameters: list[Any]


class PythonLaw:
    """A function that Numba cannot compile, behind an address all the same."""

    def __init__(self, fluid: Custom) -> None:
        function, names = fluid._definition, tuple(fluid.parameters)
        times_argument = fluid._form == "viscosity"
        self.raised: list[BaseException] = []

        def law(argument: float, p: Any) -> float:
            # An exception cannot pass through the kernel, so it waits for the kernel to end.
            try:
                if self.raised:
                    return math.nan
                with np.errstate(all="ignore"):
                    values = dict(zip(names, p[: len(names)], strict=True))
                    value = call_safely(function, argument, **values)
                return value * argument if times_argument else value
            except BaseException as error:
                self.raised.append(error)
                return math.nan

        self._callback = _CALLBACK(law)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value


@functools.cache
def _compiled(function: Callable[..., float]) -> Any:
    return cached(functools.partial(numba.cfunc, LAW_SIGNATURE), function)


def compile_law(fluid: Fluid) -> CompiledLaw:
    if not isinstance(fluid, Custom):
        return CompiledLaw(_compiled(fluid._law), fluid._parameters())
    definition, times_argument = fluid._definition, fluid._form == "viscosity"
    if isinstance(definition, Expression):
        steps = program(definition, fluid._variable, fluid.parameters, times_argument)
        return CompiledLaw(_compiled(run_program), steps)
    arguments = _positional_arguments(fluid)
    # Numba freezes the globals that a function reads, so old code may no longer match it.
    for _ in range(2):
        code = arguments is not None and _jitted(
            _Identity(definition), len(arguments), times_argument
        )
        if arguments is None or not code:
            break
        if _agrees(code, arguments, fluid):
            return CompiledLaw(code, arguments)
        _jitted.cache_clear()
    return CompiledLaw(PythonLaw(fluid), list(fluid.parameters.values()))


class _Identity:
    """A cache key for any callable, hashable or not."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def __hash__(self) -> int:
        return id(self.function)

    def __eq__(self, other: Any) -> bool:
        return self.function is other.function


def _positional_arguments(fluid: Custom) -> list[Any] | None:
    """The function's arguments after the first, in order; None if they cannot be passed so."""
    try:
        bound = _signature(_Identity(fluid._definition)).bind(1.0, **fluid.parameters)
    except ValueError:
        return None
    bound.apply_defaults()
    arguments = list(bound.args[1:])
    numeric = all(isinstance(argument, Real | np.ndarray) for argument in arguments)
    return arguments if numeric and not bound.kwargs else None


@functools.lru_cache(maxsize=128)
def _signature(key: _Identity) -> inspect.Signature:
    return inspect.signature(key.function)


@functools.lru_cache(maxsize=128)
def _jitted(key: _Identity, count: int, times_argument: bool) -> Any:
    def unpacking(argument: float, p: Any) -> float:
        return function(argument, *first_floats(p, count))

    def law(argument: float, p: Any) -> float:
        # A cfunc would turn an exception into 0.
        try:
            value = unpacked(argument, p)
        except Exception:
            return math.nan
        return value * argument if times_argument else value

    try:
        with warnings.catch_warnings(action="ignore"):
            plain = getattr(key.function, "py_func", key.function)
            function = numba.njit(boundscheck=True, **OPTIONS)(plain)
            unpacked = numba.njit(**OPTIONS)(unpacking)
            return numba.cfunc(LAW_SIGNATURE, **OPTIONS)(law)
    except Exception:  # Numba refuses code with many kinds of error.
        return None


def _agrees(code: Any, arguments: list[Any], fluid: Custom) -> bool:
    """Whether compiled code gives what the Python function gives now, on a few decades."""
    firsts = [float(np.ravel(argument)[0]) for argument in arguments]
    p = (ctypes.c_double * len(firsts))(*firsts)
    values = {name: float(np.ravel(value)[0]) for name, value in fluid.parameters.items()}
    with np.errstate(all="ignore"):
        for argument in (3e-4, 0.07, 1.3, 47.0, 9e3):
            expected = call_safely(fluid._definition, argument, **values)
            expected *= argument if fluid._form == "viscosity" else 1.0
            found = code.ctypes(argument, p)
            if math.isfinite(expected) and not math.isclose(found, expected, rel_tol=1e-9):
                return False
    return True
