"""Amounts that change along a route, written as flows on its arcs (Gavish and Graves).

All groups of vehicles share one flow, since at most one vehicle drives an arc.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyomo.environ as pyo

from mdcvrp.data.geometry import Floats
from mdcvrp.milp.builder import Builder, Limit, Terms, Value, Variables
from mdcvrp.milp.network import Arc

DEPOT = ""  # in the index of a flow, a route's start or end; no customer has this id
_ROUNDING = 1e-14  # as a share of the largest amount

# What a flow gains at a customer: a constant, and terms.
Gain = Callable[[int], tuple[float, Sequence[Terms]]]


def add_flow(
    builder: Builder, name: str, gain: Gain, *, least: Floats, most: Floats, may_lose: bool = False
) -> Variables:
    """Add ``name[i,j]``, and return it as an array.

    Σ_k least·x ≤ flow ≤ Σ_k most·x  on each arc,   Σ flow out − Σ flow in = gain  at each customer.

    With ``may_lose``, the balance is ≤ gain.
    """
    network, model = builder.network, builder.model
    least, most = (np.broadcast_to(side, network.shape) for side in (least, most))
    # An exact fit may be off by rounding. A gap of 1 bars the arc as well as a huge one would.
    most = np.where(abs(most - least) <= _ROUNDING * most.max(), least, most)
    most = np.where(most < least, least - 1, most)
    present = network.is_arc & (most != 0).any(axis=0)
    keys = arc_keys(builder, network.is_arc)
    flow = builder.add_variables(
        name, arc_keys(builder, present).values(), present, domain=pyo.NonNegativeReals
    )
    builder.add_family(f"{name}_balance", model.customers)
    builder.add_family(f"{name}_least", list(keys.values()))
    builder.add_family(f"{name}_most", list(keys.values()))
    for j, customer in enumerate(builder.problem.customer_ids):
        constant, terms = gain(j)
        net: list[Terms] = [
            (1, flow[j]),
            (-1, flow[:, j]),
            *((-np.asarray(c, float), var) for c, var in terms),
        ]
        equal = None if may_lose else constant
        builder.add_row(f"{name}_balance", customer, *net, at_most=constant, equal=equal)
    largest, bounded_below = most.max(axis=0).clip(0).tolist(), np.asarray(least.any(axis=0))
    for (i, j), key in keys.items():
        own, driven = (1, flow[i, j : j + 1]), builder.arcs[:, i, j]
        if bounded_below[i, j]:
            builder.add_row(f"{name}_least", key, own, (-least[:, i, j], driven), at_least=0)
        if present[i, j]:
            flow[i, j].setub(largest[i][j])
            builder.add_row(f"{name}_most", key, own, (-most[:, i, j], driven), at_most=0)
    return flow


def arc_keys(builder: Builder, chosen: np.ndarray) -> dict[Arc, tuple[str, str]]:
    """Return the ids of the chosen arcs' ends, by their numbers."""
    ids = (*builder.problem.customer_ids, DEPOT)
    return {(i, j): (ids[i], ids[j]) for i, j in np.argwhere(chosen).tolist()}


def when_served(builder: Builder, amounts: Floats) -> Gain:
    """Return the gain of a fixed amount at each customer that is served."""
    skipped = builder.find("skipped")
    return lambda j: (amounts[j], [] if skipped is None else [(-amounts[j], skipped[j : j + 1])])


def add_route_total(
    builder: Builder,
    family: str,
    key: object,
    group: int,
    *terms: Terms,
    most: float,
    limit: Limit | None,
) -> None:
    """Limit a sum over one route. For a group, that is ``most`` times its routes."""
    if builder.is_flow_form:
        builder.add_row(family, key, *terms, (-max(most, 0), builder.arcs[group, -1]), at_most=0)
    else:
        builder.add_row(family, key, *terms, at_most=max(most, 0), limit=limit)


def add_running_total(
    builder: Builder, name: str, use: Floats, limits: Floats, at_stops: Variables | None = None
) -> None:
    """Hold each route of a larger group to its limit: the flow is what it has used before an arc.

    ``at_stops[k, i]`` is used at a customer, beside ``use`` on the arcs.
    """
    network = builder.network
    counts = (network.sizes > 1) & np.isfinite(limits[network.vehicles])
    if not counts.any():
        return
    most = np.where(counts[:, None, None], network.by_group(limits) - use, 0.0)
    use = use * counts[:, None, None]

    def gain(j: int) -> tuple[float, list[Terms]]:
        waits: list[Terms] = [] if at_stops is None else [(counts, at_stops[:, j])]
        return 0.0, [(use[:, :, j], builder.arcs[:, :, j]), *waits]

    add_flow(builder, name, gain, least=np.zeros(1), most=most)


def along(name: str, arcs: list[Arc], start: float, gains: Iterable[float]) -> Iterator[Value]:
    """Yield a flow's values on a route, given what it gains at each stop."""
    for arc, amount in zip(arcs, np.cumsum([start, *gains]).tolist(), strict=True):
        yield name, arc, max(amount, 0.0)


def for_load(name: str, load_name: str) -> str:
    return f"{name}_{load_name}" if load_name else name
