"""Run the whole hardware path with no token, on a SIMULATED chip.

The QUBO is embedded in the Pegasus graph, scaled to the chip's ranges and read back by majority
vote, exactly as for D-Wave's QPU. Only the annealing is replaced, by classical annealing of the
noisy qubits. The results say nothing about real hardware.

With a Leap token, drop `simulated_chip` to use the QPU.
"""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import mdcvrp
import pyomo_qubo  # noqa: F401 (registers the solvers)

CHIP = {"simulated_chip": "pegasus", "max_submissions": 5}


def show(chip):
    print(f"  ran on          {chip['solver']}")
    print(f"  submissions     {chip['submissions']}, with {chip['embeddings']} embedding(s)")
    print(f"  side by side    up to {chip['blocks_per_submission']} QUBO(s)")
    print(f"  qubits          up to {chip['qubits']}, in chains of up to {chip['longest_chain']}")
    print(f"  broken chains   {chip['chain_breaks']:.1%}")


def assignment(size=5):
    costs = np.random.default_rng(0).integers(1, 10, (size, size))
    model = pyo.ConcreteModel()
    model.jobs = pyo.RangeSet(0, size - 1)
    model.x = pyo.Var(model.jobs, model.jobs, domain=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(costs[pair] * model.x[pair] for pair in model.x))
    model.worker = pyo.Constraint(model.jobs, rule=lambda m, i: sum(m.x[i, :]) == 1)
    model.job = pyo.Constraint(model.jobs, rule=lambda m, j: sum(m.x[:, j]) == 1)
    return model


print("SIMULATED: no quantum computer is used, and nothing is charged.\n")

model = assignment()
results = pyo.SolverFactory("qubo.qpu").solve(model, sampler_options=CHIP, polish=False)
print(f"Assigning 5 jobs as one QUBO: cost {pyo.value(model.cost):g}")
show(results.extra_info.sampler)
pyo.SolverFactory("highs").solve(model)
print(f"  HiGHS's optimum {pyo.value(model.cost):g}")

instance = mdcvrp.read(Path(__file__).parent / "deliveries")
plan = mdcvrp.solve(
    instance,
    solver="qubo.qpu",
    method="decompose",
    time_limit=60,
    max_bits=30,
    sampler_options=CHIP | {"num_reads": 20},
)
first_cost = plan.details["history"][0][1]
print(f"\nRouting {len(instance.customers)} customers as many small QUBOs:", end=" ")
print(f"cost {first_cost:.1f} at the start, {plan.cost:.1f} at the end")
show(plan.details["sampler"])
