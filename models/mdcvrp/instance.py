"""Customers, depots and vehicles, as the user names them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from mdcvrp.errors import InputError
from mdcvrp.geometry import ROUNDINGS, Floats, euclidean, great_circle
from mdcvrp.validation import (
    MAX_MATRIX_NODES,
    FlawedInstanceError,
    instance_flaws,
    unknown_rounding,
)


@dataclass(frozen=True, kw_only=True)
class Customer:
    """A stop. ``release`` is the time at which the request becomes known."""

    id: str
    demand: float
    x: float | None = None
    y: float | None = None
    service: float = 0.0
    release: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Depot:
    """A base whose vehicles together carry at most ``capacity``."""

    id: str
    x: float | None = None
    y: float | None = None
    capacity: float = inf


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """Drives at most one route, from its depot and back. ``fixed_cost`` is paid if it does."""

    id: str
    depot: str
    capacity: float
    max_duration: float = inf
    fixed_cost: float = 0.0
    cost_per_distance: float = 1.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Instance:
    """A routing problem, checked when built. Its nodes are the customers in order, then the depots.

    Distances come from ``matrix`` (over the nodes) if there is one. Otherwise they are Euclidean,
    or great-circle kilometres if ``geographic`` (x is then longitude and y latitude). All fall
    under the ``rounding`` rule. A leg takes distance / ``speed``. Every vehicle is home by
    ``day_length``. ``notes`` say what was assumed or left out when the data were read.
    """

    customers: tuple[Customer, ...]
    depots: tuple[Depot, ...]
    vehicles: tuple[Vehicle, ...]
    name: str = ""
    matrix: Floats | None = None
    geographic: bool = False
    rounding: str = "none"
    speed: float = 1.0
    day_length: float = inf
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        kinds = {"customers": Customer, "depots": Depot, "vehicles": Vehicle, "notes": str}
        for field, kind in kinds.items():
            object.__setattr__(self, field, _own_rows(field, getattr(self, field), kind))
        if self.matrix is not None:
            object.__setattr__(self, "matrix", _own_matrix(self.matrix))
        if flaws := list(instance_flaws(self)):
            raise FlawedInstanceError(flaws)

    def __repr__(self) -> str:
        sizes = f"{len(self.customers)} customers, {len(self.depots)} depots"
        return f"<Instance {self.name!r}: {sizes}, {len(self.vehicles)} vehicles>"

    @cached_property
    def customer_nodes(self) -> dict[str, int]:
        """The node number of each customer id."""
        return {customer.id: node for node, customer in enumerate(self.customers)}

    @cached_property
    def depot_nodes(self) -> dict[str, int]:
        """The node number of each depot id."""
        return {depot.id: node for node, depot in enumerate(self.depots, len(self.customers))}

    @cached_property
    def fleet(self) -> dict[str, Vehicle]:
        """The vehicles by id."""
        return {vehicle.id: vehicle for vehicle in self.vehicles}

    @cached_property
    def _points(self) -> Floats:
        nodes: tuple[Customer | Depot, ...] = (*self.customers, *self.depots)
        return np.array([(node.x, node.y) for node in nodes], np.float64)

    def coordinates(self) -> Floats:
        """Return (x, y) for each node; NaN where there is none."""
        return self._points.copy()

    def distances(self) -> Floats:
        """Return the distance from each node to each node."""
        if self.matrix is not None:
            return ROUNDINGS[self.rounding].apply(self.matrix)
        size = len(self._points)
        if size > MAX_MATRIX_NODES:
            raise InputError(
                f"Planning needs a distance matrix, which holds at most {MAX_MATRIX_NODES:,} "
                f"customers and depots; this instance has {size:,}. Split it by region."
            )
        matrix = np.empty((size, size))
        for row, point in zip(matrix, self._points, strict=True):  # by rows, to spare memory
            row[:] = point_distances(self, point, self._points)
        return matrix

    def with_rounding(self, rounding: str) -> Instance:
        """Return the instance under another rule. A rule that scales lengths keeps travel times."""
        if rounding == self.rounding:
            return self
        if rounding not in ROUNDINGS:
            raise InputError(unknown_rounding(rounding))
        speed = self.speed * ROUNDINGS[rounding].scale / ROUNDINGS[self.rounding].scale
        return replace(self, rounding=rounding, speed=speed)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the instance as versioned JSON."""
        from mdcvrp.outputs import write_instance

        write_instance(self, path)


def point_distances(instance: Instance, origins: Floats, ends: Floats) -> Floats:
    """Return the distances between (x, y) points, broadcast against each other."""
    lengths = (great_circle if instance.geographic else euclidean)(origins, ends)
    return ROUNDINGS[instance.rounding].apply(lengths)


def node_distances(instance: Instance, origins: ArrayLike, ends: ArrayLike) -> Floats:
    """Return the distances between nodes, given by number and broadcast against each other."""
    first, second = np.asarray(origins, np.intp), np.asarray(ends, np.intp)
    if instance.matrix is not None:
        return ROUNDINGS[instance.rounding].apply(instance.matrix[first, second])
    return point_distances(instance, instance._points[first], instance._points[second])


def distance_rule(instance: Instance) -> str:
    """Return in words how distances are found."""
    kind = "great-circle kilometres" if instance.geographic else "Euclidean"
    kind = kind if instance.matrix is None else "from the matrix"
    return f"{kind}, {ROUNDINGS[instance.rounding].words}"


def _own_rows(field: str, given: object, kind: type) -> tuple:
    rows = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else None
    if rows is None or not all(isinstance(row, kind) for row in rows):
        hint = "" if kind is str else " For dicts and data frames, use mdcvrp.from_tables."
        raise InputError(f"{field} must be a list of {kind.__name__} objects.{hint}")
    return rows


def _own_matrix(values: ArrayLike) -> Floats:
    """Return a copy with a zero diagonal, where files often put a huge number."""
    try:
        matrix = np.array(values, float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError("The matrix must be a square table of numbers.") from None
    if matrix.ndim == 2:
        np.fill_diagonal(matrix, 0)
    return matrix
