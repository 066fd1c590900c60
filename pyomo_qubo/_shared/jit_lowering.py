"""Shorter LLVM code for what kernels mostly do: indexing, slicing and counting.

Numba passes every array, range and slice through a struct on the stack, which takes some 35
instructions for one ``a[i]``. Writing, parsing and removing those was most of a compile. The
meaning stays numba's, negative indices included, and all other cases are left to it.
"""

from __future__ import annotations

import sys
from collections import Counter
from functools import reduce
from typing import Any

from llvmlite import ir as llvm
from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.lowering import Lower

_INDEX = llvm.IntType(sys.maxsize.bit_length() + 1)
_ZERO, _ONE = _INDEX(0), _INDEX(1)
# Places in numba's struct of an array.
_PARENT, _SIZE, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(1, 7)
_SCALARS = (types.Number, types.Boolean)


def _constant(value: Any) -> int | None:
    is_known = isinstance(value, llvm.Constant) and isinstance(value.constant, int)
    return value.constant if is_known else None


def _alignment(array: Any) -> int | None:
    return None if array.aligned else 1


class _Builder(llvm.IRBuilder):
    def extract_value(self, struct: Any, index: Any, name: str = "") -> Any:
        """Take a member from where it was put in, if that can be seen."""
        place, *inner = index if isinstance(index, list | tuple) else [index]
        while isinstance(struct, llvm.InsertValue) and len(struct.indices) == 1:
            if struct.indices[0] == place:
                return self.extract_value(struct.value, inner) if inner else struct.value
            struct = struct.aggregate
        return super().extract_value(struct, index, name)

    def pack(self, kind: Any, members: dict[int, Any]) -> Any:
        struct = kind(None)
        for place, member in members.items():
            struct = self.insert_value(struct, member, place)
        return struct

    def product(self, a: Any, b: Any) -> Any:
        return b if _constant(a) == 1 else a if _constant(b) == 1 else self.mul(a, b)

    def at_least(self, a: Any, least: Any) -> Any:
        return self.select(self.icmp_signed("<", a, least), least, a)


