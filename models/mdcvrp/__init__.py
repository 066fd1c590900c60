"""Multi-depot capacitated vehicle routing, static and dynamic, through Pyomo and QUBOs."""

from mdcvrp.checker import check
from mdcvrp.comparing import compare
from mdcvrp.dispatch.model import build_dynamic_model
from mdcvrp.dispatch.replanning import replan
from mdcvrp.dispatch.simulation import simulate
from mdcvrp.dispatch.state import DispatchState
from mdcvrp.errors import InputError, NoPlanError
from mdcvrp.formats.reading import read, read_plan
from mdcvrp.formats.tables import from_tables
from mdcvrp.formulation import build_model, plan_from
from mdcvrp.instance import Customer, Depot, Instance, Vehicle
from mdcvrp.plan import Plan, Route, make_plan
from mdcvrp.solving import solve

__all__ = [
    "Customer",
    "Depot",
    "DispatchState",
    "InputError",
    "Instance",
    "NoPlanError",
    "Plan",
    "Route",
    "Vehicle",
    "build_dynamic_model",
    "build_model",
    "check",
    "compare",
    "from_tables",
    "make_plan",
    "plan_from",
    "read",
    "read_plan",
    "replan",
    "simulate",
    "solve",
]
