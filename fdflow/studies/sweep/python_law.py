"""A law that is a Python function: what identifies it, and how it reaches another process.

`pickle` sends a function by name, so a worker would run it with the worker's own globals. Here it
is sent with the values that it reads, and the worker checks that it has the caller's law.
"""

import contextlib
import dis
import functools
import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import NamedTuple

import numpy as np

from fdflow.model.custom import Custom
from fdflow.model.expression import Expression
from fdflow.model.fluid import Array, Fluid

# Shear rates in 1/s, or stresses in Pa, at which two copies of a law are compared.
_PROBES = np.geomspace(1e-6, 1e9, 1501)
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


class LawSignature(NamedTuple):
    """What a law is now. Its values show a change that `digest` cannot see, as in a file."""

    values: Array
    digest: str

    def is_that_of(self, fluid: Custom) -> bool:
        # The digest comes first, as evaluating a law may fill a cache that it keeps.
        if captured_digest(fluid._definition) != self.digest:
            return False
        # Two machines' exp and pow may differ in the last bits.
        return np.allclose(fluid._whole(_PROBES), self.values, 1e-12, 0, equal_nan=True)


def law_signature(fluid: Fluid) -> LawSignature | None:
    """None unless the law is a Python function."""
    if not isinstance(fluid, Custom) or isinstance(fluid._definition, Expression):
        return None
    return LawSignature(fluid._whole(_PROBES), captured_digest(fluid._definition))


def captured_digest(function: object) -> str:
    """A digest of a callable's code and of the values that it reads, the same in any process.

    Unlike the key of a compiled law it looks into lists, dicts and instances, since a law that
    runs in Python can read those too.
    """
    return _digest(function, (), {}).hex()


def _digest(
    value: object, names: tuple[str, ...], seen: dict[object, tuple[object, bytes]]
) -> bytes:
    """`names` are the attributes that the code at hand may take from a module or a class."""
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        parts = [repr(value).encode()]
    elif isinstance(value, np.ndarray) and value.dtype != object:
        parts = [repr((value.shape, value.dtype.str)).encode(), value.tobytes()]
    elif isinstance(value, set | frozenset):
        parts = sorted(_digest(item, names, seen) for item in value)
    elif isinstance(value, tuple):
        parts = [_digest(item, names, seen) for item in value]
    else:
        if isinstance(value, FunctionType):
            names = tuple(sorted(set(_names(value.__code__, "LOAD_ATTR", "LOAD_METHOD"))))
        key = id(value), names
        if key not in seen:
            # This entry ends a cycle. Holding the value keeps its id from being used again.
            seen[key] = value, b""
            seen[key] = value, _digest(_contents(value, names), names, seen)
        return seen[key][1]
    return hashlib.sha256(b"".join(parts)).digest()


def _contents(value: object, names: tuple[str, ...]) -> tuple[object, ...]:
    """What an object holds that can change a law's value."""
    if isinstance(value, list | np.ndarray):
        return tuple(value if isinstance(value, list) else value.flat)
    if isinstance(value, Mapping):
        return tuple(value.items())
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if callable(value) and not isinstance(value, FunctionType) and hasattr(value, "__wrapped__"):
        return (value.__wrapped__,)  # As in `numba.njit` or `functools.cache`.
    if not _is_users(value):
        return (getattr(value, "__name__", type(value).__name__),)
    if isinstance(value, FunctionType):
        return _function_contents(value)
    if isinstance(value, ModuleType | type):
        return tuple(getattr(value, name, None) for name in names)
    owners = [vars(base) for base in type(value).__mro__ if _is_users(base)]
    members = [(name, owner[name]) for owner in owners for name in sorted(owner)]
    members = [(name, item) for name, item in members if name == "__call__" or name[:2] != "__"]
    return getattr(value, "__dict__", None), tuple(members)


def _function_contents(function: FunctionType) -> tuple[object, ...]:
    read = sorted(set(_names(function.__code__, "LOAD_GLOBAL")))
    captured = [function.__globals__.get(name) for name in read]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # A variable that is not yet assigned.
            captured.append(cell.cell_contents)
    return function.__code__, function.__defaults__, function.__kwdefaults__, *captured


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in operations:
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, *operations)


def _is_users(value: object) -> bool:
    """Whether a function, class, module or instance is from the user's code, not a library's."""
    if isinstance(value, FunctionType):
        return not value.__code__.co_filename.startswith((*_LIBRARIES, "<frozen"))
    if not isinstance(value, ModuleType):
        name = (value if isinstance(value, type) else type(value)).__module__
        if name in ("__main__", "__mp_main__") or name not in sys.modules:
            return True
        value = sys.modules[name]
    file = getattr(value, "__file__", None)
    return bool(file and not file.startswith(_LIBRARIES))


def pickled_with_its_values(value: object, laws: Iterable[object]) -> bytes:
    """`value`, with the functions of each law's own module and the globals that they read."""
    from numba import cloudpickle

    by_value = set()
    for law in laws:
        while isinstance(law, functools.partial):
            law = law.func
        module = sys.modules.get(getattr(law, "__module__", None) or "")
        if module is not None and _is_users(module):
            by_value.add(module)
    try:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError):
        # It reads something that cannot be sent, such as an open file. A worker may have its own.
        return pickle.dumps(value)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
