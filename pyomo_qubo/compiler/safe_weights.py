"""Bounds above which the weights make every ground state an optimum of the model.

Every penalty is at least 0, and at least 1 where its row or rule is broken. Two arguments give a
bound, and each row takes the smaller.

*Gap.* The QUBO falls into connected parts. In each, let U bound the optimum from above, and L the
cost of all bit patterns from below, meaningless ones included. A state that breaks a penalty with a
weight above U − L has an energy above U, and so is no ground state.

*Repair.* A ground state therefore keeps all rules, and stands for a point. If wherever a row is
broken, one step of some variable lessens its penalty, harms no other row and costs at most c, then
a weight above c rules out that the row is broken.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyomo_qubo.compiler.forms import Form
from pyomo_qubo.compiler.layout import Layout
from pyomo_qubo.compiler.penalties import Penalties, best_bits
from pyomo_qubo.program.program import Floats, Ints, Program

_MARGIN = 1.1


def safe_bounds(layout: Layout, penalties: Penalties) -> Floats:
    """Return, for each penalty, the number that its weight has to exceed."""
    bounds = _gaps(layout, penalties)
    count = layout.grid.program.num_rows
    bounds[:count] = np.minimum(bounds[:count], _repair_costs(layout))
    return bounds


def safe_weights(layout: Layout, penalties: Penalties, bounds: Floats) -> Floats:
    costs = abs(np.concatenate([penalties.cost, penalties.cost_products.value]))
    weights = np.where(bounds > 0, _MARGIN * bounds, costs[costs > 0].min() if costs.any() else 1.0)
    rows = np.flatnonzero(layout.forms.form == Form.UNBALANCED.value)
    if len(rows):
        # No weight makes this form exact, and a large one drowns the objective. This one makes
        # its slope at the side match the dearest step of the row's variables.
        program = layout.grid.program
        dearest = np.zeros(program.num_rows)
        steps = np.maximum(*step_costs(program))
        np.maximum.at(dearest, program.entry_rows, steps[program.matrix.indices])
        dearest = np.where(dearest[rows] > 0, dearest[rows], weights[rows])
        weights[rows] = 2 * dearest / layout.largest[rows] ** 2
    return weights


def step_costs(program: Program) -> tuple[Floats, Floats]:
    """Return the most that one step down, and one step up, of each variable can cost."""
    products, count = program.cost_products, program.num_variables
    ends = np.concatenate([products.first, products.second])
    pull = (
        np.tile(products.value, 2)
        * program.upper[np.concatenate([products.second, products.first])]
    )
    down, up = (
        np.maximum(sign * program.cost + np.bincount(ends, np.maximum(sign * pull, 0), count), 0)
        for sign in (-1, 1)
    )
    return down, up


def _gaps(layout: Layout, penalties: Penalties) -> Floats:
    count, of_bit, of_penalty = _parts(layout, penalties)
    cost, products = penalties.cost, penalties.cost_products

    def by_part(linear: Floats, quadratic: Floats) -> Floats:
        return (
            np.bincount(of_bit, linear, count)
            + np.bincount(of_bit[products.first], quadratic, count)
            + 0.0
        )

    least = by_part(np.minimum(cost, 0), np.minimum(products.value, 0))
    most = by_part(_dearest_of_groups(layout, cost), np.maximum(products.value, 0))
    program = layout.grid.program
    corners = np.array(
        [program.lower, program.upper, program.upper * (program.cost < 0)], dtype=float
    )
    for bits in best_bits(layout, penalties, corners).astype(float):
        broken = np.bincount(of_penalty, abs(penalties.at(bits[None])[0]) > 0.25, count) > 0
        most = np.where(broken, most, np.minimum(most, by_part(cost * bits, products.terms(bits))))
    return (most - least)[of_penalty]


def _parts(layout: Layout, penalties: Penalties) -> tuple[int, Ints, Ints]:
    """Return the number of connected parts, and the part of each bit and of each penalty."""
    entries, terms, products = penalties.matrix.tocoo(), penalties.terms, penalties.cost_products
    num_penalties, num_bits = entries.shape
    owner, _ = layout.encodings.places
    links = [
        (num_bits + entries.row, entries.col),
        (num_bits + terms.row, terms.first),
        (num_bits + terms.row, terms.second),
        (products.first, products.second),
        (np.arange(len(owner)), layout.encodings.starts[owner]),
    ]
    first, second = (np.concatenate(ends) for ends in zip(*links, strict=True))
    size = num_bits + num_penalties
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    count, parts = connected_components(graph, directed=False)
    return count, parts[:num_bits], parts[num_bits:]


def _dearest_of_groups(layout: Layout, cost: Floats) -> Floats:
    """Return the positive costs, keeping only the largest of bits that exclude each other."""
    program, scaled, encodings = layout.grid.program, layout.scaled, layout.encodings
    owner, _ = encodings.places
    group = np.arange(len(cost))
    group[: len(owner)] = np.where(
        encodings.one_hot[owner], encodings.starts[owner], group[: len(owner)]
    )
    other = np.bincount(scaled.rows, (scaled.values != 1) | (scaled.spans != 1), program.num_rows)
    exclusive = (other == 0) & (scaled.high == 1)
    exclusive[program.row_products.row] = False
    entries = np.flatnonzero(exclusive[program.entry_rows])
    # Later entries win, so each bit joins its longest such row.
    lengths = np.diff(program.matrix.indptr)[program.entry_rows[entries]]
    entries = entries[np.argsort(lengths, kind="stable")]
    group[encodings.starts[program.matrix.indices[entries]]] = (
        len(cost) + program.entry_rows[entries]
    )
    order = np.argsort(-cost, kind="stable")
    dearest = order[np.unique(group[order], return_index=True)[1]]
    kept = np.zeros(len(cost))
    kept[dearest] = np.maximum(cost[dearest], 0)
    return kept


def _repair_costs(layout: Layout) -> Floats:
    """Return what a harmless step towards mending each row costs at most; infinite if unknown."""
    program, scaled, form = layout.grid.program, layout.scaled, layout.forms.form
    rows, columns, products = program.entry_rows, program.matrix.indices, program.row_products
    values = scaled.values[: len(rows)]
    has_low, has_high = scaled.has_low[rows], scaled.has_high[rows]
    free_down, free_up = step_costs(program)
    down, up = free_down.copy(), free_up.copy()
    down[columns[np.where(values > 0, has_low, has_high)]] = np.inf
    up[columns[np.where(values > 0, has_high, has_low)]] = np.inf
    for factors in (products.first, products.second):
        down[factors] = up[factors] = np.inf
    cost = np.where((values > 0) == has_high, down[columns], up[columns])

    # A broken row has so many variables pressing on it that one of them is this cheap or cheaper:
    # the first, from the dearest down, at which their load passes the room.
    order = np.lexsort((-cost, rows))
    conflicts = form == Form.CONFLICTS.value
    room = np.where(conflicts, 1.0, scaled.high - scaled.low)
    load = np.where(conflicts[rows], 1.0, abs(values) * scaled.spans[: len(rows)])
    load = np.minimum(load, room[rows] + 1)[order]
    before = np.cumsum(load) - load
    if load.sum() >= 2**53:  # the running sum is no longer exact: fall back on the dearest step
        before[:], room = 0.0, np.full(program.num_rows, -1.0)
    passing = before + load - before[program.matrix.indptr[rows]] > room[rows]
    costs = np.zeros(program.num_rows)
    np.maximum.at(costs, rows[passing], cost[order][passing])
    # An equality may be unscaled, so that a step does not lessen its penalty by a whole unit.
    unscaled = np.bincount(rows, values != np.rint(values), program.num_rows) > 0
    costs[(scaled.has_low == scaled.has_high) | unscaled] = np.inf
    costs[products.row] = np.inf

    # The result y of y = a·b mends its row by one flip, if no other row holds it.
    uses = np.bincount(
        np.concatenate([columns, products.first, products.second]), minlength=len(up)
    )
    defining = np.flatnonzero(form == Form.PRODUCT.value)
    results = columns[program.matrix.indptr[defining]]
    costs[defining] = np.where(uses[results] == 1, np.maximum(free_down, free_up)[results], np.inf)
    return costs
