"""Adds the objective and the weighted penalties up to one set of coefficients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pyomo_qubo.compiler.penalties import Penalties
from pyomo_qubo.program.program import Floats


class Coefficients(NamedTuple):
    """``offset + linear·b + Σ values · b[first] · b[second]``, sorted, with first < second."""

    linear: Floats
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    values: Floats
    offset: float


def assemble(
    penalties: Penalties, weights: Floats, multipliers: Floats, offset: float
) -> Coefficients:
    """Return ``offset + cost + Σ weight·penalty + Σ multiplier·residual``."""
    matrix, transposed, target = penalties.matrix, penalties.transposed, penalties.target
    count = len(penalties.cost)
    square, slope = weights * penalties.square, weights * penalties.slope + multipliers
    # w(a·b − t)² = 2w Σ_{i<j} a_i a_j b_i b_j + w Σ (a_i² − 2t·a_i) b_i + w·t², as b_i² = b_i
    rows, values = transposed.indices, transposed.data
    bits = np.repeat(np.arange(count), transposed.indptr[1:] - transposed.indptr[:-1])
    own = values * (square[rows] * (values - 2 * target[rows]) + slope[rows])
    linear = penalties.cost + np.bincount(bits, own, count)
    offset += float((square * target - slope) @ target + weights @ penalties.constant)
    doubled = csr_array(
        (2 * square[rows] * values, rows, transposed.indptr), shape=transposed.shape
    )
    couplings = _upper_triangle(doubled, matrix)

    if penalties.terms or penalties.cost_products:
        terms = penalties.terms + penalties.cost_products
        values = np.concatenate(
            [penalties.terms.value * weights[penalties.terms.row], penalties.cost_products.value]
        )
        same = terms.first == terms.second
        linear += np.bincount(terms.first[same], values[same], count)
        places = terms.first[~same].astype(np.int32), terms.second[~same].astype(np.int32)
        couplings = couplings + csr_array((values[~same], places), shape=(count, count))
    starts = couplings.indptr
    first = np.repeat(np.arange(count, dtype=np.int32), starts[1:] - starts[:-1])
    return Coefficients(linear, first, couplings.indices, couplings.data, offset)


def _upper_triangle(left: csr_array, right: csr_array) -> csr_array:
    full = left @ right
    full.sort_indices()
    rows = np.repeat(np.arange(full.shape[0], dtype=np.int32), np.diff(full.indptr))
    keep = full.indices > rows
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows[keep], minlength=full.shape[0]))])
    return csr_array(
        (full.data[keep], full.indices[keep], starts.astype(np.int32)), shape=full.shape
    )
