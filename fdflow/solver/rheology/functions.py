"""A user's Python function behind an address: compiled by Numba, or else called back."""

import ctypes
import functools
import inspect
import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from types import FunctionType

import numba
import numpy as np
from numba.core.ccallback import CFunc

from fdflow.model.custom import Custom, call_safely
from fdflow.solver.captures import frozen
from fdflow.solver.jit import LAW_SIGNATURE, OPTIONS, Floats, first_floats

DOUBLES = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, DOUBLES)


class PythonLaw:
    """A function that runs in Python, behind an address all the same."""

    def __init__(self, fluid: Custom, function: Callable[..., float]) -> None:
        names, times_argument = tuple(fluid.parameters), fluid._form == "viscosity"
        self.function = function
        self.raised: list[BaseException] = []

        def law(argument: float, p: Floats) -> float:
            # An exception cannot pass through the kernel, so it waits for the kernel to end.
            try:
                if self.raised:
                    return math.nan
                with np.errstate(all="ignore"):
                    values = {name: p[i] for i, name in enumerate(names)}
                    value = call_safely(self.function, argument, **values)
                return value * argument if times_argument else value
            except BaseException as error:
                self.raised.append(error)
                return math.nan

        self.ctypes = _CALLBACK(law)
        self.address = ctypes.cast(self.ctypes, ctypes.c_void_p).value


class JittedLaw:
    """A function as Numba compiled it, and what is known of how it compares with Python."""

    def __init__(self, code: CFunc, arguments: list[str | float]) -> None:
        self._code, self._arguments = code, arguments
        self.address, self.ctypes = code.address, code.ctypes
        self.differs = False
        self.compared: set[int] = set()  # the ranges that were compared closely

    def parameters(self, values: Mapping[str, float]) -> list[float]:
        """The function's arguments after the first, in order."""
        return [values[item] if isinstance(item, str) else item for item in self._arguments]


@dataclass(frozen=True)
class _Source:
    """All that compiled code depends on. Any function with this snapshot would do."""

    snapshot: Hashable
    parameters: tuple[str, ...]
    times_argument: bool
    function: Callable[..., float] = field(compare=False)


def jitted_law(fluid: Custom, function: Callable[..., float], state: Hashable) -> JittedLaw | None:
    """The function whose snapshot is `state`, or None if Numba cannot compile it faithfully."""
    if not isinstance(getattr(function, "py_func", function), FunctionType):
        return None
    code = _jitted(_Source(state, tuple(fluid.parameters), fluid._form == "viscosity", function))
    return None if code is None or code.differs else code


@functools.lru_cache(maxsize=128)
def _jitted(source: _Source) -> JittedLaw | None:
    arguments = _positional_arguments(source)
    if arguments is None:
        return None
    count, times_argument = len(arguments), source.times_argument

    def unpacking(argument: float, p: Floats) -> float:
        return function(argument, *first_floats(p, count))

    def law(argument: float, p: Floats) -> float:
        # A cfunc would turn an exception into 0.
        try:
            value = unpacked(argument, p)
        except Exception:
            return math.nan
        return value * argument if times_argument else value

    try:
        with warnings.catch_warnings(action="ignore"):
            # Numba reads a large array where it lies, so it gets a copy that no one else can edit.
            function = frozen(source.function, numba.njit(boundscheck=True, **OPTIONS))
            unpacked = numba.njit(**OPTIONS)(unpacking)
            return JittedLaw(numba.cfunc(LAW_SIGNATURE, **OPTIONS)(law), arguments)
    except Exception:  # Numba refuses code with many kinds of error.
        return None


def _positional_arguments(source: _Source) -> list[str | float] | None:
    """The arguments up to the last parameter: each a parameter's name, or a number's default.

    None if they cannot all be passed by position as floats.
    """
    arguments: list[str | float] = []
    wanted = set(source.parameters)
    for declared in list(inspect.signature(source.function).parameters.values())[1:]:
        if not wanted or declared.kind is not declared.POSITIONAL_OR_KEYWORD:
            break
        if declared.name in wanted:
            wanted.remove(declared.name)
            arguments.append(declared.name)
        elif isinstance(declared.default, Real):
            arguments.append(float(declared.default))
        else:
            break
    return None if wanted else arguments
