"""Short cuts through numba's compiler. They rest on its private parts.

Numba optimises each function three times and makes machine code of it, and then again inside every
caller, at every depth. Here only the outermost kernel is optimised, and only once.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import CPUCodegen, JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.functions import BaseFunction

# Named here so that a numba without them fails on import, and callers can fall back.
_OVERRIDDEN = (
    JITCodeLibrary._optimize_functions,
    JITCodeLibrary._optimize_final_module,
    JITCodeLibrary._get_module_for_linking,
    BaseFunction.get_call_type,
    CPUCodegen._pass_builder,
    llvm.ModulePassManager.add_global_dead_code_eliminate_pass,
)
_OPERATORS = ("_operator", "builtins")


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._run(
            module, "add_sroa_pass", "add_simplify_cfg_pass", "add_dead_code_elimination_pass"
        )

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = False  # it made no kernel faster
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)

    def _run(self, module: Any, *passes: str) -> None:
        manager = llvm.create_new_module_pass_manager()
        for name in passes:
            getattr(manager, name)()
        manager.run(module, self._codegen._pass_builder())


class _InlinedLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Keep the code for callers, and leave none to be made machine code of here."""
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        self._for_callers = self._final_module.clone()
        self._run(self._final_module, "add_global_dead_code_eliminate_pass")

    def _get_module_for_linking(self) -> Any:
        return self._for_callers


class KernelCompiler(Compiler):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        kind = _InlinedLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


@contextlib.contextmanager
def remembering_operators() -> Iterator[None]:
    """Resolve each operator once for its types. Numba tries dozens of templates at every use."""
    owner: Any = BaseFunction
    resolve, known = owner.get_call_type, {}

    def remembered(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
        if keywords or getattr(function.typing_key, "__module__", None) not in _OPERATORS:
            return resolve(function, context, kinds, keywords)
        key = id(function), id(context), tuple(kinds)
        if key not in known:
            known[key] = function, resolve(function, context, kinds, keywords)
        return known[key][1]

    owner.get_call_type = remembered
    try:
        yield
    finally:
        owner.get_call_type = resolve
