"""The quality of routes, beside PyVRP and a release. See docs/benchmarks/routing.md."""

from dataclasses import replace
from itertools import product
from math import inf
from statistics import mean

import dimod
import numpy as np
from dwave.samplers import SteepestDescentSolver

import mdcvrp
from benchmarks.routing_runs import (
    PEERS,
    ROOT,
    command,
    path_of,
    percent,
    public,
    run,
    run_apart,
    run_parts,
)
from benchmarks.tables import print_table, record

FAMILIES = {
    "Solomon": (10, ["C104", "R101", "R108", "R211", "RC101", "RC108"]),
    "several depots": (60, ["PR14A", "PR16B", "PR17A"]),
    "1,000 customers": (60, ["C1_10_1", "R1_10_1", "RC2_10_1"]),
    "allowed vehicles": (60, ["PR02", "PR06"]),
}
# The same sampler, too cold ever to climb. Its calls cost no more than the annealer's.
QUENCH = {"beta_range": (1e3, 1e3), "num_sweeps": 4}


class RandomBits(dimod.RandomSampler):
    """dimod's random sampler, with the parameters that repeat it declared."""

    parameters = {"num_reads": [], "seed": []}  # noqa: RUF012 (dimod's interface)


def print_gaps(header, rows):
    """Print rows of a name, a size and gaps, and the gaps' means."""
    if len(rows) > 1:
        rows = [*rows, ["**mean**", "", *map(mean, list(zip(*rows, strict=True))[2:])]]
    print_table(
        ["instance", "customers", *header], [[*row[:2], *map(percent, row[2:])] for row in rows]
    )


def beside_peers(args, cases, seconds, runner=run, peers=None):
    """Print the gaps of ours and each peer's runs, taken in turn. Return our runs."""
    rows, ours, peers = [], [], args.peers if peers is None else peers
    for instance, best in cases:
        gaps = {name: [] for name in ("qubo", *peers)}
        for seed, name in product(range(args.seeds), gaps):
            if name != "ortools" or seed == 0:
                row = runner(instance, name, seconds * args.scale, seed)
                gaps[name].append(row["cost"] / best - 1)
                ours += [row | {"best": best}] * (name == "qubo")
        rows.append([instance.name, len(instance.customers), *map(mean, gaps.values())])
    print_gaps(["qubo", *map(PEERS.get, peers)], rows)
    return ours


def cordeau(args):
    """The command beside the peers and, with --release, beside that of another checkout."""
    roots = {"qubo": ROOT} | ({"the release": args.release} if args.release else {})
    rows, rates, limit = [], {name: [] for name in roots}, 20 * args.scale
    for instance, best in public(args.data, "cordeau"):
        path, costs = path_of(args.data, "cordeau", instance.name), []
        for name, root in roots.items():
            plan = command(root, path, "--time-limit", limit)[0]
            details = plan["details"]
            work = details["subproblems_priced"], details["subproblems_sampled"]
            rates[name].append(np.array(work) / details["seconds"])
            costs.append(plan["cost"])
            record("routing", {"instance": instance.name, "by": name, "cost": costs[-1], **details})
        costs += [run(instance, peer, limit)["cost"] for peer in args.peers]
        rows.append([instance.name, len(instance.customers), *(cost / best - 1 for cost in costs)])
    print_gaps([*roots, *map(PEERS.get, args.peers)], rows)
    print_table(
        ["subproblems a second", "priced", "sampled"],
        [[name, *(f"{rate:,.0f}" for rate in np.mean(own, axis=0))] for name, own in rates.items()],
    )


def windows(args):
    for family, (seconds, names) in FAMILIES.items():
        print(f"{family}, {seconds * args.scale:g} s\n")
        beside_peers(args, public(args.data, "windows", names), seconds)


def prizes(args):
    beside_peers(args, public(args.data, "windows", ["R2_10_4"]), 60)


