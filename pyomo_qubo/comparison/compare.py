"""Give one Pyomo model to several solvers on equal terms."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from math import isfinite
from numbers import Integral, Real
from typing import Any

import pyomo.environ as pyo

from pyomo_qubo.comparison.running import INTERRUPTED, Entrant, objective_of, run_trial
from pyomo_qubo.comparison.table import Comparison
from pyomo_qubo.comparison.trial import Trial
from pyomo_qubo.errors import ModelError

Solver = str | tuple[str, Mapping[str, Any]]


def compare(
    model: Any,
    solvers: Iterable[Solver] = ("highs", "cbc", "qubo"),
    *,
    time_limit: float = 10.0,
    seeds: int | Iterable[int] = 1,
    threads: int = 1,
    best_known: float | None = None,
    progress: Callable[[str, int], None] | None = None,
) -> Comparison:
    """Solve a copy of ``model`` with each solver and seed, in turn, and check each answer.

    A solver that is missing or fails gets a row that says so. Ctrl-C returns the runs so far.

    Parameters
    ----------
    solvers
        Pyomo solver names, as a list or separated by commas. To give a solver its own options,
        use a pair ``(name, options)``, or a dict from names to options.
    time_limit
        Seconds for each run, counted from the Pyomo model.
    seeds
        How many seeds, counting from 0, or the seeds themselves.
    best_known
        The objective to measure gaps to, in place of the best bound.
    progress
        Called with the solver and the seed before each run.
    """
    _check_model(model)
    if not (isinstance(time_limit, Real) and isfinite(time_limit) and time_limit > 0):
        raise ValueError(f"time_limit must be a number of seconds above 0, not {time_limit!r}.")
    if not (isinstance(threads, Integral) and threads >= 1):
        raise ValueError(f"threads must be a whole number of at least 1, not {threads!r}.")
    entrants = _entrants(solvers, float(time_limit), int(threads))
    seeds = _seeds(seeds)
    objective = objective_of(model)
    maximize = objective is not None and objective.sense == pyo.maximize
    Comparison([], best_known=best_known)  # refuse a bad value before the runs, not after

    trials: list[Trial] = []
    with suppress(KeyboardInterrupt):
        # Solvers take turns, so that a change in the machine's load hits them all alike.
        for seed in seeds:
            for entrant in entrants:
                if progress is not None:
                    progress(entrant.label, seed)
                trials.append(run_trial(model, entrant, seed))
                if trials[-1].note == INTERRUPTED:
                    raise KeyboardInterrupt
    return Comparison(trials, maximize=maximize, best_known=best_known)


def _check_model(model: Any) -> None:
    if getattr(model, "ctype", None) is not pyo.Block or not model.is_constructed():
        raise ModelError("Give a ConcreteModel, or an instance of an AbstractModel, to compare.")
    if len(list(model.component_data_objects(pyo.Objective, active=True))) > 1:
        raise ModelError("The model has several active objectives. Deactivate all but one.")
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == "qubo_soft" and len(suffix):
            raise ModelError(
                f"'{suffix.name}' makes rows soft, which other solvers take as hard, so their "
                "objectives cannot be compared. Write the price into the objective instead."
            )


def _entrants(solvers: Iterable[Solver], time_limit: float, threads: int) -> list[Entrant]:
    entrants: dict[str, Entrant] = {}
    if isinstance(solvers, str):
        solvers = solvers.replace(",", " ").split()
    for solver in solvers.items() if isinstance(solvers, Mapping) else solvers:
        match (solver, {}) if isinstance(solver, str) else solver:
            case (str() as name, Mapping() as options):
                label = " ".join([name, *(_shown(key, value) for key, value in options.items())])
            case _:
                raise ValueError("Give each solver as a name, or as a pair (name, options).")
        if label in entrants and entrants[label].options is not options and options:
            label += f" #{len(entrants) + 1}"
        entrants[label] = Entrant(
            label=label, name=name, options=options, time_limit=time_limit, threads=threads
        )
    if not entrants:
        raise ValueError("Name at least one solver to compare.")
    return list(entrants.values())


def _shown(option: str, value: Any) -> str:
    """Return an option for a label. Only plain values are shown: a dict may hold a token."""
    if isinstance(value, float):
        return f"{option}={value:g}"
    return f"{option}={value}" if isinstance(value, str | Real) and option != "token" else option


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    listed = list(seeds) if isinstance(seeds, Iterable) else None
    if listed is None:
        listed = list(range(seeds)) if isinstance(seeds, Integral) else []
    if not listed or not all(isinstance(seed, Integral) and seed >= 0 for seed in listed):
        raise ValueError(f"seeds must be a count from 1, or whole numbers from 0; got {seeds!r}.")
    return [int(seed) for seed in listed]
