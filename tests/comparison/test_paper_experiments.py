import mdcvrp
from benchmarks import paper_methods as methods
from benchmarks import paper_report as report


def test_equation_33_on_a_case_worked_by_hand():
    # 4·2·5 route bits; 6·1 + 4·2 + 1·3 for subtours; 5 for each of four capacities of 10.
    instance = mdcvrp.Instance(
        customers=tuple(mdcvrp.Customer(id=f"c{k}", demand=1, x=k, y=0) for k in range(4)),
        depots=tuple(mdcvrp.Depot(id=name, x=0, y=1, capacity=10) for name in "ab"),
        vehicles=tuple(mdcvrp.Vehicle(id=name, depot=name, capacity=10) for name in "ab"),
    )
    assert methods.equation_33(instance) == 40 + 17 + 20


def test_gaps_are_to_the_best_plan_on_the_same_instance_and_failures_show(capsys):
    costs = {"HiGHS": [100, 200], "CBC": [110, 260], "direct QUBO": [150, None]}
    fields = {"value": 5, "status": "feasible", "time_to_best": 1, "timed": True, "equation_33": 9}
    sizes = dict.fromkeys(["bits", "couplings", "subproblem_bits"])
    rows = [
        {"method": method, "seed": seed, "cost": cost, **fields, **sizes}
        for method, pair in costs.items()
        for seed, cost in enumerate(pair)
    ]
    report.print_tables(rows, "size")
    assert "| 5 | - | 50.0% (1/2) | - | - | 0.0% | 20.0% | - | 0/2 |" in capsys.readouterr().out
