"""What is left to plan, as arrays: the one input of the MILP builder and the decomposition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mdcvrp.geometry import Floats
from mdcvrp.instance import Instance

Ints = NDArray[np.int64]

# For each vehicle in order, the customer numbers that it visits.
Routes = list[list[int]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A static instance, or the rest of a day, with numbers in place of ids.

    Nodes ``0..n-1`` are the customers; ``start`` and ``end`` point to later nodes. A vehicle with
    no stop still drives from its start to its end, but pays no fixed cost and breaks no limit.
    Capacities and durations are what remains. ``pinned`` is a customer's vehicle, or -1.
    """

    distances: Floats
    speed: float
    customer_ids: tuple[str, ...]
    demand: Floats
    service: Floats
    pinned: Ints
    vehicle_ids: tuple[str, ...]
    start: Ints
    end: Ints
    depot: Ints
    capacity: Floats
    max_duration: Floats
    fixed_cost: Floats
    cost_per_distance: Floats
    depot_ids: tuple[str, ...]
    depot_capacity: Floats

    @property
    def num_customers(self) -> int:
        return len(self.customer_ids)

    @property
    def num_vehicles(self) -> int:
        return len(self.vehicle_ids)


def static_problem(instance: Instance) -> Problem:
    """Return the problem in which nobody is served yet and every vehicle is at home."""
    customers, vehicles = instance.customers, instance.vehicles
    depot_number = {depot.id: number for number, depot in enumerate(instance.depots)}
    home = np.array([depot_number[vehicle.depot] for vehicle in vehicles], np.int64)
    return Problem(
        distances=instance.distances(),
        speed=instance.speed,
        customer_ids=tuple(customer.id for customer in customers),
        demand=np.array([customer.demand for customer in customers], float),
        service=np.array([customer.service for customer in customers], float),
        pinned=np.full(len(customers), -1, np.int64),
        vehicle_ids=tuple(vehicle.id for vehicle in vehicles),
        start=home + len(customers),
        end=home + len(customers),
        depot=home,
        capacity=np.array([vehicle.capacity for vehicle in vehicles], float),
        max_duration=np.minimum(
            [v.max_duration for v in vehicles], instance.day_length, dtype=float
        ),
        fixed_cost=np.array([vehicle.fixed_cost for vehicle in vehicles], float),
        cost_per_distance=np.array([vehicle.cost_per_distance for vehicle in vehicles], float),
        depot_ids=tuple(depot_number),
        depot_capacity=np.array([depot.capacity for depot in instance.depots], float),
    )
