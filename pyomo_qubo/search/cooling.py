"""Divide a run's steps into anneals, and share out each step over threads."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pyomo_qubo.search.run import Run
from pyomo_qubo.search.time_sharing import by_clock

# Each anneal is this many times as long as the one before, so the early ones cost little.
_GROWTH = 6
# The pace is that of so many last steps.
_PACE_STEPS = 30
# An anneal from the user's start leaves out this share of the schedule, which would melt it.
REHEAT_FROM = 0.5
# A shared step has at most so many stretches for each thread, each with at least so much work.
_STRETCHES, _LEAST_WORK = 12, 8

Span = tuple[float, float]


class Stretch(NamedTuple):
    """The ``work`` to do while cooling from the share ``start`` of an anneal to ``end``."""

    start: float
    end: float
    work: int


Task = Callable[[int, Iterable[Stretch]], Any]
OnThreads = Callable[[Task, Stretch], list[Any]]


def anneals(run: Run, default: int, longest: float, trials: int = 1) -> Iterator[Span]:
    """Yield for each step the part of an anneal that it covers: 0 begins one, and 1 ends it.

    The first ``trials`` anneals take one step each, which gives an early answer. Later ones grow to
    ``longest`` steps, and the last is stretched or cut to the budget that is left.
    """
    shares: deque[float] = deque(maxlen=_PACE_STEPS)
    end = length = to_go = 1.0
    for count, used in enumerate(run.steps(default)):
        shares.append(used)
        pace = (used - shares[0]) / max(len(shares) - 1, 1)
        steps_left = (1 - used) / pace if pace > 0 else math.inf
        start = end % 1.0
        if start == 0.0:
            length = 1.0 if count < trials else max(min(_GROWTH * length, longest), 1.0)
            to_go = length if count < trials or steps_left > 3 * length else math.inf
        steps = min(to_go, steps_left if steps_left < math.inf else length)
        end = 1.0 if steps < 1.5 else start + (1 - start) / steps
        to_go -= 1
        yield start, end


@contextmanager
def on_threads(run: Run) -> Iterator[OnThreads]:
    """Give a function that returns ``task(thread, stretches)`` of all threads, run at once.

    Where a solve has to repeat, every thread does the whole step. Against the clock they take its
    stretches from one queue, so that a fast core does not wait for a slow one.
    """
    count = run.settings.threads
    shares_steps = count > 1 and by_clock(run)
    with ThreadPoolExecutor(max(count - 1, 1)) as pool:

        def apply(task: Task, step: Stretch) -> list[Any]:
            stretches = iter(_divide(step, count)) if shares_steps else [step]
            others = [pool.submit(task, thread, stretches) for thread in range(1, count)]
            return [task(0, stretches), *(other.result() for other in others)]

        yield apply


def _divide(step: Stretch, threads: int) -> list[Stretch]:
    """Return stretches that cover ``step`` once, with the work of all threads."""
    count = threads * min(max(step.work // _LEAST_WORK, 1), _STRETCHES)
    spans = pairwise(np.linspace(step.start, step.end, count + 1).tolist())
    works = np.diff(np.arange(count + 1) * threads * step.work // count).tolist()
    return [Stretch(*span, work) for span, work in zip(spans, works, strict=True)]
