"""A model as dimod's constrained quadratic model, with its rows kept as rows."""

from __future__ import annotations

from typing import Any

import dimod
import numpy as np

from pyomo_qubo.compiler.presolve import derive_bounds
from pyomo_qubo.errors import ModelError
from pyomo_qubo.program.bounds import whole_bounds
from pyomo_qubo.program.from_pyomo import read_pyomo
from pyomo_qubo.program.program import Floats, Ints, Products, Program


def to_cqm(model: Any, *, named: bool = True) -> dimod.ConstrainedQuadraticModel:
    """Return a Pyomo model, or a ``Program``, as a CQM. A maximisation is negated.

    Variables and constraints are labelled with their names or, without ``named``, their indices.
    A constraint with two sides becomes ``(label, "lower")`` and ``(label, "upper")``.
    """
    program = model if isinstance(model, Program) else read_pyomo(model).program
    products = program.cost_products + program.row_products
    factors = np.concatenate([products.first, products.second])
    for column in factors[~program.integer[factors]][:1]:
        raise ModelError(
            f"Variable '{program.variable_name(column)}' is continuous and stands in a product, "
            "which a CQM does not allow. Make it an integer, in a smaller unit if needed."
        )
    lower, upper = whole_bounds(program)
    if np.isinf(upper - lower).any():
        derived = derive_bounds(program, use_objective=False)
        lower, upper = derived.lower, derived.upper
    labels: list[Any] = [program.variable_name(j) if named else j for j in range(len(lower))]
    binary = program.integer & (lower == 0) & (upper == 1)
    cqm = dimod.ConstrainedQuadraticModel()
    for column, label in enumerate(labels):
        if binary[column]:
            cqm.add_variable("BINARY", label)
        else:
            kind: Any = "INTEGER" if program.integer[column] else "REAL"
            most = 2.0**53 - 1 if program.integer[column] else 1e30
            low, high = np.clip([lower[column], upper[column]], -most, most)
            cqm.add_variable(kind, label, lower_bound=low, upper_bound=high)

    def terms(columns: Ints, values: Floats, products: Products) -> list[tuple[Any, ...]]:
        linear = zip(columns.tolist(), values.tolist(), strict=True)
        pairs = zip(products.first, products.second, products.value.tolist(), strict=True)
        return [(labels[j], a) for j, a in linear] + [
            (labels[i], q) if i == j and binary[i] else (labels[i], labels[j], q)
            for i, j, q in pairs
        ]

    used = np.flatnonzero(program.cost)
    cqm.set_objective([*terms(used, program.cost[used], program.cost_products), (program.offset,)])
    matrix = program.matrix
    by_row = program.row_products[np.argsort(program.row_products.row, kind="stable")]
    starts = np.searchsorted(by_row.row, np.arange(program.num_rows + 1))
    for row, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        part = slice(*matrix.indptr[row : row + 2])
        body = terms(
            matrix.indices[part], matrix.data[part], by_row[np.arange(*starts[row : row + 2])]
        )
        label = program.row_name(row) if named else row
        sides = [("==", low, "")] if low == high else [(">=", low, "lower"), ("<=", high, "upper")]
        sides = [side for side in sides if np.isfinite(side[1])]
        for sense, bound, name in sides:
            own = label if len(sides) == 1 else (label, name)
            cqm.add_constraint_from_iterable(body, sense, float(bound), label=own)
    return cqm
