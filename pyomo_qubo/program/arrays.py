"""Brings a ``Program``, which a caller may have built, to the form that the passes rely on."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pyomo_qubo.errors import ModelError
from pyomo_qubo.program.program import Program


def checked(program: Program) -> Program:
    """Return ``program`` with arrays of the right types, or raise. Routing calls this often."""
    changes: dict[str, Any] = {}
    matrix = program.matrix
    if type(matrix) is not csr_array or matrix.dtype != float:
        matrix = changes["matrix"] = csr_array(matrix, dtype=float)
    if matrix.ndim != 2:
        raise ModelError("A Program's matrix needs two dimensions: rows, and variables.")
    num_rows, count = matrix.shape
    arrays = {}
    for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper"):
        given = getattr(program, name)
        array = arrays[name] = np.asarray(given, bool if name == "integer" else float)
        if array.shape != (num_rows if name.startswith("row") else count,):
            raise ModelError(
                f"The Program's {name} has the shape {array.shape}, which does not fit its matrix "
                f"of {num_rows:,} rows and {count:,} variables."
            )
        if array is not given:
            changes[name] = array
    if not np.isfinite(np.concatenate([matrix.data, arrays["cost"], [program.offset]])).all():
        raise ModelError("The Program's matrix, cost and offset must be finite.")
    if np.isnan(np.concatenate(list(arrays.values()))).any():
        raise ModelError("The Program has a bound that is NaN. Write a missing one as infinity.")
    return without_zeros(replace(program, **changes) if changes else program)


def without_zeros(program: Program) -> Program:
    """Return the program with each linear term stored once, in order, and no zero among them."""
    if program.matrix.has_canonical_format and program.matrix.data.all():
        return program
    matrix = program.matrix.astype(float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return replace(program, matrix=matrix)
