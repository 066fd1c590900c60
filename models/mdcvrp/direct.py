"""Solve a problem whole: build its Pyomo model and hand that to one solver."""

from __future__ import annotations

from time import perf_counter
from typing import Any

import pyomo.environ as pyo

import pyomo_qubo
from mdcvrp.errors import InputError
from mdcvrp.formulation import formulate, load_routes, routes_from
from mdcvrp.problem import Problem, Routes

Answer = tuple[Routes | None, dict[str, Any]]

# What a solver still gets when building the model has used up the time limit.
MIN_SECONDS = 0.05
NO_LIMIT_SECONDS = 1e6


def solve_direct(
    problem: Problem,
    *,
    solver: Any = "qubo",
    time_limit: float | None = 10.0,
    seed: int = 0,
    threads: int = 1,
    start: Routes | None = None,
    sampler_options: dict[str, Any] | None = None,
) -> Answer:
    """Return the solver's routes, or None, and details. A ``start`` must be valid.

    Building the model counts against the time limit.
    """
    began = perf_counter()
    options: dict[str, Any] = {}
    if not isinstance(solver, str):
        solver, options["sampler"] = "qubo.sampler", solver
    if solver not in pyo.SolverFactory:
        raise InputError(
            f"The solver {solver!r} is not available. Choose qubo, a qubo.* solver, highs or cbc."
        )
    model = formulate(problem, keep=[k for k, route in enumerate(start or []) if route])
    if start is not None:
        load_routes(model, start)
        options["warmstart"] = True
    built = perf_counter() - began
    seconds = None if time_limit is None else max(time_limit - built, MIN_SECONDS)

    if solver.partition(".")[0] == "qubo":
        options |= {"time_limit": seconds, "seed": seed, "threads": threads}
        routes, found = _sample(model, solver, sampler_options=sampler_options or {}, **options)
    else:
        routes, found = _branch(model, solver, options, seconds or NO_LIMIT_SECONDS, seed, threads)
    history = [[built + when, cost] for when, cost in found.pop("history")]
    return routes, found | {"history": history, "build_seconds": built}


def _sample(model: pyo.ConcreteModel, solver: str, **options: Any) -> Answer:
    results = pyo.SolverFactory(solver).solve(model, load_solutions=False, **options)
    info = results.extra_info
    details = {
        "history": info.history,
        "bits": info.bits,
        "couplings": info.couplings,
        "feasible_reads": info.feasible_share,
        "sampler": info.sampler,
        "interrupted": info.stopped_by == "interrupt",
        "proved_infeasible": str(results.solver.termination_condition) == "infeasible",
    }
    if not info.solutions:
        return None, details
    info.solutions[0].load()
    return routes_from(model), details


def _branch(
    model: pyo.ConcreteModel, solver: str, options: dict, seconds: float, seed: int, threads: int
) -> Answer:
    """Run a MILP solver through `compare`, which knows how each takes seeds and tells its bound."""
    trials = pyomo_qubo.compare(
        model, [(solver, options)], time_limit=seconds, seeds=[seed], threads=threads
    ).trials
    if not trials:
        return None, {"history": [], "interrupted": True}
    (trial,) = trials
    if trial.status in ("unavailable", "error"):
        fault = "failed" if trial.status == "error" else "is not available"
        raise InputError(f"The solver {solver!r} {fault}. {trial.note}")
    details = {
        "history": trial.history,
        "bound": trial.bound,
        "optimal": trial.status == "optimal",
        "interrupted": "Ctrl-C" in trial.note,
        "proved_infeasible": trial.status == "infeasible",
    }
    return (None if trial.answer is None else routes_from(trial.answer)), details
