"""Customers, depots and vehicles, as the user names them."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray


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


@dataclass(frozen=True, kw_only=True, eq=False)
class Instance:
    """A routing problem. Its nodes are the customers in order, then the depots.

    Distances come from ``matrix`` (over the nodes) if there is one. Otherwise they are Euclidean,
    or great-circle kilometres if ``geographic`` (x is then longitude and y latitude), under the
    ``rounding`` rule. A leg takes distance / ``speed``. ``day_length`` ends a dynamic day.
    """

    customers: tuple[Customer, ...]
    depots: tuple[Depot, ...]
    vehicles: tuple[Vehicle, ...]
    name: str = ""
    matrix: NDArray[np.float64] | None = None
    geographic: bool = False
    rounding: str = "none"
    speed: float = 1.0
    day_length: float = inf

    def coordinates(self) -> NDArray[np.float64]:
        """Return (x, y) for each node; NaN where there is none."""
        return np.array([(node.x, node.y) for node in (*self.customers, *self.depots)], float)

    def measure(self, origins: NDArray[np.float64], ends: NDArray[np.float64]) -> NDArray:
        """Return the distances between (x, y) points, broadcast against each other."""
        lengths = np.hypot(origins[..., 0] - ends[..., 0], origins[..., 1] - ends[..., 1])
        return np.floor(lengths + 0.5) if self.rounding == "nearest" else lengths

    def distances(self) -> NDArray[np.float64]:
        """Return the distance from each node to each node."""
        if self.matrix is not None:
            return self.matrix
        points = self.coordinates()
        return np.array([self.measure(point, points) for point in points])
