"""The method of ``qubo.anneal``: hand out slices of work to walkers, and offer what they find."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from pyomo_qubo.errors import ModelError
from pyomo_qubo.program.program import Floats, Program
from pyomo_qubo.search.annealer.episode import STEP_WORK
from pyomo_qubo.search.annealer.landscape import Landscape, warm_up
from pyomo_qubo.search.annealer.records import FARTHEST
from pyomo_qubo.search.annealer.walker import Found, Walker
from pyomo_qubo.search.continuous import Settler, settled_columns
from pyomo_qubo.search.run import Run


def anneal(run: Run) -> None:
    mixed = run.settings.polish and settled_columns(run.program).any()
    run.info.update(method="qubo.anneal", classical_steps=["presolve", "lp"][: 1 + mixed])
    run.warm_up(warm_up)
    with run.timer("compile"):
        landscape = Landscape(run.program)
    if not len(landscape.columns):
        run.offer(landscape.reduction.expand(np.zeros(0)))
        if run.program is landscape.reduction.original:
            run.finished = True
            return
    settlers = [_settler(run) for _ in range(run.settings.threads)]
    walkers = [
        Walker(landscape, seed=run.next_seed(), start=run.start, settle=settle)
        for settle in settlers
    ]
    try:
        _take_steps(run, landscape, walkers)
    finally:
        run.info["work"] = sum(walker.work for walker in walkers)
        _report_weights(run, walkers[0].weights)
    if mixed and run.best:
        # The best point may come from an episode that the limit cut short.
        run.offer(settlers[0](run.program, run.best.point), reads=False)


def _take_steps(run: Run, landscape: Landscape, walkers: list[Walker]) -> None:
    settings = run.settings
    default = _default_steps(landscape)
    by_clock = settings.time_limit is not None and settings.max_steps is None
    began = run.elapsed
    idle, busy = list(walkers), dict[Future[Found], Walker]()
    with ThreadPoolExecutor(len(walkers)) as pool:
        for used in run.steps(default):
            if landscape.reduction.original is not run.program:
                with run.timer("compile"):
                    landscape = Landscape(run.program)
            steps_left = (settings.max_steps or default) * (1.0 - used)
            if by_clock:
                pace = (run.num_steps + 2) / (run.elapsed - began + 0.02)
                steps_left = 0.95 * pace * (run.remaining or 0.0)
            walker = idle.pop()
            horizon = steps_left * STEP_WORK / len(walkers)
            step = partial(
                _step, run, partial(walker.advance, landscape, run.best, STEP_WORK, horizon)
            )
            if len(walkers) == 1:
                _offer(run, step())
                idle.append(walker)
                continue
            busy[pool.submit(step)] = walker
            if not idle:
                # Only under a clock may the faster thread go first: it costs repeatability.
                done = wait(busy, return_when=FIRST_COMPLETED).done if by_clock else busy
                future = next(iter(done))
                _offer(run, future.result())
                idle.append(busy.pop(future))
        for future in busy:
            _offer(run, future.result())


def _default_steps(landscape: Landscape) -> int:
    """A tiny model gets a moment, a small one a second, and a large one time to cool."""
    work = max(min(1e6 * landscape.size, 3e8), min(300 * landscape.sweep, 2e9))
    return max(math.ceil(work / STEP_WORK), 3)


def _step(run: Run, advance: Callable[[], Found]) -> Found:
    with run.timer("sample"):
        return advance()


def _offer(run: Run, found: Found) -> None:
    if found.reads:
        run.offer(np.array(found.reads))
    if found.interim:
        run.offer(np.array(found.interim), reads=False)
    if run.best:
        program, point = run.program, run.best.point
        run.finished = not program.cost.any() and not len(program.cost_products)
        far = (abs(point) > 0.1 * FARTHEST) & np.isinf(
            np.where(point > 0, program.upper, program.lower)
        )
        for column in np.flatnonzero(far)[:1]:
            raise ModelError(
                f"The model seems unbounded: '{program.variable_name(column)}' has reached "
                f"{point[column]:.3g}. Give it a bound."
            )


def _settler(run: Run) -> Callable[[Program, Floats], Floats]:
    """Return the LP step of one walker, which keeps its basis while the program stays the same."""
    settlers: dict[Program, Settler] = {}

    def settle(program: Program, point: Floats) -> Floats:
        if program not in settlers:
            settlers.clear()
            settlers[program] = Settler(program)
        if not run.settings.polish or not settlers[program].columns.any():
            return point
        with run.timer("lp"):
            left = run.remaining
            return settlers[program](point, time_limit=None if left is None else left + 0.1)[0]

    return settle


def _report_weights(run: Run, weights: Floats) -> None:
    num_soft = run.program.soft.num_rows if run.program.soft else 0
    run.weights = np.nan_to_num(weights[num_soft:].mean(axis=1))
