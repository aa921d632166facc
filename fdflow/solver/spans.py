"""An array as kernels pass it among their parts: only its address and its length.

Numba passes an array as seven values, and tests each index for a minus sign. The solver's parts
take a dozen arrays each, so that costs much of the time to compile them, and some to run them.
A span takes an index or a slice, neither of which may be negative.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_Operands = Sequence[ir.Value]
_Typer = Callable[..., types.Type | None]


class Span(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Span({dtype})")


@register_model(Span)
class _Model(models.StructModel):
    def __init__(self, manager: object, kind: Span) -> None:
        super().__init__(manager, kind, [("start", types.voidptr), ("length", types.intp)])


def _made(builder: ir.IRBuilder, start: ir.Value, length: ir.Value) -> ir.Value:
    return cgutils.make_anonymous_struct(
        builder, [builder.bitcast(start, cgutils.voidptr_t), length]
    )


def _address(
    context: BaseContext, builder: ir.IRBuilder, kind: Span, whole: ir.Value, index: ir.Value
) -> ir.Value:
    pointer = context.get_data_type(kind.dtype).as_pointer()
    start = builder.bitcast(builder.extract_value(whole, 0), pointer)
    return builder.gep(start, [index], inbounds=True)


@intrinsic
def span(typing: Context, array: types.Array) -> tuple[Signature, Callable[..., ir.Value]] | None:
    """Of a contiguous array of one dimension, which must outlive it."""
    if not (isinstance(array, types.Array) and array.ndim == 1 and array.is_c_contig):
        return None

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Operands
    ) -> ir.Value:
        whole = context.make_array(array)(context, builder, args[0])
        return _made(builder, whole.data, whole.nitems)

    return Span(array.dtype)(array), generate


@type_callable(len)
def _type_length(typing: Context) -> _Typer:
    return lambda whole: types.intp if isinstance(whole, Span) else None


@type_callable(operator.getitem)
def _type_item(typing: Context) -> _Typer:
    def typer(whole: types.Type, index: types.Type) -> types.Type | None:
        if not isinstance(whole, Span):
            return None
        return whole if isinstance(index, types.SliceType) else whole.dtype

    return typer


@type_callable(operator.setitem)
def _type_assignment(typing: Context) -> _Typer:
    return lambda whole, index, value: types.none if isinstance(whole, Span) else None


@lower_builtin(len, Span)
def _length(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: _Operands) -> ir.Value:
    return builder.extract_value(args[0], 1)


@lower_builtin(operator.getitem, Span, types.Integer)
def _item(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Operands
) -> ir.Value:
    kind = signature.args[0]
    return context.unpack_value(builder, kind.dtype, _address(context, builder, kind, *args))


@lower_builtin(operator.getitem, Span, types.slice2_type)
def _part(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Operands
) -> ir.Value:
    part = context.make_helper(builder, signature.args[1], args[1])
    length = builder.extract_value(args[0], 1)
    stop = builder.select(builder.icmp_signed("<", part.stop, length), part.stop, length)
    start = _address(context, builder, signature.args[0], args[0], part.start)
    return _made(builder, start, builder.sub(stop, part.start))


@lower_builtin(operator.setitem, Span, types.Integer, types.Any)
def _assign(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Operands
) -> ir.Value:
    kind = signature.args[0]
    value = context.cast(builder, args[2], signature.args[2], kind.dtype)
    context.pack_value(builder, kind.dtype, value, _address(context, builder, kind, *args[:2]))
    return context.get_dummy_value()
