"""Libraries in which only the outermost kernel is linked, optimised and made machine code of.

Numba does all that for each function, and then again inside every caller, at every depth.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import CPUCodegen, JITCodeLibrary

# Named here so that a numba without them fails on import, and callers can fall back.
_OVERRIDDEN = (
    JITCodeLibrary._optimize_functions,
    JITCodeLibrary._optimize_final_module,
    JITCodeLibrary._get_module_for_linking,
    CPUCodegen._pass_builder,
    llvm.ModulePassManager.add_global_dead_code_eliminate_pass,
    JITCodeLibrary._finalize_final_module,
)


class KernelLibrary(JITCodeLibrary):
    """The code of a kernel that Python calls."""

    vectorises = True

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":
            # It only unpacks Python's arguments, but is as long as a large kernel.
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        manager = llvm.create_new_module_pass_manager()
        manager.add_sroa_pass()
        manager.add_simplify_cfg_pass()
        manager.add_dead_code_elimination_pass()
        manager.run(module, self._codegen._pass_builder())

    def finalize(self) -> None:
        self._own = {function.name for function in _defined(self._final_module)}
        self._link_callees(self._final_module)
        self._linking_libraries.clear()
        super().finalize()

    def _link_callees(self, module: Any) -> None:
        callees = list(dict.fromkeys(self._linking_libraries))
        for callee in callees:
            if isinstance(callee, InnerLibrary):
                callees += [c for c in dict.fromkeys(callee._linking_libraries) if c not in callees]
        # Callers come before their callees, as the linker leaves out what is not yet needed.
        for callee in sorted(callees, key=lambda callee: -getattr(callee, "depth", 0)):
            is_inner = isinstance(callee, InnerLibrary)
            code = callee.code if is_inner else callee._get_module_for_linking()
            module.link_in(code, preserve=True)

    def _optimize_final_module(self) -> None:
        for function in _defined(self._final_module):
            if function.name not in self._own:
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization = self.vectorises, False
        tuning.loop_unrolling = tuning.loop_interleaving = False  # they made no kernel faster
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class InnerLibrary(KernelLibrary):
    """The code of a function that only kernels call. It is kept for them, and never run here."""

    def finalize(self) -> None:
        self.depth = 1 + max((getattr(c, "depth", 0) for c in self._linking_libraries), default=0)
        for function in _defined(self._final_module):
            function.linkage = "linkonce_odr"
        self.code = self._final_module.clone()
        manager = llvm.create_new_module_pass_manager()
        manager.add_global_dead_code_eliminate_pass()  # all but the variables that numba sets
        manager.run(self._final_module, self._codegen._pass_builder())
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        return self._linked

    @cached_property
    def _linked(self) -> Any:
        """The code with all its callees, for a caller that numba links in its own way."""
        module = self.code.clone()
        self._link_callees(module)
        return module


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]
