"""What a Python function captures: its globals, closure and defaults, and those of its helpers.

Numba bakes all of that into compiled code, and never looks at it again.
"""

import copy
import functools
import hashlib
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from enum import Enum
from types import CellType, CodeType, FunctionType, MethodType, ModuleType

import numpy as np
from numba.core.dispatcher import Dispatcher

# Their functions are known by name, and are not looked into.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy"}
_CONSTANTS = (int, float, complex, str, bytes, range, slice, type(None), np.dtype)


def snapshot(function: Callable[..., object]) -> Hashable:
    """A value that changes if anything changes that Numba could compile into the function.

    It holds only text and bytes, so it is the same for a copy, and in another process. What Numba
    cannot bake in, such as a list, a dict or an instance of a class, counts by its type alone.
    """
    return _snapshot(function, (), {})


def _snapshot(value: object, names: tuple[str, ...], seen: dict[Hashable, int]) -> Hashable:
    """`names` are those that the code in hand uses: any may be an attribute of a module."""
    if isinstance(value, Enum):
        return repr(value)
    if isinstance(value, _CONSTANTS):
        return type(value).__name__, repr(value)
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.dtype.descr), value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), *[_snapshot(item, names, seen) for item in value]
    if isinstance(value, ModuleType):
        return _module_snapshot(value, names, seen)
    if isinstance(value, FunctionType) and not _in_library(value.__module__):
        return _function_snapshot(value, seen)
    if type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__"):
        options = getattr(value, "targetoptions", None)
        return repr(options), _snapshot(value.__wrapped__, names, seen)
    if isinstance(value, type):
        members = tuple(getattr(value, "__members__", {}).values())
        layout = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {}), members
        return value.__module__, value.__qualname__, repr(layout)
    return type(value).__name__, str(getattr(value, "__module__", "")), _name_of(value)


def _name_of(value: object) -> str:
    return str(getattr(value, "__name__", "")) if callable(value) else ""


def _module_snapshot(
    module: ModuleType, names: tuple[str, ...], seen: dict[Hashable, int]
) -> Hashable:
    if _in_library(module.__name__) or (id(module), names) in seen:
        return module.__name__
    seen[id(module), names] = len(seen)
    return tuple((name, _snapshot(item, names, seen)) for name, item in _used(module, names))


def _function_snapshot(function: FunctionType, seen: dict[Hashable, int]) -> Hashable:
    if function in seen:
        return seen[function]
    seen[function] = len(seen)
    digest, names = _read_code(function.__code__)
    scope = function.__globals__
    captured = [(name, scope[name]) for name in names if name in scope]
    captured += _closure(function)
    if function.__defaults__:
        captured.append(("", function.__defaults__))
    if function.__kwdefaults__:
        captured += function.__kwdefaults__.items()
    return digest, *[(name, _snapshot(value, names, seen)) for name, value in captured]


@functools.lru_cache(maxsize=1024)
def _read_code(code: CodeType) -> tuple[str, tuple[str, ...]]:
    """A digest of the code, and its global and attribute names, with those of code inside it."""
    names, constants = list(code.co_names), []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constant, inner_names = _read_code(constant)
            names += inner_names
        constants.append(constant)
    arguments = code.co_varnames, code.co_argcount, code.co_kwonlyargcount
    text = repr((code.co_code, code.co_exceptiontable, arguments, names, constants))
    return hashlib.sha256(text.encode()).hexdigest(), tuple(dict.fromkeys(names))


def _closure(function: FunctionType) -> Iterator[tuple[str, object]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            yield name, cell.cell_contents


def _used(owner: object, names: tuple[str, ...]) -> list[tuple[str, object]]:
    attributes = vars(owner)
    return [(name, attributes[name]) for name in names if name in attributes]


def _in_library(module: str | None) -> bool:
    return module is not None and module.partition(".")[0] in _LIBRARIES


def frozen(
    function: Callable[..., float], wrap: Callable[[FunctionType], object] | None = None
) -> Callable[..., float]:
    """A copy of the function that has its own copy of what it captures, where that can be made.

    `wrap`, a compiler, is applied to the copy and to that of each helper function.
    """
    found = _Freezer(wrap).copy(function, ())
    assert callable(found)
    return found


class _Freezer:
    def __init__(self, wrap: Callable[[FunctionType], object] | None) -> None:
        self.wrap = wrap
        self.copies: dict[Hashable, object] = {}

    def copy(self, value: object, names: tuple[str, ...]) -> object:
        if self.wrap and isinstance(value, Dispatcher):
            value = value.py_func
        if isinstance(value, ModuleType):
            return value if _in_library(value.__name__) else self.module(value, names)
        if isinstance(value, FunctionType):
            return value if _in_library(value.__module__) else self.function(value)
        if type(value) is tuple:
            return tuple(self.copy(item, names) for item in value)
        if isinstance(value, np.ndarray):
            return value.copy()
        if self.wrap:
            return value  # Numba takes nothing else that can change.
        try:
            return self.instance(value, names)
        except Exception:  # An object may refuse to be copied with any error.
            return value

    def instance(self, value: object, names: tuple[str, ...]) -> object:
        if isinstance(value, functools.partial):
            keywords = {name: self.copy(item, names) for name, item in value.keywords.items()}
            arguments = [self.copy(item, names) for item in value.args]
            return functools.partial(frozen(value.func), *arguments, **keywords)
        if isinstance(value, MethodType):
            return MethodType(frozen(value.__func__), self.copy(value.__self__, names))
        if isinstance(value, type) and not _in_library(value.__module__):
            settings = {k: self.copy(v, ()) for k, v in _used(value, names) if not callable(v)}
            return type(value.__name__, (value,), settings) if settings else value
        return copy.deepcopy(value)

    def module(self, module: ModuleType, names: tuple[str, ...]) -> object:
        if (id(module), names) not in self.copies:
            twin = self.copies[id(module), names] = ModuleType(module.__name__)
            vars(twin).update(vars(module))
            vars(twin).update({name: self.copy(item, names) for name, item in _used(module, names)})
        return self.copies[id(module), names]

    def function(self, function: FunctionType) -> object:
        if function in self.copies:
            return self.copies[function]
        code, scope = function.__code__, function.__globals__
        names = _read_code(code)[1]
        cells = {name: CellType() for name in code.co_freevars}
        own_scope = {"__name__": scope.get("__name__")}
        twin = FunctionType(code, own_scope, closure=tuple(cells.values()))
        if function.__defaults__:
            twin.__defaults__ = tuple(self.copy(item, names) for item in function.__defaults__)
        if function.__kwdefaults__:
            twin.__kwdefaults__ = {
                k: self.copy(v, names) for k, v in function.__kwdefaults__.items()
            }
        # It is listed before its scope is filled, as it may call itself.
        self.copies[function] = self.wrap(twin) if self.wrap else twin
        own_scope.update({name: self.copy(scope[name], names) for name in names if name in scope})
        vars(twin).update({name: self.copy(item, names) for name, item in vars(function).items()})
        for name, value in _closure(function):
            cells[name].cell_contents = self.copy(value, names)
        return self.copies[function]
