"""Seeded models of common kinds, written as a user would write them."""

from __future__ import annotations

from itertools import combinations, permutations

import numpy as np
import pyomo.environ as pyo

from benchmarks.general_models import quadratic_assignment


def _distances(rng: np.random.Generator, size: int) -> np.ndarray:
    places = rng.uniform(0, 100, (size, 2))
    return np.rint(np.linalg.norm(places[:, None] - places, axis=-1))


def layout(size: int, seed: int) -> pyo.ConcreteModel:
    """Quadratic assignment: a third of the pairs of departments exchange goods."""
    rng = np.random.default_rng(seed)
    flow = np.triu(rng.integers(1, 10, (size, size)) * (rng.random((size, size)) < 1 / 3), 1)
    return quadratic_assignment(flow, _distances(rng, size))


def quadratic_knapsack(size: int, seed: int) -> pyo.ConcreteModel:
    """Half of the pairs of items earn a profit together; half of the weight fits."""
    rng = np.random.default_rng(seed)
    profit = (rng.integers(1, 101, (size, size)) * (rng.random((size, size)) < 0.5)).tolist()
    weight = rng.integers(1, 51, size).tolist()
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=sum(weight[i] * x[i] for i in x) <= sum(weight) // 2)
    model.profit = pyo.Objective(
        expr=sum(profit[i][i] * x[i] for i in x)
        + pyo.quicksum(profit[i][j] * x[i] * x[j] for i, j in combinations(x, 2) if profit[i][j]),
        sense=pyo.maximize,
    )
    return model


def facility_location(size: int, seed: int, *, split: bool = False) -> pyo.ConcreteModel:
    """Open sites of limited capacity for 3·size clients; with ``split``, shares are continuous."""
    rng = np.random.default_rng(seed)
    sites, clients = range(size), range(3 * size)
    distance = _distances(rng, 4 * size)[:size, size:].tolist()
    demand = rng.integers(5, 36, 3 * size).tolist()
    room, rent = rng.integers(100, 260, size).tolist(), rng.integers(1000, 2500, size).tolist()
    model = pyo.ConcreteModel()
    y = model.y = pyo.Var(sites, domain=pyo.Binary)
    x = model.x = pyo.Var(sites, clients, domain=pyo.UnitInterval if split else pyo.Binary)
    model.served = pyo.Constraint(clients, rule=lambda _, c: sum(x[:, c]) == 1)
    model.room = pyo.Constraint(
        sites, rule=lambda _, s: sum(demand[c] * x[s, c] for c in clients) <= room[s] * y[s]
    )
    model.cost = pyo.Objective(
        expr=sum(rent[s] * y[s] for s in y)
        + sum(distance[s][c] * demand[c] * x[s, c] for s, c in x)
    )
    return model


def split_facility_location(size: int, seed: int) -> pyo.ConcreteModel:
    return facility_location(size, seed, split=True)


def bin_packing(size: int, seed: int) -> pyo.ConcreteModel:
    weight = np.random.default_rng(seed).integers(20, 101, size).tolist()
    items, bins = range(size), range(size * 3 // 5)
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(items, bins, domain=pyo.Binary)
    y = model.y = pyo.Var(bins, domain=pyo.Binary)
    model.packed = pyo.Constraint(items, rule=lambda _, i: sum(x[i, :]) == 1)
    model.room = pyo.Constraint(
        bins, rule=lambda _, b: sum(weight[i] * x[i, b] for i in items) <= 150 * y[b]
    )
    model.bins = pyo.Objective(expr=sum(y.values()))
    return model


def colouring(size: int, seed: int) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    edges = [edge for edge in combinations(range(size), 2) if rng.random() < 0.3]
    colours = range(size // 4)
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), colours, domain=pyo.Binary)
    y = model.y = pyo.Var(colours, domain=pyo.Binary)
    model.coloured = pyo.Constraint(range(size), rule=lambda _, i: sum(x[i, :]) == 1)
    model.apart = pyo.Constraint(edges, colours, rule=lambda _, i, j, c: x[i, c] + x[j, c] <= y[c])
    model.colours = pyo.Objective(expr=sum(y.values()))
    return model


