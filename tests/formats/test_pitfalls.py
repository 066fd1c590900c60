"""Tiny routing files that similar tools get wrong, solved from the file to the plan."""

import csv

import pytest

import mdcvrp
from tests.formats.samples import save_folder

SOLVERS = ["highs", "qubo"]


def solve(instance, solver):
    limits = {"time_limit": None, "max_steps": 50} if solver == "qubo" else {"method": "direct"}
    return mdcvrp.solve(instance, solver=solver, **limits)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "rounding", "cost", "tours"),
    [
        ("shuffled_ids.vrp", None, 18, {"1: 2", "1: 3 4"}),
        ("gap_ids.vrp", None, 18, {"35: 10", "35: 20 40"}),
        ("half_distances.vrp", None, 11, {"1: 2 3"}),
        ("half_distances.vrp", "none", 10, {"1: 2 3"}),
        ("lower_row.vrp", None, 19, {"1: 2 3", "1: 4"}),
        ("two_depots.vrp", None, 22, {"1: 3 4", "2: 5"}),
        ("two_depots_cordeau.txt", None, 22, {"4: 1 2", "5: 3"}),
        ("two_depots_cordeau_bom.txt", None, 22, {"4: 1 2", "5: 3"}),
    ],
)
def test_the_optimum_in_the_files_own_ids(shared, solver, name, rounding, cost, tours):
    plan = solve(mdcvrp.read(shared / "pitfalls" / name, rounding=rounding), solver)
    assert plan.cost == pytest.approx(cost)
    assert {f"{route.depot}: {' '.join(sorted(route.stops))}" for route in plan.routes} == tours


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_asymmetric_matrix_keeps_its_direction(shared, solver):
    plan = solve(mdcvrp.read(shared / "pitfalls" / "one_way.vrp"), solver)
    assert (plan.cost, plan.routes[0].depot, plan.routes[0].stops) == (6, "3", ("2", "1"))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_spreadsheet_keeps_its_ids(shared, tmp_path, solver):
    text = (shared / "pitfalls" / "spreadsheet.csv").read_text("utf-8-sig")
    header, *rows = filter(None, csv.reader(text.splitlines()))
    depots = [row for row in rows if row[1] == "depot"]
    tables = {
        "customers": [header, *(row for row in rows if row[1] == "customer"), []],
        "depots": [header[:4], *(row[:4] for row in depots)],
        "vehicles": [["id", "depot", "count", "capacity"], *([r[0], r[0], *r[5:]] for r in depots)],
    }
    plan = solve(mdcvrp.read(save_folder(tmp_path, tables, "utf-8-sig")), solver)
    assert plan.cost == 22
    assert {stop for route in plan.routes for stop in route.stops} == {"007", "Café", "NA"}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_customer_too_heavy_for_any_vehicle_is_named(shared, solver):
    with pytest.raises(mdcvrp.NoPlanError, match=r"(?i)customer '?3\b") as error:
        solve(mdcvrp.read(shared / "pitfalls" / "too_heavy.vrp"), solver)
    assert error.value.proved


@pytest.mark.parametrize("solver", SOLVERS)
def test_loads_that_cannot_be_packed_give_no_plan(shared, solver):
    with pytest.raises(mdcvrp.NoPlanError):
        solve(mdcvrp.read(shared / "pitfalls" / "no_packing.vrp"), solver)
