"""Compile inner loops with numba, once for each installation.

Some savings here rest on private parts of numba. Each is looked for first; where it has gone,
numba's public interface gives the same results, more slowly.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import hashlib
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_warm: dict[Callable[[], object], float] = {}  # the seconds that each spent compiling
_warming = threading.RLock()
# Seconds between reports on a compile: a terminal redraws one line, and a log gains one.
_TERMINAL_PERIOD, _LOG_PERIOD = 1.0, 10.0


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use; it then runs without the GIL and is cached on disk.

    A kernel makes no arrays, so it need not count references to them, and division by zero gives
    infinity. It may call kernels of other files, imported by name. The cache lies beside the
    source, else in the user's cache folder; where neither can be written, each process compiles.
    """
    compiled = _compile(function, nogil=True)
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    try:
        if not hasattr(compiled, "_cache"):
            raise AttributeError("_cache")
        compiled._cache = _cache_class()(function)
    except Exception:
        # Numba's own cache misses edits to callees, which matters only in a working copy.
        with contextlib.suppress(RuntimeError):  # nowhere to write
            compiled = _compile(function, nogil=True, cache=True)
    return cast(Function, compiled)


def scalar_kernel(function: Function) -> Function:
    """A `kernel` whose loops are too short to gain from vectorising, which is slow to compile."""
    vars(function)["vectorises"] = False
    return kernel(function)


def inner_kernel(function: Function) -> Function:
    """A `kernel` that only other kernels may call. It is inlined there."""
    return cast(Function, _compile(function, **_inner_options()))


def subroutine(function: Function) -> Function:
    """An `inner_kernel` that is too long to be inlined at each of its calls."""
    return cast(Function, _compile(function, **_inner_options() | _if_known(forceinline=False)))


def _inner_options() -> dict[str, Any]:
    return _if_known(no_cpython_wrapper=True, forceinline=True)


def _common_options() -> dict[str, Any]:
    options: dict[str, Any] = {"error_model": "numpy"}
    with contextlib.suppress(ImportError, AttributeError):
        from pyomo_qubo._shared.jit_pipeline import KernelCompiler

        options["pipeline_class"] = KernelCompiler
    return options | _if_known(_nrt=False, no_cfunc_wrapper=True)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    import numba

    compiled: Any = numba.njit(**_common_options() | options)(function)
    if template := getattr(compiled, "get_call_template", None):
        # Numba would compile a callee anew for each constant and integer width that it is given.
        def widened(kinds: Iterable[Any], *others: Any, **keywords: Any) -> Any:
            plain = (numba.boolean if isinstance(k, numba.types.Boolean) else k for k in kinds)
            wide = (numba.int64 if getattr(kind, "signed", False) else kind for kind in plain)
            return template(tuple(wide), *others, **keywords)

        compiled.get_call_template = widened
    return compiled


def _if_known(**options: bool) -> dict[str, bool]:
    """Return the options that this numba has. It would refuse others only at the first call."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def compile_kernels(warm_up: Callable[[], object], *, name: str) -> float:
    """Call ``warm_up`` once a process, and return the seconds spent compiling, often zero.

    ``warm_up`` should call its kernels on a tiny input. If one is not in the cache, stderr says
    that ``name`` is being compiled, and shows the progress.
    """
    with _warming:
        if warm_up in _warm:
            return 0.0
        with contextlib.closing(_Progress(name)) as progress, _listening(progress), _remembering():
            warm_up()
        _warm[warm_up] = progress.seconds
    return progress.seconds


def seconds_compiling() -> float:
    """Return the time that this process has spent compiling kernels."""
    return sum(_warm.values())


def _remembering() -> contextlib.AbstractContextManager[None]:
    try:
        from pyomo_qubo._shared.jit_typing import remembering_types
    except (ImportError, AttributeError):
        return contextlib.nullcontext()
    return remembering_types()


class _Progress:
    """Reports from a thread of its own, since one kernel can take many seconds."""

    def __init__(self, name: str) -> None:
        self.name, self.seconds, self.functions = name, 0.0, 0
        self._started: float | None = None
        self._collecting = gc.isenabled()
        self._closed = threading.Event()
        self._reporter = threading.Thread(target=self._report, daemon=True)

    def note_start(self) -> None:
        if self._started is None:
            self._started = time.perf_counter()
            print(f"Compiling {self.name} for this machine (first use only)...", file=sys.stderr)
            self._reporter.start()
            gc.disable()  # it would take a tenth of the time

    def note_end(self) -> None:
        self.functions += 1
        self.seconds = self._elapsed()

    def close(self) -> None:
        self._closed.set()
        if self._collecting:
            gc.enable()
        if self._reporter.is_alive():
            self._reporter.join()

    def _elapsed(self) -> float:
        return 0.0 if self._started is None else time.perf_counter() - self._started

    def _report(self) -> None:
        stream = sys.stderr
        terminal = stream is not None and stream.isatty()
        period, end = (_TERMINAL_PERIOD, "\r") if terminal else (_LOG_PERIOD, "\n")
        line = ""
        while not self._closed.wait(period):
            line = f"  {self.functions} functions after {self._elapsed():.0f} s"
            print(line, end=end, file=stream, flush=True)
        if line:
            last = f"  {self.functions} functions in {self._elapsed():.0f} s."
            print(last.ljust(len(line)), file=stream, flush=True)


def _listening(progress: _Progress) -> contextlib.AbstractContextManager[object]:
    from numba.core import event  # in spite of its place, a documented interface

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            progress.note_start()

        def on_end(self, _: object) -> None:
            progress.note_end()

    return event.install_listener("numba:compile", Listener())


@functools.cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache

    class Cache(FunctionCache):
        """Numba watches only a kernel's own file; this also watches those of its callees."""

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self._kernel = function

        def _index_key(self, *arguments: object) -> tuple[object, ...]:
            digest = hashlib.sha256()
            for path in sorted({f.__code__.co_filename for f in _callees(self._kernel)}):
                digest.update(Path(path).read_bytes())
            return (*super()._index_key(*arguments), digest.hexdigest())

        def load_overload(self, *arguments: object) -> Any:
            try:
                return super().load_overload(*arguments)
            except Exception:
                # The files are damaged, or name a class that a new release no longer has.
                with contextlib.suppress(Exception):
                    self.flush()
                return None

        def save_overload(self, *arguments: object) -> None:
            # A failure, such as a full disk, costs only the next process its time.
            with contextlib.suppress(Exception):
                super().save_overload(*arguments)

    return Cache


def _callees(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    """Return ``function`` and the Python source of every kernel that it reaches."""
    found = [function]
    for caller in found:
        for name in caller.__code__.co_names:
            callee = getattr(caller.__globals__.get(name), "py_func", None)
            if callee is not None and callee not in found:
                found.append(callee)
    return found
