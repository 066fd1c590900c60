"""How threads share the steps of an anneal."""

import threading

import pytest

from pyomo_qubo.program.from_pyomo import read_pyomo
from pyomo_qubo.search.cooling import Stretch, on_threads
from pyomo_qubo.search.run import Run, Settings
from tests.annealer.test_choice import graph_model


def done_by_thread(step, **settings):
    """Return each thread's stretches, where the last stalls until the first has finished."""
    run = Run(read_pyomo(graph_model("cut")).program, Settings(threads=2, **settings))
    first_is_done = threading.Event()

    def task(thread, stretches):
        if thread:
            assert first_is_done.wait(60)
        done = list(stretches)
        first_is_done.set()
        return done

    with on_threads(run) as on_each:
        return on_each(task, step)


@pytest.mark.parametrize("work", [2, 17, 631])
def test_against_the_clock_a_fast_thread_takes_over_the_work_of_a_slow_one(work):
    fast, slow = done_by_thread(Stretch(0.3, 1.0, work), time_limit=600)
    starts, ends, works = zip(*fast, strict=True)
    assert slow == [] and sum(works) == 2 * work and min(works) > 0
    assert (*starts, 1.0) == (0.3, *ends)


@pytest.mark.parametrize("settings", [{}, {"max_steps": 5, "time_limit": 600}])
def test_a_solve_that_has_to_repeat_gives_each_thread_the_whole_step(settings):
    step = Stretch(0.3, 1.0, 631)
    assert done_by_thread(step, **settings) == [[step], [step]]
