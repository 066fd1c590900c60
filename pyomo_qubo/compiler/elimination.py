"""Solves linear equalities for their continuous variables, which then need no bits.

On a grid, such a variable would meet its equality only by luck. Solved for, it always does, and
the equality turns into a row that keeps the variable within its bounds.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from pyomo_qubo.compiler.substitution import substitute
from pyomo_qubo.errors import TooLargeError
from pyomo_qubo.program.program import Floats, Program
from pyomo_qubo.program.tolerance import NOISE

_CONSTANT = -1
# A pivot is at least this share of the row's largest continuous coefficient.
_PIVOT_SHARE = 1e-3
# A Python dictionary entry takes the room of about this many couplings.
_ENTRY_SIZE = 4

_Sum = dict[int, float]


@dataclass(frozen=True)
class Elimination:
    """``x = origin + matrix·y``, and the program over y, in which solved columns are fixed at 0."""

    program: Program
    origin: Floats
    matrix: csr_array


def eliminate(program: Program, most_terms: float) -> Elimination | None:
    """Return None if no linear equality holds a continuous variable."""
    real = ~program.integer & (program.lower < program.upper)
    usable = program.row_lower == program.row_upper
    usable[program.row_products.row] = False
    usable &= np.bincount(program.entry_rows, real[program.matrix.indices], program.num_rows) > 0
    solved, pivots = _solve(program, np.flatnonzero(usable).tolist(), real.tolist(), most_terms)
    if not solved:
        return None
    count, gone = program.num_variables, np.array(list(solved))
    origin = np.zeros(count)
    origin[gone] = [terms.pop(_CONSTANT, 0.0) for terms in solved.values()]
    stays = ~np.isin(np.arange(count), gone)
    places = (
        np.repeat(gone, [len(terms) for terms in solved.values()]),
        np.array([column for terms in solved.values() for column in terms], dtype=np.int64),
    )
    factors = np.array([factor for terms in solved.values() for factor in terms.values()])
    matrix = csr_array((factors, places), shape=(count, count)) + diags_array(1.0 * stays)
    _check_fill(program, matrix, most_terms)

    rows, sizes = np.array(list(pivots)), -np.array(list(pivots.values()))
    others = diags_array(1.0 * ~np.isin(np.arange(program.num_rows), rows)) @ program.matrix
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    ends = sizes * program.lower[gone], sizes * program.upper[gone]
    row_lower[rows], row_upper[rows] = np.minimum(*ends), np.maximum(*ends)
    bounded = replace(
        program,
        matrix=csr_array(others + csr_array((sizes, (rows, gone)), shape=others.shape)),
        row_lower=row_lower,
        row_upper=row_upper,
    )
    reduced = replace(
        substitute(bounded, origin, matrix),
        lower=np.where(stays, program.lower, 0.0),
        upper=np.where(stays, program.upper, 0.0),
    )
    return Elimination(reduced, origin, matrix)


def _solve(
    program: Program, rows: list[int], real: list[bool], most_terms: float
) -> tuple[dict[int, _Sum], dict[int, float]]:
    """Gauss-Jordan: return each solved column as a sum of unsolved ones, and each row's pivot."""
    matrix, choices = program.matrix, program.choices
    uses = np.bincount(matrix.indices, minlength=program.num_variables)
    span = program.upper - program.lower
    solved: dict[int, _Sum] = {}
    pivots: dict[int, float] = {}
    users: dict[int, set[int]] = defaultdict(set)
    entries = 0

    def preference(column: int) -> tuple[bool, bool, int, float]:
        has_choice = column in choices.encoding or column in choices.precision
        return bool(np.isfinite(span[column])), has_choice, uses[column], -span[column]

    for row in rows:
        part = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = {_CONSTANT: -float(program.row_upper[row])}
        for column, factor in zip(matrix.indices[part].tolist(), matrix.data[part], strict=True):
            _add(terms, solved.get(column, {column: 1.0}), float(factor))
        sizes = {j: abs(a) for j, a in terms.items() if j != _CONSTANT and real[j]}
        if not sizes:
            continue
        least = _PIVOT_SHARE * max(sizes.values())
        pivot = min((j for j, size in sizes.items() if size >= least), key=preference)
        pivots[row] = terms.pop(pivot)
        solution = {j: -a / pivots[row] for j, a in terms.items()}
        changed = users.pop(pivot, set())
        for user in changed:
            _add(solved[user], solution, solved[user].pop(pivot, 0.0))
        solved[pivot] = solution
        for column in solution:
            if column != _CONSTANT and real[column]:
                users[column] |= changed | {pivot}
        entries += len(solution) * (len(changed) + 1)
        if entries * _ENTRY_SIZE > most_terms:
            raise _too_dense(program.row_name(row))
    return solved, pivots


def _add(total: _Sum, terms: _Sum, factor: float) -> None:
    for column, value in terms.items():
        added = factor * value
        total[column] = total.get(column, 0.0) + added
        if abs(total[column]) <= 16 * NOISE * abs(added):
            del total[column]


def _check_fill(program: Program, matrix: csr_array, most_terms: float) -> None:
    lengths = np.diff(matrix.indptr).astype(float)
    products = program.cost_products + program.row_products
    fill = (
        lengths[program.matrix.indices].sum() + lengths[products.first] @ lengths[products.second]
    )
    if fill > most_terms + program.matrix.nnz + len(products):
        raise _too_dense(program.variable_name(int(lengths.argmax())))


def _too_dense(name: str) -> TooLargeError:
    return TooLargeError(
        f"Solving the equalities for their continuous variables, at '{name}', gives more terms "
        "than max_couplings allows. Raise it, or use the solver qubo.anneal, which needs no QUBO."
    )