def middling_cases(data):
    """Return the two X files and the mixed fleets."""
    # The published value of X115-HVRP is the file's cost divided by 100.
    small = [(case, 100 * best) for case, best in public(data, "vrplib", ["X115-HVRP"])]
    return [*public(data, "large", ["X-n401-k29", "X-n749-k98"]), *small, *public(data, "fleets")]


def fleets(args):
    beside_peers(args, middling_cases(args.data), 60)


def deliveries(args):
    instance = mdcvrp.read(ROOT / "examples/deliveries")
    costs = [run(instance, "qubo", 10 * args.scale, seed)["cost"] for seed in range(10)]
    print(*(f"{cost:.1f}" for cost in costs), f"spread {max(costs) / min(costs) - 1:.2%}\n")


def large(args):
    cases = public(args.data, "large", ["Leuven1", "Leuven2", "Antwerp1", "Flanders1"])
    print_table(
        ["instance", "first plan", "peak MB"],
        [
            [row["instance"], percent(row["first_cost"] / row["best"] - 1), round(row["peak_mb"])]
            for row in beside_peers(args, cases, 120, run_apart)
        ],
    )


def depots(args):
    cases = [(replace(case, choose_depots=True), best) for case, best in public(args.data, "lrp")]
    beside_peers(args, cases, 60, peers=[])


def samplers(args):
    solvers = {
        "annealing": {"solver": "qubo"},
        "quenching": {"solver": "qubo", "sampler_options": QUENCH},
        "steepest descent": {"solver": SteepestDescentSolver()},
        "random bits": {"solver": RandomBits()},
    }
    runs, rows = {label: [] for label in solvers}, []
    for instance, best in middling_cases(args.data):
        rows.append([instance.name, len(instance.customers)])
        for label, options in solvers.items():
            # The last two are so far behind that one seed shows it.
            seeds = range(args.seeds if options["solver"] == "qubo" else 1)
            own = [run(instance, seconds=20 * args.scale, seed=seed, **options) for seed in seeds]
            runs[label] += own
            rows[-1].append(mean(row["cost"] for row in own) / best - 1)
    print_gaps(solvers, rows)
    parts, rows = ["pricing", "compiling", "sampling", "accepting"], []
    for label, results in runs.items():
        results = [row for row in results if row["cost"] < inf]
        seconds = sum(row["seconds"] for row in results)
        shares = [
            mean(row[key] for row in results) for key in ("feasible_reads", "settled_by_pricing")
        ]
        shares += [sum(row["seconds_by_part"][part] for row in results) / seconds for part in parts]
        moves = [
            f"{sum(row[key] for row in results) / seconds:,.1f}" for key in ("moves", "pool_moves")
        ]
        bits = mean(row["mean_bits"] for row in results)
        rows.append([label, *moves, *(f"{share:.0%}" for share in shares), f"{bits:.0f}"])
    header = ["answered by", "moves a second", "from the pool", "reads that are covers"]
    print_table([*header, "settled by pricing", *parts, "mean bits"], rows)


def chip(args):
    """p04 on the simulated chip, with the default budget of calls and with ten times that."""
    rows, ((instance, best),) = [], public(args.data, "cordeau", ["p04"])
    for calls, seed in product((20, 200), range(args.seeds)):
        options = {"simulated_chip": "pegasus", "max_submissions": calls, "max_qpu_time": calls}
        row = run(instance, "qubo.qpu", None, seed, max_steps=calls, sampler_options=options)
        gaps = (percent(row[key] / best - 1) for key in ("first_cost", "cost"))
        counts = row["subproblems_sampled"], row["call_bits"], row["sampler"]["qubits"]
        rows.append([row["sampler"]["submissions"], *gaps, *counts])
    print_table(["calls", "first plan", "last plan", "subproblems", "most bits", "qubits"], rows)


if __name__ == "__main__":
    run_parts(
        (cordeau, windows, prizes, depots, fleets, deliveries, large, samplers, chip), __doc__
    )
