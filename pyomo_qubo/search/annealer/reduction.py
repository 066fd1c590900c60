"""The part of a program that a walk can change."""

from __future__ import annotations

import numpy as np

from pyomo_qubo.program.program import Floats, Program


class Reduction:
    """``program`` without its fixed variables. Its rows stay, in their places."""

    def __init__(self, original: Program) -> None:
        self._original = original
        self.free = np.flatnonzero(original.lower < original.upper)
        self.program = original
        if len(self.free) < original.num_variables:
            self.program = original.restrict(self.free, original.lower)

    def shrink(self, point: Floats) -> Floats:
        program = self.program
        values = point[self.free]
        values = np.where(program.integer, np.rint(values), values)
        return np.clip(values, program.lower, program.upper)

    def expand(self, values: Floats) -> Floats:
        point = self._original.lower.astype(float)
        point[self.free] = values
        return point
