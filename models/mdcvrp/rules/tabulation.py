"""Turn a `Problem` into the `Network` that the rules read."""

from __future__ import annotations

import numpy as np

from mdcvrp.data.problem import VEHICLE_FIELDS, Ints, Problem
from mdcvrp.rules.depot import tabulate_depots
from mdcvrp.rules.distance import roads_of
from mdcvrp.rules.load import load_fields, surcharge_rates, tabulate_loads
from mdcvrp.rules.network import END, KIND, LOWER, SHARED, START, UPPER, Network, Records
from mdcvrp.rules.segment import loosened
from mdcvrp.rules.time import tabulate_times
from mdcvrp.rules.user_rows import arc_tables, rows_excess, split_rows


def build_network(problem: Problem, *, dense: bool = False) -> Network:
    """With ``dense``, all distances are worked out beforehand."""
    rows = split_rows(problem)
    traits = [getattr(problem, name) for name in VEHICLE_FIELDS]
    vehicles, kind_of = _classes(*traits, rows.class_of)
    first_peak, first_row = load_fields(problem)
    num_fields = first_row + max(map(len, rows.parts), default=0)

    stops = np.zeros((problem.num_customers, num_fields))
    by_kind = np.zeros((len(vehicles), SHARED + 1, num_fields))
    by_kind[:, LOWER], by_kind[:, UPPER], by_kind[:, SHARED] = -np.inf, np.inf, -1
    tabulate_times(problem, vehicles, stops, by_kind[:, START], by_kind[:, END])
    tabulate_loads(problem, vehicles, stops, by_kind)
    depots = tabulate_depots(problem, vehicles, by_kind)
    for limits, vehicle in zip(by_kind, vehicles, strict=True):
        for field, part in enumerate(rows.parts[rows.class_of[vehicle]], first_row):
            limits[LOWER, field], limits[UPPER, field] = part.lower, part.upper
            limits[SHARED, field] = -1 if part.shared < 0 else len(depots) + part.shared
    arc_begin, arc_terms = arc_tables(rows, problem.num_customers, first_row)
    network = Network(
        roads=roads_of(problem.travel, dense=dense),
        stops=stops,
        prizes=np.array(problem.prize, np.float64),
        allowed=np.array(problem.allowed, np.bool_, order="C"),
        kinds=_kinds(problem, vehicles, np.bincount(kind_of), rows.class_of),
        by_kind=by_kind,
        kind_of=kind_of,
        shared=np.concatenate([depots, rows.shared]),
        arc_begin=arc_begin,
        arc_terms=arc_terms,
        num_loads=len(problem.load_names),
        first_peak=first_peak,
        first_row=first_row,
        num_fields=num_fields,
    )
    for kind, vehicle in enumerate(network.kinds):  # a row may demand that a vehicle be used
        vehicle["idle_excess"] = rows_excess(np.zeros(num_fields), network, kind)
    return network


def _classes(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """Return the first row of each class of equal rows, and each row's class."""
    table = np.ascontiguousarray(np.column_stack(columns), np.float64) + 0.0
    as_bytes = table.view(f"V{table.shape[1] * 8}").ravel()
    _, first, inverse = np.unique(as_bytes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse].astype(np.int64)


def _kinds(problem: Problem, vehicles: Ints, counts: Ints, row_classes: Ints) -> Records:
    kinds = np.zeros(len(vehicles), KIND)
    for name in ("start", "end", "depot", "access", "fixed_cost", "idle_cost"):
        kinds[name] = getattr(problem, name)[vehicles]
    for name in ("max_distance", "max_duration"):
        kinds[name] = loosened(getattr(problem, name)[vehicles])
    kinds["offset"] = np.cumsum(counts) - counts
    kinds["rows"], kinds["pace"] = row_classes[vehicles], 1 / problem.speed[vehicles]
    kinds["rate"] = problem.cost_per_distance[vehicles]
    kinds["surcharge"] = surcharge_rates(problem)[vehicles]
    kinds["time_rate"] = problem.cost_per_time[vehicles]
    kinds["opening_cost"] = problem.opening_cost[kinds["depot"]]
    kinds["profile"] = _classes(kinds["pace"], kinds["access"], kinds["rows"])[1]
    return kinds
