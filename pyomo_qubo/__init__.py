"""Solve Pyomo models through QUBOs. Importing this registers the solvers and the transformation."""

from pyomo_qubo.jit import compile_kernels, kernel
from pyomo_qubo.samplers.base import SamplerError
from pyomo_qubo.samplers.registry import open_sampler

__all__ = ["SamplerError", "compile_kernels", "kernel", "open_sampler"]
