"""Call a solver that is not ours with a time limit, a seed and threads, and watch it improve."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

# Pairs of a `perf_counter` reading and the objective reached then.
Sightings = list[tuple[float, float]]

HIGHS = ("highs", "appsi_highs")
CBC = ("cbc",)

_CBC_ANSWER = re.compile(
    r"^Cbc00(?:04|12|16|38)I (?:Integer solution of|Mini branch and bound improved solution from"
    r" \S+ to) (\S+) .*\(([\d.]+) seconds\)",
    re.MULTILINE,
)


def takes_seed_and_threads(name: str) -> bool:
    return name in HIGHS + CBC


def cancel(solver: Any) -> None:
    """Ask HiGHS to stop. A solver in a process of its own gets the terminal's Ctrl-C itself."""
    if stop := getattr(_highs_of(solver), "cancelSolve", None):
        stop()


def _highs_of(solver: Any) -> Any:
    # Pyomo has no public way to HiGHS's callbacks. Without them, only the history is lost.
    return vars(solver).get("_solver_model")


def solve(
    name: str,
    solver: Any,
    model: Any,
    *,
    deadline: float,
    seed: int,
    threads: int,
    options: Mapping[str, Any],
) -> tuple[Any, Sightings]:
    """Return the results of a minimisation, not yet loaded, and when each answer was seen.

    ``options`` are the solver's own, and ``warmstart`` as for the qubo solvers.
    """
    options = dict(options)
    warm = options.pop("warmstart", False)
    keywords: dict[str, Any] = {"load_solutions": False}
    if name in HIGHS:
        solver.set_instance(model)  # makes the HiGHS object to watch, and resets the config
    if warm and name == "highs":
        solver.config.warmstart_discrete_vars = True
    elif warm and solver.warm_start_capable():
        keywords["warmstart"] = True
    run = partial(solver.solve, model, **keywords)
    if name in HIGHS:
        own = {"random_seed": seed % 2**31, "threads": threads}
        return _solve_with_highs(solver, partial(run, options=own | options), deadline)
    if name in CBC:
        # To CBC the seed 0 means the time of day, and one thread means one beside the main one.
        own = {"randomCbcSeed": seed % (2**31 - 1) + 1, "threads": threads if threads > 1 else 0}
        return _solve_with_cbc(partial(run, options=own | options), deadline)
    # Several solvers take only whole seconds.
    return run(timelimit=max(1, round(deadline - perf_counter())), options=options), []


def _seconds_until(deadline: float) -> float:
    return max(deadline - perf_counter(), 0.01)


def _solve_with_highs(
    solver: Any, run: Callable[..., Any], deadline: float
) -> tuple[Any, Sightings]:
    from highspy import Highs

    seen: Sightings = []
    if improved := getattr(_highs_of(solver), "cbMipImprovingSolution", None):
        improved.subscribe(
            lambda event: seen.append((perf_counter(), event.data_out.objective_function_value))
        )
    # HiGHS keeps one thread pool for the process, and fails when asked for another size.
    Highs.resetGlobalScheduler(True)
    try:
        return run(timelimit=_seconds_until(deadline)), seen
    finally:
        Highs.resetGlobalScheduler(True)


def _solve_with_cbc(run: Callable[..., Any], deadline: float) -> tuple[Any, Sightings]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "cbc.log")
        results = run(timelimit=_seconds_until(deadline), logfile=str(path))
        # CBC's clock starts with its process, after Pyomo has written the model.
        started = perf_counter() - results.solver.time
        answers = _CBC_ANSWER.findall(path.read_text(errors="replace"))
    return results, [(started + float(seconds), float(value)) for value, seconds in answers]
