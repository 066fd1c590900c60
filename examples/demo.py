"""Plan a day of deliveries from three depots: MILP solvers and QUBOs side by side."""

import shutil
from dataclasses import replace
from pathlib import Path

import mdcvrp

MILP_SOLVERS = ["highs", "cbc"] if shutil.which("cbc") else ["highs"]

day = mdcvrp.read(Path(__file__).parent / "deliveries")
one_van_each = tuple(vehicle for vehicle in day.vehicles if vehicle.id.endswith("van-1"))

for size in (5, 10):
    print(f"{size} customers and a van at each depot, at most 2 s for each solver\n", flush=True)
    part = replace(day, customers=day.customers[:: 60 // size], vehicles=one_van_each)
    print(mdcvrp.compare(part, [*MILP_SOLVERS, "qubo"], time_limit=2), end="\n\n")

print("Without a proof, much of a gap to the bound is the bound's own weakness.\n")
print(f"The whole day: {len(day.customers)} customers and {len(day.vehicles)} vehicles.")
print("HiGHS and simulated annealing answer the same stream of small subproblems.\n", flush=True)
table = mdcvrp.compare(day, ["highs:decompose", "qubo"], time_limit=2)
print(table)

best = table.best()
print(f"\nThe best plan, from {best.solver}, costs {best.objective:.2f}:")
for route in best.answer.routes:
    print(f"  {route.vehicle:21} {len(route.stops):2} stops {route.distance:6.1f} km")
print("\nFor a map, run: mdcvrp solve examples/deliveries --out plan.html")
