"""Solve Pyomo models through QUBOs. Importing this registers the solvers and the transformation."""

from pyomo_qubo.jit import compile_kernels, kernel

__all__ = ["compile_kernels", "kernel"]
