"""The processor's vectors of doubles, as a type for compiled loops. Each lane is rounded as a double would be.

Numba vectorises no loop that carries sums in registers, and a matrix product is one.
"""

import operator
from functools import reduce
from typing import Any

import numba
from llvmlite import ir
from numba import extending
from numba.core import cgutils

# Numba's own annotations do not cover these uses.
_intrinsic: Any = extending.intrinsic
_model: Any = extending.models.PrimitiveModel
_declared: Any = cgutils.get_or_insert_function

# LLVM splits what a register cannot hold, so every processor gives the same results.
LANES = 8
_VECTOR, _ROW = ir.VectorType(ir.DoubleType(), LANES), numba.float64[::1]


class _Lanes(numba.types.Type):
    pass


_LANES = _Lanes("lanes")
extending.register_model(_Lanes)(lambda manager, kind: _model(manager, kind, _VECTOR))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    return builder.call(_declared(builder.module, kind, f"llvm.{name}.v{LANES}f64"), arguments)


def _address(context: Any, builder: Any, row: Any, place: Any) -> Any:
    start = context.make_array(_ROW)(context, builder, row).data
    return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [place])


def _spread(context: Any, x: Any) -> Any:
    """One double in every lane."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(numba.float64), build


def _read(context: Any, row: Any, place: Any) -> Any:
    """The vector at this place of a row, counted in vectors."""
    return _LANES(_ROW, numba.intp), lambda c, b, _, given: b.load(_address(c, b, *given), align=8)


def _write(context: Any, row: Any, place: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)

    return numba.void(_ROW, numba.intp, _LANES), build


def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c of doubles or of vectors, rounded once: by the processor if it can, and else by the C library."""
    if a == _LANES:
        return a(a, a, a), lambda _, builder, __, arguments: _call(builder, "fma", *arguments)
    return numba.float64(a, b, c), lambda _, builder, __, arguments: builder.fma(*arguments)


def _define(operation: Any, instruction: str) -> None:
    def typed(context: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda _, builder, __, arguments: getattr(builder, instruction)(*arguments)

    apply = _intrinsic(typed)
    extending.overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _LANES else None)


def _lanewise(name: str, count: int) -> Any:
    """LLVM's function of this name, of one vector or of two."""

    def typed(*vectors: Any) -> Any:
        return _LANES(*vectors), lambda _, builder, __, arguments: _call(builder, name, *arguments)

    return _intrinsic((lambda _, x: typed(x)) if count == 1 else lambda _, x, y: typed(x, y))


def _summed(context: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        lanes = (builder.extract_element(arguments[0], ir.IntType(32)(i)) for i in range(LANES))
        return reduce(builder.fadd, lanes)

    return numba.float64(_LANES), build


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
spread, read, write, fma, summed = (_intrinsic(each) for each in (_spread, _read, _write, _fused, _summed))
# Of a number and NaN, `larger` and `smaller` give the number.
magnitude, larger, smaller = _lanewise("fabs", 1), _lanewise("maxnum", 2), _lanewise("minnum", 2)
