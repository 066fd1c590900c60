"""Multi-depot capacitated vehicle routing, static and dynamic, through Pyomo and QUBOs."""

from mdcvrp.checker import check
from mdcvrp.errors import InputError, NoPlanError
from mdcvrp.formats.reading import read, read_plan
from mdcvrp.formats.tables import from_tables
from mdcvrp.formulation import build_model, plan_from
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
    "build_model",
    "check",
    "from_tables",
    "make_plan",
    "plan_from",
    "read",
    "read_plan",
]
