"""Eight float32 values as one number, for kernels whose loops are too short to auto-vectorise.

Inside a kernel, lanes take ``+ - * /`` and the functions below, and a scalar operand is spread
over all eight. Each becomes a portable LLVM vector operation. The Python body of a function says
what it does, and is what the compiled form is tested against.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from autotune.core.compiled import inlined

LANES = 8
TAG_MASK = 2047

Lanes: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float32]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = LanesType()
_FLAT = types.Array(types.float32, 1, "C")


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * LANES)


def _spread(code: Any, scalar: Any) -> Any:
    first = code.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, _INT(0))
    return code.shuffle_vector(first, first, _ints(0))


def _llvm(code: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return code.call(cgutils.get_or_insert_function(code.module, kind, f"llvm.{name}"), operands)


def _on_bits(name: str) -> Callable[..., Any]:
    # LLVM turns "store the larger float" into a masked store, which is very slow on AMD.
    return lambda code, a, b: code.bitcast(
        _llvm(code, name, code.bitcast(a, _INTS), code.bitcast(b, _INTS)), _FLOATS
    )


def _lanewise(emit: Callable[..., Any], arity: int = 2) -> Callable[[_Function], _Function]:
    """Compile calls of the decorated function to `emit(builder, *vectors)`."""

    def lower(context: Any, code: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value if kind == _LANES else _spread(code, context.cast(code, value, kind, _FLAT.dtype))
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(code, *vectors)

    def result(*kinds: Any) -> Any:
        return _LANES if _LANES in kinds or arity == 1 else None

    typers: Any = [lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)]

    def register(function: Any) -> Any:
        type_callable(function)(lambda context: typers[arity - 1])
        lower_builtin(function, *[LanesType] * arity)(lower)
        for scalars in range(1, 2**arity - (arity > 1)):
            kinds = [types.Number if scalars >> at & 1 else LanesType for at in range(arity)]
            lower_builtin(function, *kinds)(lower)
        return function

    return register


for _name, _emit in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _spelling in (_name, f"i{_name}"):
        _lanewise(getattr(ir.IRBuilder, _emit))(getattr(operator, _spelling))


@_lanewise(lambda code, a: a, arity=1)
def spread(a: float | np.float32) -> Lanes:
    return np.full(LANES, a, np.float32)


@_lanewise(lambda code, a, b, c: _llvm(code, "fmuladd.v8f32", a, b, c), arity=3)
def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return a * b + c


@_lanewise(_on_bits("smin.v8i32"))
def lesser(a: Lanes, b: Lanes) -> Lanes:
    """The lesser of two values that are not both negative."""
    return np.minimum(a, b)


@_lanewise(_on_bits("smax.v8i32"))
def greater(a: Lanes, b: Lanes) -> Lanes:
    """The greater of two values that are not both negative."""
    return np.maximum(a, b)


@_lanewise(lambda code, a, b: code.uitofp(code.fcmp_ordered("<", a, b), _FLOATS))
def is_below(a: Lanes, b: Lanes) -> Lanes:
    return np.float32(a < b)


@_lanewise(lambda code, a: _llvm(code, "floor.v8f32", a), arity=1)
def _floor(a: Lanes) -> Lanes:
    return np.floor(a)


def _emit_ulps_above_one(code: Any, a: Any) -> Any:
    return code.sitofp(code.sub(code.bitcast(a, _INTS), _ints(127 << 23)), _FLOATS)


def _emit_fraction_bits(code: Any, a: Any) -> Any:
    return code.sitofp(code.and_(code.bitcast(a, _INTS), _ints(2**23 - 1)), _FLOATS)


def _emit_scaled(code: Any, a: Any, exponent: Any) -> Any:
    shift = code.shl(code.fptosi(exponent, _INTS), _ints(23))
    return code.bitcast(code.add(code.bitcast(a, _INTS), shift), _FLOATS)


def _emit_tagged(code: Any, a: Any, first: Any) -> Any:
    tags = code.add(code.fptosi(first, _INTS), ir.Constant(_INTS, list(range(LANES))))
    upper = code.and_(code.bitcast(a, _INTS), _ints(~TAG_MASK))
    return code.bitcast(code.or_(upper, tags), _FLOATS)


@_lanewise(_emit_ulps_above_one, arity=1)
def _ulps_above_one(a: Lanes) -> Lanes:
    return np.float32(a.view(np.int32) - (127 << 23))


@_lanewise(_emit_fraction_bits, arity=1)
def _fraction_bits(a: Lanes) -> Lanes:
    return np.float32(a.view(np.int32) % 2**23)


@_lanewise(_emit_scaled)
def _scaled(a: Lanes, exponent: Lanes) -> Lanes:
    return np.ldexp(a, exponent.astype(int))


@_lanewise(_emit_tagged)
def tagged(a: Lanes, first: int) -> Lanes:
    """`a` with its lowest bits, `TAG_MASK`, replaced by `first`, `first` + 1, and so on."""
    tags = first + np.arange(LANES, dtype=np.int32)
    return (a.view(np.int32) & ~TAG_MASK | tags).view(np.float32)


def load(values: Floats, at: int) -> Lanes:
    return values[at : at + LANES].copy()


def load_one(values: Floats, at: int) -> Lanes:
    return spread(values[at])


def store(values: Floats, at: int, a: Lanes) -> None:
    values[at : at + LANES] = a


def total(a: Lanes) -> float:
    return a.sum()


def _address(context: Any, code: Any, signature: Any, values: Any, count: int) -> Any:
    array = context.make_array(signature.args[0])(context, code, values[0])
    at = context.cast(code, values[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for index in (at, code.add(at, at.type(count - 1))):
            cgutils.do_boundscheck(context, code, index, array.nitems)
    return code.gep(array.data, [at], inbounds=True)


type_callable(load)(lambda context: lambda values, at: _LANES if values == _FLAT else None)
type_callable(load_one)(lambda context: lambda values, at: _LANES if values == _FLAT else None)
type_callable(store)(lambda context: lambda values, at, a: types.none if values == _FLAT else None)
type_callable(total)(lambda context: lambda a: types.float32)


@lower_builtin(load, types.Array, types.Integer)
def _lower_load(context: Any, code: Any, signature: Any, values: Any) -> Any:
    address = _address(context, code, signature, values, LANES)
    return code.load(code.bitcast(address, _FLOATS.as_pointer()), align=4)


@lower_builtin(load_one, types.Array, types.Integer)
def _lower_load_one(context: Any, code: Any, signature: Any, values: Any) -> Any:
    return _spread(code, code.load(_address(context, code, signature, values, 1)))


@lower_builtin(store, types.Array, types.Integer, LanesType)
def _lower_store(context: Any, code: Any, signature: Any, values: Any) -> Any:
    address = _address(context, code, signature, values, LANES)
    code.store(values[2], code.bitcast(address, _FLOATS.as_pointer()), align=4)
    return context.get_dummy_value()


@lower_builtin(total, LanesType)
def _lower_total(context: Any, code: Any, signature: Any, values: Any) -> Any:
    sums = values[0]
    for gap in (4, 2, 1):
        partners = ir.Constant(_INTS, [lane ^ gap for lane in range(LANES)])
        sums = code.fadd(sums, code.shuffle_vector(sums, sums, partners))
    return code.extract_element(sums, _INT(0))


@inlined
def whole_lanes(count: int) -> int:
    """`count` rounded up to a multiple of the number of lanes."""
    return (count + LANES - 1) & -LANES


@inlined
def scaled_log2(a: Lanes, scale: float | np.float32, offset: float | np.float32) -> Lanes:
    """`scale` log2(`a`) + `offset`, the logarithm to 1e-4 relative from 1 up, and at most 128.

    A float's bits, read as an integer, are its logarithm at powers of two. A polynomial in the
    fraction corrects them in between.
    """
    f, unit = _fraction_bits(a), 2.0**-23
    series = multiply_add(f, 0.056778673 * unit**5 * scale, -0.22162819 * unit**4 * scale)
    series = multiply_add(series, f, 0.43860173 * unit**3 * scale)
    series = multiply_add(series, f, -0.71634469 * unit**2 * scale)
    series = multiply_add(series, f, 0.4425925 * unit * scale)
    return multiply_add(series, f, multiply_add(_ulps_above_one(a), unit * scale, offset))


@inlined
def exp2(a: Lanes) -> Lanes:
    """Two to a power between -125 and 125, to 2e-4 relative, and exact at whole numbers."""
    whole = _floor(a)
    f = a - whole
    series = multiply_add(multiply_add(f, 0.078163848, 0.22644174), f, 0.69539441)
    return _scaled(multiply_add(series, f, 1), whole)
