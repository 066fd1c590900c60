"""A QUBO as seen from one state: with its slack held, or with most of its bits held."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_diag, csr_array

from pyomo_qubo.compiler.compiled import Compiled
from pyomo_qubo.compiler.forms import Form
from pyomo_qubo.compiler.weights import Weights
from pyomo_qubo.program.program import Floats, Ints, Products, Program


def shifted(qubo: Compiled, weights: Floats, shifts: Floats) -> Compiled:
    """Return the QUBO with ``weight·(residual + shift)²``, less a constant, for each row.

    A row that needs no slack keeps its own penalty, which is zero wherever the row holds.
    """
    forms = qubo.by_row(qubo.layout.forms.form, Form.ALWAYS_HOLDS)
    squared = (forms == Form.EQUALITY) | (forms == Form.SLACK)
    return qubo.reweighted(weights, 2 * weights * shifts * squared)


def hold_slack(qubo: Compiled, weights: Floats, shifts: Floats, bits: NDArray[np.int8]) -> Compiled:
    """Return `shifted` with each slack held at the value that is best for ``bits``.

    ``qubo`` is compiled with ``inequality="unbalanced"``, and so has no slack bits. A row that is
    d flips away from its side has its weight divided by 1 + 2d², or it would act as an equality.
    """
    qubo = shifted(qubo, weights, shifts)
    layout, penalties = qubo.layout, qubo.penalties
    held = np.flatnonzero(layout.forms.form == Form.UNBALANCED)
    scaled, rows = layout.scaled, layout.grid.rows[held]
    unit, target = scaled.unit[held], penalties.target[held]
    low = np.where(scaled.has_low[held], scaled.low[held] - target, -np.inf)
    high = np.where(scaled.has_high[held], scaled.high[held] - target, np.inf)
    shift = shifts[rows] / unit
    # min over s of (e + s + shift)², for a residual e, is met where −s = clip(e + shift).
    nearest = np.clip(penalties.residuals(bits.astype(float))[held] + shift, low, high)
    distance = np.minimum(nearest - low, high - nearest) * unit / qubo.row_scales[rows]
    new = Weights(qubo.weights.weights.copy(), qubo.weights.multipliers.copy())
    new.weights[held] /= 1 + 2 * distance**2
    new.multipliers[held] = 2 * new.weights[held] * (shift - nearest)
    square, slope = penalties.square.copy(), penalties.slope.copy()
    square[held], slope[held] = 1.0, 0.0
    result = replace(qubo, weights=new, penalties=replace(penalties, square=square, slope=slope))
    result.__dict__["decoder"] = qubo.decoder
    return result


class Expansion:
    """The energy near a state, ``E + gradient·δ + δᵀHδ/2``, without ever assembling H."""

    def __init__(self, qubo: Compiled, bits: NDArray[np.int8]) -> None:
        penalties, weights = qubo.penalties, qubo.weights.weights
        self.state = state = bits.astype(float)
        self._rows, self._columns = penalties.matrix, penalties.matrix.T.tocsr()
        self._curvature = 2 * weights * penalties.square
        terms = replace(penalties.terms, value=penalties.terms.value * weights[penalties.terms.row])
        terms += penalties.cost_products
        ends = np.concatenate([terms.first, terms.second])
        others = np.concatenate([terms.second, terms.first])
        self._products = csr_array((np.tile(terms.value, 2), (ends, others)), (len(state),) * 2)
        slopes = weights * penalties.slope + qubo.weights.multipliers
        slopes += self._curvature * penalties.residuals(state)
        self.gradient = penalties.cost + self._columns @ slopes + self._products @ state

    def response(self, change: Floats) -> Floats:
        """Return ``H·change``: how the gradient moves when the state does."""
        return self._columns @ (self._curvature * (self._rows @ change)) + self._products @ change

    def clamped(self, blocks: list[Ints]) -> Program:
        """Return the energy over each block of bits with all others held, side by side."""
        parts = [self._hessian(block) for block in blocks]
        hessian = parts[0] if len(parts) == 1 else block_diag(parts, format="csr")
        free = np.concatenate(blocks)
        first = np.repeat(np.arange(len(free)), np.diff(hessian.indptr))
        upper = first < hessian.indices
        first, second = first[upper], hessian.indices[upper].astype(np.int64)
        return Program(
            # δ = y − state, and y² = y.
            cost=self.gradient[free] - hessian @ self.state[free] + hessian.diagonal() / 2,
            cost_products=Products(
                row=np.zeros_like(first), first=first, second=second, value=hessian.data[upper]
            ),
            lower=np.zeros(len(free)),
            upper=np.ones(len(free)),
            integer=np.ones(len(free), bool),
            matrix=csr_array((0, len(free))),
            row_lower=np.zeros(0),
            row_upper=np.zeros(0),
        )

    def _hessian(self, block: Ints) -> csr_array:
        columns = self._columns[block]
        weighted = columns.copy()
        weighted.data *= self._curvature[weighted.indices]
        hessian = weighted @ columns.T
        return hessian + self._products[block][:, block] if self._products.nnz else hessian