def set_partitioning(size: int, seed: int) -> pyo.ConcreteModel:
    """Cover ``size`` tasks exactly with short duties, of which twenty plans are made."""
    rng = np.random.default_rng(seed)
    duties = []
    for _ in range(20):
        order = np.argsort(np.arange(size) + rng.normal(0, size / 10, size))
        duties += np.split(order, np.sort(rng.choice(range(1, size), size // 3, replace=False)))
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(len(duties)), domain=pyo.Binary)
    model.covered = pyo.Constraint(
        range(size), rule=lambda _, task: sum(x[d] for d in x if task in duties[d]) == 1
    )
    model.cost = pyo.Objective(
        expr=sum(int(rng.integers(50, 150) + 40 * len(duties[d])) * x[d] for d in x)
    )
    return model


def travelling_salesman(size: int, seed: int) -> pyo.ConcreteModel:
    """With the ordering rows of Miller, Tucker and Zemlin."""
    distance = _distances(np.random.default_rng(seed), size).tolist()
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(list(permutations(range(size), 2)), domain=pyo.Binary)
    u = model.u = pyo.Var(range(1, size), bounds=(1, size - 1))
    model.leave = pyo.Constraint(range(size), rule=lambda _, i: sum(x[i, :]) == 1)
    model.enter = pyo.Constraint(range(size), rule=lambda _, j: sum(x[:, j]) == 1)
    model.order = pyo.Constraint(
        list(permutations(u, 2)), rule=lambda _, i, j: u[i] - u[j] + size * x[i, j] <= size - 1
    )
    model.length = pyo.Objective(expr=sum(distance[i][j] * x[i, j] for i, j in x))
    return model


def lot_sizing(size: int, seed: int) -> pyo.ConcreteModel:
    """Five products share one machine over ``size`` periods, with a cost for each set-up."""
    rng = np.random.default_rng(seed)
    demand, set_up = rng.integers(10, 90, (5, size)).tolist(), rng.integers(100, 500, 5).tolist()
    products, periods = range(5), range(size)
    model = pyo.ConcreteModel()
    made = model.made = pyo.Var(products, periods, domain=pyo.NonNegativeReals)
    stock = model.stock = pyo.Var(products, periods, domain=pyo.NonNegativeReals)
    on = model.on = pyo.Var(products, periods, domain=pyo.Binary)
    model.balance = pyo.Constraint(
        products,
        periods,
        rule=lambda _, p, t: (
            (stock[p, t - 1] if t else 0) + made[p, t] == demand[p][t] + stock[p, t]
        ),
    )
    model.set_up = pyo.Constraint(
        products, periods, rule=lambda _, p, t: made[p, t] <= 450 * on[p, t]
    )
    model.machine = pyo.Constraint(periods, rule=lambda _, t: sum(made[:, t]) <= 450)
    model.cost = pyo.Objective(expr=sum(set_up[p] * on[p, t] + stock[p, t] for p, t in on))
    return model


def job_shop(size: int, seed: int) -> pyo.ConcreteModel:
    """Shortest schedule of ``size`` jobs on as many machines, with big-M disjunctions."""
    rng = np.random.default_rng(seed)
    jobs = machines = range(size)
    takes = rng.integers(1, 50, (size, size)).tolist()
    horizon = sum(map(sum, takes))
    model = pyo.ConcreteModel()
    start = model.start = pyo.Var(jobs, machines, bounds=(0, horizon))
    before = model.before = pyo.Var(list(combinations(jobs, 2)), machines, domain=pyo.Binary)
    model.end = pyo.Var(domain=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    for job in jobs:
        order = rng.permutation(size).tolist()
        for machine, later in zip(
            order, [*(start[job, m] for m in order[1:]), model.end], strict=True
        ):
            model.rules.add(start[job, machine] + takes[job][machine] <= later)
    for i, j, m in before:
        model.rules.add(start[i, m] + takes[i][m] <= start[j, m] + horizon * (1 - before[i, j, m]))
        model.rules.add(start[j, m] + takes[j][m] <= start[i, m] + horizon * before[i, j, m])
    model.makespan = pyo.Objective(expr=model.end)
    return model


def multi_knapsack(size: int, seed: int) -> pyo.ConcreteModel:
    """Ten tight rows, with profits that follow the weights, after Chu and Beasley."""
    rng = np.random.default_rng(seed)
    weight = rng.integers(1, 1001, (10, size))
    profit = np.rint(weight.mean(axis=0) + 500 * rng.random(size)).tolist()
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), domain=pyo.Binary)
    model.room = pyo.ConstraintList()
    for row in weight.tolist():
        model.room.add(sum(row[i] * x[i] for i in x) <= sum(row) // 4)
    model.profit = pyo.Objective(expr=sum(profit[i] * x[i] for i in x), sense=pyo.maximize)
    return model
