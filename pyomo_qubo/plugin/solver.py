"""The solver classes of Pyomo's new and classic interfaces. Importing this loads nothing heavy."""

from __future__ import annotations

import time
from typing import Any

from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import Results
from pyomo.opt import SolverResults

from pyomo_qubo.plugin.options import as_options, configured, warn_of_unused

# Classic keywords about files and executables, of which these solvers have none.
_FILE_KEYWORDS = (
    *("executable", "file_determinism", "io_options", "keepfiles", "logfile"),
    *("solnfile", "solver_io", "suffixes", "validate", "writer_config"),
)


class QuboSolver(SolverBase):
    """Solve a Pyomo model through QUBOs. docs/solvers.md lists the options and the results."""

    _method: str
    _unused: tuple[str, ...]
    config: Any

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.config = configured(self.config, options)

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        from importlib.metadata import version

        return tuple(int(part) for part in version("pyomo-qubo").split(".") if part.isdigit())

    def solve(self, model: Any, **options: Any) -> Results:
        """Search, and load the best answer that meets every row of ``model``."""
        config = configured(self.config, options)
        results = self._search(model, config)
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results

    def _search(self, model: Any, config: Any) -> Results:
        started = time.perf_counter()
        from pyomo_qubo.plugin.solving import search_model

        warn_of_unused(config, self._unused, self.name)
        results = search_model(model, config, self.name, self._method, started)
        results.solver_version = self.version()
        return results


class ClassicInterface(LegacySolverWrapper):
    """What ``pyomo.environ.SolverFactory`` returns.

    Pyomo's own wrapper refuses our keywords, keeps one call's options for the next, and calls a
    feasible answer optimal.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__()
        # The classic factory swallows errors, so these options are checked when solving.
        for layer in (options.pop("solver_options", None), options.pop("options", None), options):
            self.set_options(layer)

    def set_options(self, options: Any) -> None:
        for name, value in as_options(options).items():
            if name not in _FILE_KEYWORDS:
                self.options[name] = value

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, **options: Any) -> SolverResults:
        """Search, and load the best answer that meets every row of ``model``."""
        report_timing = options.pop("report_timing", False)
        keywords = {name: value for name, value in options.items() if name not in _FILE_KEYWORDS}
        config = configured(self.config, keywords)
        results = self._search(model, config)
        from pyomo_qubo.plugin.results import classic_results

        classic = classic_results(results)
        if config.load_solutions:
            results.solution_loader.load_solution()
            if hasattr(model, "solutions"):
                # `pyomo solve` writes its results file from model.solutions.
                model.solutions.clear(clear_symbol_maps=False)
                symbols = classic._smap
                model.solutions.add_symbol_map(symbols)
                model.solutions.add_solution(classic.solution(0), id(symbols))
            classic.solution.clear()
            classic._smap = None
        if report_timing:
            for name, seconds in results.extra_info.seconds.items():
                print(f"{seconds:12.2f} seconds for {name}")
        return classic
