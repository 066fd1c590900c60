"""A short cut for exact covers, which decompositions compile by the thousand.

With only binaries and rows ``Σ x = 1``, no pass has anything to decide, and running them all would
take longer than sampling the result. This gives what they would give.
"""

from __future__ import annotations

import numpy as np

from pyomo_qubo.compiler.encodings import Encodings
from pyomo_qubo.compiler.forms import Form, Forms
from pyomo_qubo.compiler.grid import Grid
from pyomo_qubo.compiler.layout import Layout
from pyomo_qubo.compiler.penalties import Penalties
from pyomo_qubo.compiler.scaling import Scaled
from pyomo_qubo.program.program import Products, Program

_NO_PRODUCTS = Products()
_NO_INDICES = np.zeros(0, np.int64)
_NO_FACTORS = np.zeros((2, 0), np.int64)


def compile_exact_cover(program: Program, max_couplings: float) -> tuple[Layout, Penalties] | None:
    """Return None if the program is no exact cover, or might be too large."""
    matrix, count, num_rows = program.matrix, program.num_variables, program.num_rows
    lengths = (matrix.indptr[1:] - matrix.indptr[:-1]).astype(float)
    all_one = (matrix.data, program.row_lower, program.row_upper, program.upper, program.integer)
    if (
        program.cost_products
        or program.row_products
        or program.choices.row_precision
        or np.count_nonzero(np.concatenate(all_one) != 1)
        or np.count_nonzero(program.lower)
        or np.count_nonzero(lengths) < num_rows
        or max(lengths.dot(lengths) / 2, count) > max_couplings
        or matrix.dtype != float
        or not matrix.has_canonical_format
    ):
        return None
    ones, zeros, never = np.ones(num_rows), np.zeros(num_rows), np.zeros(num_rows, bool)
    grid, plain = Grid.of_binaries(program, np.arange(num_rows)), np.zeros(count, bool)
    layout = Layout(
        grid=grid,
        scaled=Scaled(
            rows=program.entry_rows,
            values=matrix.data,
            spans=matrix.data,
            unit=ones,
            low=ones,
            high=ones,
            least=zeros,
            most=lengths,
            rounded=never,
        ),
        forms=Forms(np.full(num_rows, Form.EQUALITY.value, np.int8), []),
        encodings=Encodings(span=grid.step, cap=grid.step, one_hot=plain, domain_wall=plain),
        slack_rows=_NO_INDICES,
    )
    penalties = Penalties(
        cost=program.cost.astype(float),
        cost_products=_NO_PRODUCTS,
        matrix=matrix,
        target=ones,
        square=ones,
        slope=zeros,
        constant=zeros,
        terms=_NO_PRODUCTS,
        ruled=_NO_INDICES,
        factors=_NO_FACTORS,
    )
    return layout, penalties