class Lowering(Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.builder = _Builder(self.entry_block)
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def _find_singly_assigned_variable(self) -> None:
        """Keep off the stack each variable whose one assignment comes before all its uses."""
        blocks = self.func_ir.blocks
        dominators, uses = compute_cfg_from_blocks(blocks).dominators(), compute_use_defs(blocks)
        assigned = [
            (assign.target.name, label)
            for label, block in blocks.items()
            for assign in block.find_insts(ir.Assign)
        ]
        counts = Counter(name for name, _ in assigned)
        homes = {name: label for name, label in assigned if counts[name] == 1}
        for label, names in uses.usemap.items():
            for name in homes.keys() & names:
                if not (homes[name] < label and homes[name] in dominators.get(label, ())):
                    del homes[name]
        self._singly_assigned_vars, self._blk_local_varmap = set(homes), {}

    def pre_block(self, block: Any) -> None:
        self._cur_ir_block = block

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def lower_binop(self, kind: Any, expression: Any, function: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if not all(isinstance(k, _SCALARS) for k in signature.args):
            return super().lower_binop(kind, expression, function)
        typed = self.context.typing_context.resolve_value_type(function)
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        exact = typed.get_call_type(self.context.typing_context, signature.args, {})
        result = self.context.get_function(typed, exact)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, kind)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        result = None
        if expression.op in ("getitem", "static_getitem"):
            index = expression.index if expression.op == "getitem" else expression.index_var
            result = self._get_item(kind, expression.value, index)
        elif expression.op == "call" and not (expression.kws or expression.vararg):
            function = getattr(self.typeof(expression.func.name), "typing_key", None)
            result = self._call_builtin(kind, function, expression.args)
        elif expression.op in ("pair_first", "pair_second"):
            pair = self.loadvar(expression.value.name)
            result = self.builder.extract_value(pair, int(expression.op == "pair_second"))
        elif expression.op in ("getiter", "iternext"):
            result = self._count(kind, expression.value)
        return super().lower_expr(kind, expression) if result is None else result

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        array = self.typeof(target.name)
        indices = self._indices(array, index)
        is_item = len(indices) == getattr(array, "ndim", None) and all(
            isinstance(kind, types.Integer) for kind, _ in indices
        )
        if not (indices and is_item and isinstance(array.dtype, _SCALARS)):
            return super().lower_setitem(target, index, value, signature)
        item = self._cast_var(value, signature.args[2])
        item = self.context.cast(self.builder, item, signature.args[2], array.dtype)
        address, _ = self._locate(array, self.loadvar(target.name), indices)
        self.context.pack_value(self.builder, array.dtype, item, address, _alignment(array))

    def _get_item(self, kind: Any, source: Any, index: Any) -> Any:
        array, build = self.typeof(source.name), self.builder
        indices = [] if index is None else self._indices(array, index)
        if not indices or not (isinstance(kind, types.Array) or kind == array.dtype):
            return None
        whole = self.loadvar(source.name)
        address, axes = self._locate(array, whole, indices)
        if not axes:
            return self.context.unpack_value(build, array.dtype, address, _alignment(array))
        struct = self.context.get_value_type(kind)
        lengths, axes_kind = [length for _, length in axes], struct.elements[_SHAPE]
        strides = [build.extract_value(whole, [_STRIDES, axis]) for axis, _ in axes]
        members = {place: build.extract_value(whole, place) for place in (_PARENT, _ITEM_SIZE)}
        members |= {
            _SIZE: reduce(build.product, lengths),
            _DATA: address,
            _SHAPE: build.pack(axes_kind, dict(enumerate(lengths))),
            _STRIDES: build.pack(axes_kind, dict(enumerate(strides))),
        }
        return build.pack(struct, members)

    def _indices(self, array: Any, index: Any) -> list[tuple[Any, Any]]:
        """Return the type and value of each index, if all are integers or slices without a step."""
        if not isinstance(array, types.Array):
            return []
        kind = self.typeof(index.name)
        is_tuple = isinstance(kind, types.BaseTuple)
        kinds = list(kind) if is_tuple else [kind]
        if not all(isinstance(k, types.Integer) or k == types.slice2_type for k in kinds):
            return []
        value = self.loadvar(index.name)
        if not is_tuple:
            return [(kind, value)]
        return [(k, self.builder.extract_value(value, place)) for place, k in enumerate(kinds)]

    def _locate(
        self, array: Any, whole: Any, indices: list[tuple[Any, Any]]
    ) -> tuple[Any, list[tuple[int, Any]]]:
        """Return the address of the first item, and each axis that is left with its length."""
        build, offset, axes = self.builder, None, []
        for axis in range(array.ndim):
            length = build.extract_value(whole, [_SHAPE, axis])
            kind, start = indices[axis] if axis < len(indices) else (None, _ZERO)
            if kind is None:
                axes.append((axis, length))
            elif kind != types.slice2_type:
                start = self.context.cast(build, start, kind, types.intp)
                start = self._wrapped(start, length) if kind.signed else start
            else:
                start, stop = (self._clipped(build.extract_value(start, k), length) for k in (0, 1))
                size = stop if start is _ZERO else build.at_least(build.sub(stop, start), _ZERO)
                axes.append((axis, size))
            if array.layout != "C":
                start = build.mul(start, build.extract_value(whole, [_STRIDES, axis]))
            elif offset is not None:
                offset = build.product(offset, length)
            if _constant(start) != 0:
                offset = start if offset is None else build.add(offset, start)
        data = build.extract_value(whole, _DATA)
        if offset is None:
            return data, axes
        if array.layout == "C":
            return build.gep(data, [offset]), axes
        as_bytes = build.bitcast(data, llvm.IntType(8).as_pointer())
        return build.bitcast(build.gep(as_bytes, [offset]), data.type), axes

    def _wrapped(self, index: Any, length: Any) -> Any:
        known, build = _constant(index), self.builder
        if known is not None and known >= 0:
            return index
        return build.select(build.icmp_signed("<", index, _ZERO), build.add(index, length), index)

    def _clipped(self, end: Any, length: Any) -> Any:
        """Return the end of a slice, between 0 and ``length``."""
        if _constant(end) in (0, sys.maxsize):
            return length if _constant(end) else _ZERO
        end = self.builder.at_least(self._wrapped(end, length), _ZERO)
        return self.builder.select(self.builder.icmp_signed("<", end, length), end, length)

    def _call_builtin(self, kind: Any, function: Any, arguments: list[Any]) -> Any:
        kinds = [self.typeof(argument.name) for argument in arguments]
        if function is len and isinstance(kinds[0], types.Array) and kinds[0].ndim:
            return self.builder.extract_value(self.loadvar(arguments[0].name), [_SHAPE, 0])
        if function is bool and kinds == [types.boolean]:
            return self.loadvar(arguments[0].name)
        is_range = function is range and kind == types.range_state64_type
        if not ((is_range or function is slice) and 0 < len(arguments) <= 2):
            return None
        ends = [_ZERO, _INDEX(sys.maxsize), _ONE]
        for place, argument in enumerate(arguments, 2 - len(arguments)):
            if self.typeof(argument.name) != types.none:
                ends[place] = self._cast_var(argument, types.intp)
        return self.builder.pack(self.context.get_value_type(kind), dict(enumerate(ends)))

    def _count(self, kind: Any, source: Any) -> Any:
        """Begin or advance numba's iterator of a range: (&next, stop, step, &items left)."""
        build, given = self.builder, self.typeof(source.name)
        if given not in (types.range_state64_type, types.range_iter64_type):
            return None
        struct, value = self.context.get_value_type(kind), self.loadvar(source.name)
        step = build.extract_value(value, 2)
        if isinstance(kind, types.Pair):
            at_next, at_left = build.extract_value(value, 0), build.extract_value(value, 3)
            item, left = build.load(at_next), build.load(at_left)
            build.store(build.add(item, step, flags=["nsw"]), at_next)
            build.store(build.sub(left, _ONE), at_left)
            return build.pack(struct, {0: item, 1: build.icmp_signed(">", left, _ZERO)})
        if given != types.range_state64_type or _constant(step) != 1:
            return None
        start, stop = build.extract_value(value, 0), build.extract_value(value, 1)
        with build.goto_entry_block():
            at_next, at_left = build.alloca(_INDEX), build.alloca(_INDEX)
        build.store(start, at_next)
        build.store(stop if _constant(start) == 0 else build.sub(stop, start), at_left)
        return build.pack(struct, {0: at_next, 1: stop, 2: step, 3: at_left})
