"""Compiling a kernel as one program.

Left to itself, Numba optimises each function and makes its machine code, and does so again inside
every caller above it. Here the parts are only translated, and the kernel that Python calls is
linked and optimised once, whole. This overrides private methods of Numba, so its version is capped.
"""

import contextlib
import gc
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

from llvmlite.binding import Linkage, ModuleRef
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_machinery import PassManager
from numba.core.registry import CPUDispatcher
from numba.core.types.functions import BaseFunction

# These passes serve closures, array expressions and inlining at Numba's level. No kernel has any.
_IDLE_PASSES = {
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "nopython_rewrites",
    "dead_branch_prune",
}


class _LeanCompiler(Compiler):
    def define_pipelines(self) -> list[PassManager]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0]._name not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class _PartLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):
    def finalize(self) -> None:
        # A part has not linked what it calls, so take that too. The list grows as it is read.
        needed = self._linking_libraries
        for library in needed:
            if isinstance(library, _PartLibrary):
                needed += [each for each in library._linking_libraries if each not in needed]
        super().finalize()

    def _optimize_final_module(self) -> None:
        # LLVM may then drop the arguments that a part does not use, and inline it at no cost.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class PartCompiler(_LeanCompiler):
    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        state = self.state
        state.library = _PartLibrary(state.targetctx.codegen(), function.__qualname__)
        state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers find a function by its entry point. A part has none, so its library stands in.
        state.targetctx.insert_user_function(result.library, result.fndesc, [result.library])
        return result._replace(entry_point=result.library)


class LinkingCompiler(Compiler):
    """For any function that may call parts."""

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _without_collection(), _remembering_signatures():
            return super().compile_extra(function)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would search again and again."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextlib.contextmanager
def _remembering_signatures() -> Iterator[None]:
    """Numba types each `a + b` afresh, by trying every overload: a fifth of the time to compile.

    Its lock is held throughout, so no other compilation sees the change.
    """
    resolve, known = BaseFunction.get_call_type, dict[Hashable, object]()

    def remembered(
        function: BaseFunction, context: object, arguments: Sequence[types.Type], keywords: object
    ) -> object:
        if keywords or not all(
            isinstance(each, types.Number | types.Boolean) for each in arguments
        ):
            return resolve(function, context, arguments, keywords)
        key = function, *arguments
        if key not in known:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    BaseFunction.get_call_type = remembered
    try:
        yield
    finally:
        BaseFunction.get_call_type = resolve


class KernelCompiler(_LeanCompiler, LinkingCompiler):
    pass


class Part(CPUDispatcher):
    """A function that only compiled code calls."""

    def __init__(self, function: Callable[..., object], options: Mapping[str, object]) -> None:
        wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(function, {}, {"nopython": True, **wrappers, **options}, PartCompiler)

    def get_call_template(
        self, arguments: Sequence[types.Type], keywords: Mapping[str, types.Type]
    ) -> object:
        """One translation serves every constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def add_overload(self, compiled: CompileResult) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled
