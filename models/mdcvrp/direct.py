"""Solve a problem whole: build its Pyomo model and hand that to one solver."""

from __future__ import annotations

import logging
from time import perf_counter
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from mdcvrp.errors import InputError, NoPlanError
from mdcvrp.formulation import formulate, load_routes, routes_from
from mdcvrp.problem import Problem, Routes

# What a solver still gets when building the model has used up the time limit.
MIN_SECONDS = 0.05


def solve_direct(
    problem: Problem,
    *,
    solver: str = "qubo",
    time_limit: float | None = 10.0,
    seed: int = 0,
    threads: int = 1,
    start: Routes | None = None,
    sampler_options: dict[str, Any] | None = None,
) -> tuple[Routes | None, dict[str, Any]]:
    """Return the solver's routes, or None, and details. Building counts against the limit."""
    began = perf_counter()
    backend = _open_solver(solver)
    details: dict[str, Any] = {"solver": solver, "method": "direct", "proved_infeasible": False}
    if not problem.num_customers:
        return [[] for _ in problem.vehicle_ids], details
    if not problem.num_vehicles:
        return None, details | {"proved_infeasible": True}
    if start is not None and sum(map(len, start)) != problem.num_customers:
        start = None
    model = formulate(problem, keep=[k for k, route in enumerate(start or []) if route])
    if start is not None:
        load_routes(model, start)
    details["build_seconds"] = perf_counter() - began
    if time_limit is not None:
        time_limit = max(time_limit - details["build_seconds"], MIN_SECONDS)

    warm = start is not None
    if solver.startswith("qubo"):
        arguments = {"time_limit": time_limit, "seed": seed, "threads": threads, "warmstart": warm}
        if sampler_options:
            arguments["sampler_options"] = sampler_options
    else:
        arguments = {"timelimit": time_limit} | _milp_arguments(
            backend, solver, seed, threads, warm
        )
    results = backend.solve(model, load_solutions=False, **arguments)

    ending = results.solver.termination_condition
    details["termination"] = str(ending)
    # Every variable is bounded, so "infeasible or unbounded" means infeasible.
    details["proved_infeasible"] = str(ending) in ("infeasible", "infeasibleOrUnbounded")
    routes = None if details["proved_infeasible"] else _loaded_routes(model, results)
    details["seconds"] = perf_counter() - began
    return routes, details


def _open_solver(name: str) -> Any:
    # Pyomo answers an unknown name with a logged traceback and a solver that is not available.
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        backend = pyo.SolverFactory(name)
        if backend.available(exception_flag=False):
            return backend
    raise InputError(
        f"The solver {name!r} is not available. Choose qubo, another qubo.* solver, highs, or a "
        "MILP solver such as cbc whose program is on PATH."
    )


def _milp_arguments(backend: Any, name: str, seed: int, threads: int, warm: bool) -> dict[str, Any]:
    if name == "highs":
        import highspy

        # HiGHS keeps one thread pool for the process, and fails if asked for another size.
        highspy.Highs.resetGlobalScheduler(True)
        backend.config.warmstart_discrete_vars = warm
        return {"options": {"random_seed": seed % 2**31, "threads": threads}}
    if name == "cbc":
        # To CBC the seed 0 means the time of day, and one thread is not the same as none.
        options = {"randomCbcSeed": seed % (2**31 - 1) + 1}
        return {
            "options": options | ({"threads": threads} if threads > 1 else {}),
            "warmstart": warm,
        }
    return {}


def _loaded_routes(model: pyo.ConcreteModel, results: Any) -> Routes | None:
    if not len(results.solution) or str(results.solver.status) == "error":
        return None
    # Loading warns when the time limit ended the search, which is the usual case here.
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        model.solutions.load_from(results)
    try:
        return routes_from(model)
    except NoPlanError:  # CBC hands back its relaxation when time runs out first
        return None
