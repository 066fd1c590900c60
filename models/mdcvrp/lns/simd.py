"""Sixteen floats in one SIMD register, so that a rule's formula serves sixteen routes at once.

Numba unrolls so short a loop into scalar code, which makes pricing several times slower. Importing
this module also lets kernels call the rules' formulas.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import infer_global
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numpy.typing import NDArray

import mdcvrp.rules.evaluator  # noqa: F401 (it imports every formula)
from mdcvrp.rules.segment import FORMULAS, larger, smaller
from pyomo_qubo import inner_kernel

Singles = NDArray[np.float32]

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def aligned(*shape: int) -> Singles:
    """Return zeros that begin on a cache line, so that no row of lanes spans two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + LANES, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + size].reshape(shape)


class _Lanes(types.Type):
    def unify(self, _: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _Rows(types.Type):
    """A pointer to rows of lanes. Indexing it loads or stores one row."""


_LANES, _ROWS = _Lanes("Lanes"), _Rows("LaneRows")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_Rows)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer())
)


@lower_cast(types.Number, _Lanes)
def _broadcast(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    single = context.cast(builder, value, source, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _define(function: Any, build: Callable[[Any, Any, Any], Any], *, floats: bool = False) -> None:
    """Define a function of two operands on lanes and, with ``floats``, on plain numbers too."""

    def typer(a: Any, b: Any) -> Any:
        if not all(isinstance(kind, _Lanes | types.Number) for kind in (a, b)):
            return None
        return _LANES if _LANES in (a, b) else max(a, b) if floats else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (
            context.cast(builder, value, kind, signature.return_type)
            for value, kind in zip(values, signature.args, strict=True)
        )
        return build(builder, a, b)

    type_callable(function)(lambda _: typer)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(lower)
    if floats:
        lower_builtin(function, types.Float, types.Float)(lower)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define(larger, lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b), floats=True)
_define(smaller, lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b), floats=True)


@type_callable(operator.getitem)
def _type_load(_: Any) -> Any:
    return lambda rows, index: _LANES if rows == _ROWS else None


@type_callable(operator.setitem)
def _type_store(_: Any) -> Any:
    return lambda rows, index, value: types.void if rows == _ROWS else None


@lower_builtin(operator.getitem, _Rows, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), align=4)


@lower_builtin(operator.setitem, _Rows, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = context.cast(builder, values[2], signature.args[2], _LANES)
    builder.store(lanes, builder.gep(values[0], [values[1]]), align=4)
    return context.get_dummy_value()


def _lane_rows(_: Any, array: Any) -> Any:
    """View a C array of float32, whose last axis is the lanes, as rows of lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, _VECTOR.as_pointer())

    return _ROWS(array), generate


def _where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, ``then if a < b else otherwise``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, then, otherwise = (
            context.cast(builder, value, kind, _LANES)
            for value, kind in zip(values, signature.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _LANES(a, b, then, otherwise), generate


def _lanes_below(_: Any, lanes: Any, limit: Any) -> Any:
    """Return the lanes that are below a number, as bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        less = builder.fcmp_ordered("<", values[0], context.cast(builder, values[1], limit, _LANES))
        return builder.zext(builder.bitcast(less, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(lanes, limit), generate


def _lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


lane_rows: Any = intrinsic(_lane_rows)
where_less: Any = intrinsic(_where_less)
lanes_below: Any = intrinsic(_lanes_below)
lowest_bit: Any = intrinsic(_lowest_bit)

# With `register_jitable`, numba would compile a formula anew for each kind of caller.
_KERNELS = {formula: inner_kernel(formula) for formula in FORMULAS}
for _formula, _kernel in _KERNELS.items():
    infer_global(_formula, types.Dispatcher(_kernel))
