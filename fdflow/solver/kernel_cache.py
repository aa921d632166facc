"""Numba's cache on disk, made so that it is never stale and never stops a run."""

import functools
import hashlib
import pickle
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path

from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from fdflow.solver.captures import snapshot


def cache_for(function: Callable[..., object]) -> FunctionCache | NullCache:
    """A cache for one function, or none where no folder can be written."""
    try:
        return _KernelCache(function)
    except (RuntimeError, OSError):
        return NullCache()


def can_cache(function: Callable[..., object]) -> bool:
    return not isinstance(cache_for(function), NullCache)


class _KernelCache(FunctionCache):
    """Numba watches only a function's own file. This watches all the code and constants it uses."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Hashable, codegen: Codegen) -> Hashable:
        digest = hashlib.sha256(_options() + repr(snapshot(self._py_func)).encode())
        return super()._index_key(signature, codegen), digest.hexdigest()

    def load_overload(self, signature: Hashable, context: BaseContext) -> CompileResult | None:
        # Numba would first import all that it can compile, with SciPy: a third of a short run.
        # Code that is already compiled needs only the runtime.
        rtsys.initialize(context)
        with suppress(Exception):  # A spoilt file fails to unpickle with any kind of error.
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Hashable, compiled: CompileResult) -> None:
        with suppress(OSError):  # A full disk costs only the next run's time.
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):
    """Each data file holds a checksum, as spoilt machine code would still run, and its own key.

    The key matters because the index is written first: if the data then fails to be written, the
    index points to whatever older file had that name.
    """

    def save(self, key: Hashable, data: object) -> None:
        content = dumps((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Hashable) -> object:
        found = super().load(key)
        if found is None or hashlib.sha256(found[1]).digest() != found[0]:
            return None
        own_key, data = pickle.loads(found[1])
        return data if own_key == key else None

    def _load_index(self) -> dict[Hashable, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}


@functools.cache
def _options() -> bytes:
    """The source that says how every kernel is compiled."""
    with suppress(OSError):
        names = "jit.py", "linking.py", "spans.py"
        return b"".join(Path(__file__).with_name(name).read_bytes() for name in names)
    return b""
