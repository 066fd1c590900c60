"""Multi-depot capacitated vehicle routing, static and dynamic, through Pyomo and QUBOs."""

from mdcvrp.checker import check
from mdcvrp.errors import InputError, NoPlanError
from mdcvrp.formats.reading import read
from mdcvrp.instance import Customer, Depot, Instance, Vehicle
from mdcvrp.plan import Plan, Route, make_plan

__all__ = [
    "Customer",
    "Depot",
    "InputError",
    "Instance",
    "NoPlanError",
    "Plan",
    "Route",
    "Vehicle",
    "check",
    "make_plan",
    "read",
]
