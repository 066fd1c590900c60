"""Brute force over every assignment and order, from the instance alone, and solver shortcuts."""

from functools import cache
from itertools import pairwise, permutations, product
from math import dist, inf

import pyomo.environ as pyo

import mdcvrp


def best_cost(instance, *, starts=None, loads=None, served=(), pins=None, all_vehicles=False):
    """Return the least cost still to come, or inf.

    ``starts`` gives the point of each vehicle that has left its depot, and ``loads`` what it took.
    """
    starts, loads, pins = starts or {}, loads or {}, pins or {}
    sites = (*instance.customers, *instance.depots)
    open_nodes = [i for i, c in enumerate(instance.customers) if c.id not in served]

    def length(a, b):
        if instance.matrix is not None:
            return instance.matrix[a][b]
        return dist(*(p if isinstance(p, tuple) else (sites[p].x, sites[p].y) for p in (a, b)))

    @cache
    def route_cost(vehicle, nodes):
        home = instance.depot_nodes[vehicle.depot]
        paths = ((starts.get(vehicle.id, home), *order, home) for order in permutations(nodes))
        distance = min(sum(length(a, b) for a, b in pairwise(path)) for path in paths)
        if not nodes:
            return inf if all_vehicles else vehicle.cost_per_distance * distance
        load = loads.get(vehicle.id, 0) + sum(sites[i].demand for i in nodes)
        duration = distance / instance.speed + sum(sites[i].service for i in nodes)
        if load > vehicle.capacity or duration > vehicle.max_duration:
            return inf
        fixed = 0 if vehicle.id in starts else vehicle.fixed_cost
        return fixed + vehicle.cost_per_distance * distance

    def total(choice):
        sent = {depot.id: 0 for depot in instance.depots}
        for vehicle in instance.vehicles:
            sent[vehicle.depot] += loads.get(vehicle.id, 0)
        for node, vehicle in zip(open_nodes, choice, strict=True):
            sent[vehicle.depot] += sites[node].demand
            if pins.get(sites[node].id, vehicle.id) != vehicle.id:
                return inf
        if any(sent[depot.id] > depot.capacity for depot in instance.depots):
            return inf
        return sum(
            route_cost(k, tuple(i for i, own in zip(open_nodes, choice, strict=True) if own is k))
            for k in instance.vehicles
        )

    return min(map(total, product(instance.vehicles, repeat=len(open_nodes))))


def solved(model, solver="highs", **options):
    """Solve a routing model and return its plan."""
    if solver == "highs":
        options["options"] = {"mip_rel_gap": 0}
    if solver.startswith("qubo"):
        options["seed"] = 0
    pyo.SolverFactory(solver).solve(model, **options)
    return mdcvrp.plan_from(model)


def is_infeasible(model):
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    return results.solver.termination_condition == pyo.TerminationCondition.infeasible
