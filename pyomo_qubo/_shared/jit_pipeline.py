"""A short way through numba's compiler, for plain loops over arrays. It rests on private parts.

A function that does not get through is compiled by all of numba's passes instead.
"""

from __future__ import annotations

import contextlib
import operator
from typing import Any

from numba.core import config, ir, typed_passes, types, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.errors import ConstantInferenceError
from numba.core.ir_utils import build_definitions
from numba.core.ssa import reconstruct_ssa
from numba.cpython.builtins import cast_int, do_minmax
from numba.extending import lower_builtin, type_callable

from pyomo_qubo._shared.jit_linking import InnerLibrary, KernelLibrary
from pyomo_qubo._shared.jit_lowering import Lowering


def _extreme(compare: Any) -> Any:
    """Return `min` or `max` of numbers, written in place. Numba compiles one for each signature."""

    def function(*numbers: Any) -> Any:
        raise NotImplementedError("for kernels only")

    @type_callable(function)
    def _(context: Any) -> Any:
        def typer(a: Any, b: Any, c: Any = None) -> Any:
            kinds = [types.unliteral(kind) for kind in (a, b, c) if kind is not None]
            are_numbers = all(isinstance(kind, types.Number | types.Boolean) for kind in kinds)
            return context.unify_types(*kinds) if are_numbers else None

        return typer

    @lower_builtin(function, types.VarArg(types.Any))
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return do_minmax(context, builder, signature.args, values, compare)

    return function


_IN_PLACE = {min: _extreme(operator.lt), max: _extreme(operator.gt), int: cast_int}


@register_pass(mutates_CFG=True, analysis_only=False)
class _Prepare(FunctionPass):
    """Mark constant indices, and give each variable one assignment.

    Numba's passes do that too, but each then works out the lifetimes of all variables. Only
    counting references would need them.
    """

    _name = "pyomo_qubo_prepare"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            for place, statement in enumerate(block.body):
                with contextlib.suppress(ConstantInferenceError):
                    block.body[place] = _rewritten(code, statement)
        state.func_ir = code = reconstruct_ssa(code)
        code._definitions = build_definitions(code.blocks)
        return True


def _may_be_constant(code: Any, index: Any) -> bool:
    """Rule out most indices, since each failure of `infer_constant` writes a long message."""
    source = code._definitions[index.name][0]
    if isinstance(source, ir.Expr):
        return source.op in ("call", "getattr", "unary") or (
            source.op == "build_tuple" and all(_may_be_constant(code, i) for i in source.items)
        )
    return isinstance(source, ir.Const | ir.Global | ir.FreeVar)


def _rewritten(code: Any, statement: Any) -> Any:
    if isinstance(statement, ir.SetItem) and _may_be_constant(code, statement.index):
        target, index = statement.target, statement.index
        constant = code.infer_constant(index)
        return ir.StaticSetItem(target, constant, index, statement.value, statement.loc)
    value: Any = statement.value if isinstance(statement, ir.Assign) else None
    operation = value.op if isinstance(value, ir.Expr) else None
    if operation == "getitem" and _may_be_constant(code, value.index):
        constant = code.infer_constant(value.index)
        statement.value = ir.Expr.static_getitem(value.value, constant, value.index, value.loc)
    elif operation == "call" and value.func.is_temp:
        name, *others = code._definitions[value.func.name]
        for builtin, own in _IN_PLACE.items():
            counts = (1,) if builtin is int else (2, 3)
            is_called = isinstance(name, ir.Global) and name.value is builtin and not others
            if is_called and len(value.args) in counts:
                name.value = own
    return statement


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lower(typed_passes.NativeLowering):
    _name = "pyomo_qubo_lower"
    lowering_class = Lowering

    def run_pass(self, state: Any) -> bool:
        state.func_ir = typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
        return super().run_pass(state)


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.DeadBranchPrune,
    _Prepare,
    typed_passes.NopythonTypeInference,
    typed_passes.AnnotateTypes,
    _Lower,
    typed_passes.NoPythonBackend,
)


class _FullCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments
        kind = InnerLibrary if self.state.flags.no_cpython_wrapper else KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


class KernelCompiler(_FullCompiler):
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("short")
        for step in _PASSES:
            passes.add_pass(step)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        flags, checks_bounds = self.state.flags, vars(config)["BOUNDSCHECK"]
        is_plain = not (checks_bounds or flags.nrt or flags.debuginfo)
        self.state.library.vectorises = getattr(function, "vectorises", True)
        if is_plain and not function.__code__.co_exceptiontable:
            with contextlib.suppress(Exception):
                return super().compile_extra(function)
        return _FullCompiler(*self._arguments).compile_extra(function)
