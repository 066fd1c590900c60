"""Solve Pyomo models through QUBOs. Importing this registers the solvers and the transformation."""

from pyomo_qubo.files import write_atomically
from pyomo_qubo.jit import compile_kernels, inner_kernel, kernel
from pyomo_qubo.plugin.lazy_rows import add_broken_rows, add_lazy_rows
from pyomo_qubo.plugin.registry import register_solvers
from pyomo_qubo.samplers.base import SamplerError
from pyomo_qubo.samplers.registry import open_sampler

__all__ = ["SamplerError", "add_broken_rows", "add_lazy_rows", "compile_kernels", "inner_kernel", "kernel", "open_sampler", "write_atomically"]

register_solvers()
