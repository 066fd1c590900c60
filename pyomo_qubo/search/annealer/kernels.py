"""The two kernels that Python calls: load a point, and walk from it."""

from __future__ import annotations

import numpy as np

from pyomo_qubo.jit import inner_kernel, kernel
from pyomo_qubo.search.annealer.chains import propose
from pyomo_qubo.search.annealer.moves import note_excess, penalty_at, sort_entry
from pyomo_qubo.search.annealer.records import State


@kernel
def index_rows(state: State) -> None:
    """Sort the entries and list the broken rows, after values and activities were set."""
    for entry in state.entries:
        column = state.columns[entry.column]
        if column.first_link == column.last_link:
            sort_entry(state, entry, column)
    for index in range(len(state.rows)):
        note_excess(state, np.uint32(index))


@kernel
def walk_on(state: State, work: int, cooling: float) -> None:
    """Propose moves until ``work`` is done, while the temperature falls by the factor ``cooling``."""
    walk = state.walk[0]
    began, hottest = walk.work, walk.temperature
    was_feasible = False
    walk.idle = 0
    while walk.work < began + work and walk.idle < walk.patience:
        walk.temperature = hottest * cooling ** ((walk.work - began) / work)
        adapt_weights(state, was_feasible)
        was_feasible = False
        for _ in range(walk.period):
            if walk.num_broken == 0:
                was_feasible = True
                if walk.cost < walk.record:
                    save_record(state)
            if walk.work >= began + work:
                break
            propose(state)
            walk.proposals += 1
    if walk.num_broken == 0 and walk.cost < walk.record:
        save_record(state)


@inner_kernel
def save_record(state: State) -> None:
    walk = state.walk[0]
    walk.record = walk.cost - 1e-10 * abs(walk.cost)
    walk.record_temperature = walk.temperature
    for position in range(walk.num_unsaved):
        column = state.columns[state.unsaved[position]]
        state.best[state.unsaved[position]] = column.value
        column.unsaved = False
    walk.num_unsaved = 0


@inner_kernel
def adapt_weights(state: State, was_feasible: bool) -> None:
    """Raise the weight of each broken side; let the others fall, mostly while all rows hold."""
    walk = state.walk[0]
    fall = walk.rate * (walk.decay if was_feasible else walk.leak)
    for row in state.rows:
        rise = walk.rate * row.stiffness * row.margin * (row.margin < row.ceiling)
        drop = fall * max(row.margin - walk.floor * walk.temperature / row.unit, 0.0)
        row.over += rise if row.excess > 0.0 else -drop
        row.under += rise if row.excess < 0.0 else -drop
        if row.two_sided:
            row.margin = 0.5 * (row.over + row.under)
        else:
            row.margin += rise if row.excess else -drop
            row.over = row.under = row.margin
        row.toll = walk.toll * row.margin * row.unit
        row.penalty = penalty_at(row, row.activity)
    walk.work += 2 * len(state.rows) + 10
    walk.periods += 1
    walk.feasible_periods += was_feasible
