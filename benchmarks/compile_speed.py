"""From a built Pyomo model to a dimod BQM: our compiler, an LP file through dimod, and PyQUBO.

    python -m benchmarks.compile_speed

Each measurement runs in a process of its own, so that its peak memory is its own. The models are
seeded generalised assignment problems of Chu and Beasley's type C.
"""

from __future__ import annotations

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.tables import record

# The peers cannot find a weight themselves. Its value does not change their time.
PEER_WEIGHT = 1000.0


def assignment_model(agents: int, jobs: int, seed: int = 0) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    cost, use = rng.integers(10, 51, (agents, jobs)), rng.integers(5, 26, (agents, jobs))
    capacity = (0.8 * use.sum(axis=1) / agents).astype(int).tolist()
    cost, use = cost.tolist(), use.tolist()
    model = pyo.ConcreteModel()
    model.agents, model.jobs = pyo.RangeSet(0, agents - 1), pyo.RangeSet(0, jobs - 1)
    model.x = pyo.Var(model.agents, model.jobs, domain=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(cost[i][j] * model.x[i, j] for i, j in model.x))
    model.once = pyo.Constraint(model.jobs, rule=lambda m, j: sum(m.x[i, j] for i in m.agents) == 1)
    model.capacity = pyo.Constraint(
        model.agents, rule=lambda m, i: sum(use[i][j] * m.x[i, j] for j in m.jobs) <= capacity[i]
    )
    return model


def with_pyomo_qubo(model: pyo.ConcreteModel) -> Any:
    import pyomo_qubo

    return pyomo_qubo.to_qubo(model).bqm


def with_lp_file(model: pyo.ConcreteModel) -> Any:
    import dimod

    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model.lp"))
        model.write(path)
        return dimod.cqm_to_bqm(dimod.lp.load(path), PEER_WEIGHT)[0]


def with_pyqubo(model: pyo.ConcreteModel) -> Any:
    from pyomo.repn import generate_standard_repn
    from pyqubo import Binary, LogEncInteger

    bits = {id(variable): Binary(f"x{k}") for k, variable in enumerate(model.x.values())}

    def linear(expression: Any) -> Any:
        terms = generate_standard_repn(expression)
        pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        return sum(factor * bits[id(variable)] for factor, variable in pairs)

    energy = linear(model.cost.expr)
    for row in model.once.values():
        energy += PEER_WEIGHT * (linear(row.body) - 1) ** 2
    for agent, row in model.capacity.items():
        slack = LogEncInteger(f"slack{agent}", (0, int(row.ub)))
        energy += PEER_WEIGHT * (linear(row.body) + slack - row.ub) ** 2
    return energy.compile().to_bqm()


def dimod_alone(model: pyo.ConcreteModel) -> Callable[[], Any]:
    """Return dimod's own way to fill a BQM from finished arrays."""
    import dimod

    from pyomo_qubo import to_qubo
    from pyomo_qubo.compiler.qubo import compiled_of

    linear, *couplings, offset = compiled_of(to_qubo(model)).coefficients
    return partial(dimod.BQM.from_numpy_vectors, linear, couplings, offset, "BINARY")


FROM_ARRAYS = "dimod from finished arrays"
METHODS = {"pyomo-qubo": with_pyomo_qubo, "LP file + dimod": with_lp_file, "PyQUBO": with_pyqubo}


def measure(method: str, size: str) -> dict[str, Any]:
    """Time one conversion in this process, after a tiny one has done all imports."""
    METHODS.get(method, with_pyomo_qubo)(assignment_model(2, 6))
    model = assignment_model(*map(int, size.split("x")))
    convert = dimod_alone(model) if method == FROM_ARRAYS else partial(METHODS[method], model)
    before, start = _peak_megabytes(), time.process_time()
    bqm = convert()
    seconds, megabytes = time.process_time() - start, _peak_megabytes() - before
    sizes = {"bits": bqm.num_variables, "couplings": bqm.num_interactions}
    return {"method": method, "size": size, "seconds": seconds, "megabytes": megabytes} | sizes


def import_seconds() -> float:
    code = (
        "import time, pyomo.environ; start = time.process_time(); import pyomo_qubo; "
        "print(time.process_time() - start)"
    )
    return float(subprocess.check_output([sys.executable, "-c", code]))


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _in_new_process(method: str, size: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks.compile_speed", "--one", method, size]
    line = subprocess.check_output(command, text=True).splitlines()[-1]
    row = json.loads(line)
    record("compile_speed", row)
    return row


def _print_table(rows: list[dict[str, Any]]) -> None:
    print(
        "| Model | Method | Bits | Couplings | Seconds | Times ours | ns each | MB | Bytes each |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: np.prod([int(n) for n in row["size"].split("x")])):
        groups.setdefault((row["size"], row["method"]), []).append(row)
    for (size, method), runs in groups.items():
        seconds, megabytes = (
            statistics.median(r[k] for r in runs) for k in ("seconds", "megabytes")
        )
        ours = statistics.median(run["seconds"] for run in groups[size, "pyomo-qubo"])
        bits, couplings = runs[0]["bits"], runs[0]["couplings"]
        # The arrays were made in the same process, so that method's peak says nothing.
        memory = (
            f"{megabytes:,.0f} | {1e6 * megabytes / couplings:.0f}"
            if method != FROM_ARRAYS
            else "|"
        )
        print(
            f"| {size.replace('x', '×')} | {method} | {bits:,} | {couplings:,} | {seconds:.3f} "
            f"| {seconds / ours:.1f} | {1e9 * seconds / couplings:,.0f} | {memory} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="*", default=["20x200", "40x500"], help="with the peers")
    parser.add_argument("--growth", nargs="*", default=["30x330", "50x800"], help="ours alone")
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--pyqubo-repeats", type=int, default=1)
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(measure(*arguments.one)))
        return
    rows = []
    for repeat in range(arguments.repeats):
        methods = [
            name for name in METHODS if name != "PyQUBO" or repeat < arguments.pyqubo_repeats
        ]
        # Memory that the last process gave back is quicker to get, so ours and the peers swap.
        methods = [FROM_ARRAYS, *methods[:: -1 if repeat % 2 else 1]]
        rows += [_in_new_process(method, size) for size in arguments.sizes for method in methods]
        rows += [_in_new_process("pyomo-qubo", size) for size in arguments.growth]
    _print_table(rows)
    added = statistics.median(import_seconds() for _ in range(arguments.repeats))
    print(f"\n`import pyomo_qubo` adds {added:.3f} s to `import pyomo.environ`.")


if __name__ == "__main__":
    main()
