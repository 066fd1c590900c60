"""Call a method so that Ctrl-C, or a sampler that fails, leaves the best answer so far."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyomo_qubo.samplers.base import SamplerError
from pyomo_qubo.search.run import Run


def execute(method: Callable[[Run], None], run: Run) -> SamplerError | None:
    """Run ``method`` to its end. Return the error of a sampler that cut it short, if any.

    A sampler's failure is raised when there is no answer to keep.
    """
    try:
        with _flag_interrupts(run):
            if run.start is not None:
                run.offer(run.start, reads=False)
            method(run)
    except KeyboardInterrupt:
        run.interrupted = True
    except SystemError:
        # This is what numba makes of a KeyboardInterrupt that arrives as a kernel returns.
        if not run.interrupted:
            raise
    except SamplerError as error:
        if run.best is None and not error.out_of_budget:
            raise
        return error
    return None


@contextmanager
def _flag_interrupts(run: Run) -> Iterator[None]:
    """Let worker threads see a Ctrl-C, which Python raises in the main thread only."""

    def interrupt(*_: object) -> None:
        run.interrupted = True
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
