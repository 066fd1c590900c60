"""Chooses the form of each row's penalty. In each, t is the row's left side in its unit."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pyomo_qubo.compiler.encodings import Encodings
from pyomo_qubo.compiler.scaling import Scaled
from pyomo_qubo.program.program import Bools, Floats, Ints, Program


class Form(IntEnum):
    ALWAYS_HOLDS = 0  # no penalty
    EQUALITY = 1  # (t − b)²
    SLACK = 2  # (t + s − high)² or (t − s − low)², with s in 0..high − low
    TWO_VALUES = 3  # (t − b)(t − b − 1) / 2, for t in {b, b + 1}: at most one, implications
    UNBALANCED = 4  # (e² + m·e) / 2, with e how far t is past its side
    CONFLICTS = 5  # Σ u·v over the pairs that exclude each other, if that is all the row says
    DIRECT = 6  # |t|, for a quadratic row whose terms must all vanish
    PRODUCT = 7  # 3y + ab − 2ay − 2by (Rosenberg), for y = a·b over binaries

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Conflicts:
    """A row's entries by falling size; each excludes the next ``following`` ones."""

    row: int
    entries: Ints
    following: Ints


@dataclass(frozen=True, eq=False)
class Forms:
    """The form of each row, and the conflicts of the rows that have that form."""

    form: NDArray[np.int8]
    conflicts: list[Conflicts]

    @property
    def squared(self) -> Bools:
        return (self.form >= Form.EQUALITY.value) & (self.form <= Form.UNBALANCED.value)


def choose_forms(program: Program, scaled: Scaled, inequality: str, encodings: Encodings) -> Forms:
    count = program.num_rows
    paper, unbalanced = (
        np.full(count, inequality == "slack"),
        np.full(count, inequality == "unbalanced"),
    )
    for row, chosen in program.choices.inequality.items():
        paper[row], unbalanced[row] = chosen == "slack", chosen == "unbalanced"
    width = scaled.high - scaled.low
    form = np.full(count, Form.SLACK, np.int8)
    form[(width == 1) & ~paper] = Form.TWO_VALUES
    form[width == 0] = Form.EQUALITY
    if program.row_products:
        _mark_quadratic_forms(program, scaled, form)
    form[~(scaled.has_low | scaled.has_high)] = Form.ALWAYS_HOLDS

    open_rows = (form == Form.SLACK.value) & ~paper & (scaled.has_low != scaled.has_high)
    open_rows[program.row_products.row] = False
    if encodings.one_hot.any():
        # A pattern that is not one-hot can pass the bound, and would make a conflict negative.
        open_rows[program.entry_rows[encodings.one_hot[program.matrix.indices]]] = False
    conflicts = []
    if open_rows.any():
        sizes = abs(scaled.values)
        open_rows &= np.bincount(scaled.rows, 2 * sizes > width[scaled.rows], count) > 0
        for row in np.flatnonzero(open_rows).tolist():
            start, end = program.matrix.indptr[row : row + 2]
            if found := _conflicts(sizes[start:end], scaled.spans[start:end], width[row]):
                conflicts.append(Conflicts(row, start + found[0], found[1]))
                form[row] = Form.CONFLICTS
    form[(form == Form.SLACK.value) & unbalanced] = Form.UNBALANCED
    return Forms(form, conflicts)


def _conflicts(sizes: Floats, spans: Floats, room: float) -> tuple[Ints, Ints] | None:
    """Return the order and conflicts of ``Σ sizes·u ≤ room``, if avoiding those is enough."""
    order = np.argsort(-sizes, kind="stable")
    sizes, loads = sizes[order], (sizes * spans)[order]
    after = np.arange(1, len(sizes) + 1)
    first_fitting = np.maximum(np.searchsorted(-sizes, sizes - room), after)
    load_from = np.append(np.cumsum(loads[::-1])[::-1], 0.0)
    # The fullest choice without conflict is one entry with all smaller ones that fit beside it.
    if (loads + load_from[first_fitting] > room).any():
        return None
    return order, first_fitting - after


def _mark_quadratic_forms(program: Program, scaled: Scaled, form: NDArray[np.int8]) -> None:
    count, products, matrix = program.num_rows, program.row_products, program.matrix
    product_count = np.bincount(products.row, minlength=count)
    is_zero = (product_count > 0) & (scaled.low == 0) & (scaled.high == 0)
    small = np.bincount(scaled.rows, (abs(scaled.values) < 1) & (scaled.values != 0), count) > 0
    form[is_zero & ~small & ((scaled.least == 0) | (scaled.most == 0))] = Form.DIRECT
    single = is_zero & (product_count == 1) & (np.diff(matrix.indptr) == 1)
    single &= (scaled.least == -1) & (scaled.most == 1)
    own = products[single[products.row]]
    result = matrix.indices[matrix.indptr[own.row]]
    form[own.row[(result != own.first) & (result != own.second)]] = Form.PRODUCT
