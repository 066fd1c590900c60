import pyomo.environ as pyo
import pytest

import pyomo_qubo
from tests.compiler.oracle import model_of, rows_hold
from tests.solvers.cases import (
    every_solver,
    first_cycle,
    optimum_of,
    solve,
    solve_to,
    tour,
    values_of,
)


@every_solver
@pytest.mark.parametrize("ordering", [False, True])
def test_every_answer_meets_the_lazy_rows_of_a_clone(name, ordering):
    original, length = tour(ordering=ordering)
    model = original.clone()
    results = solve_to(name, model, length)
    assert pyo.value(model.cost) == length
    assert set(values_of(original)) == {None}
    assert model.nconstraints() == original.nconstraints()
    for solution in results.extra_info.solutions:
        solution.load()
        assert len(first_cycle(model, pyo.value)) == 4 and rows_hold(model)


def test_replaced_rows_and_their_variables_take_no_bits():
    bits = [solve("qubo.exact", tour(ordering=o)[0]).extra_info.bits for o in (False, True)]
    assert bits[0] == bits[1]


@pytest.mark.parametrize("name", ["qubo.neal", "qubo.anneal"])
def test_replaced_rows_come_back_when_other_rows_use_their_variables(name):
    model, _ = tour(ordering=True)
    model.precedence = pyo.Constraint(expr=model.rank[3] + 2 <= model.rank[1])
    best = optimum_of(model)
    solve_to(name, model, best)
    assert pyo.value(model.cost) == pytest.approx(best) and rows_hold(model)


def test_a_lazy_row_may_use_a_variable_of_the_replaced_rows():
    model, _ = tour(ordering=True)
    pyomo_qubo.add_lazy_rows(model, lambda model, value: [model.rank[2] >= 2])
    results = solve("qubo.neal", model, max_steps=60)
    assert results.solver.termination_condition == "feasible"
    assert first_cycle(model, pyo.value)[1] != 2 and rows_hold(model)


@every_solver
def test_a_row_that_the_lazy_rows_do_not_imply_still_holds(name):
    model = model_of("3*a + 2*b", sense=pyo.maximize)
    model.one = pyo.Constraint(expr=model.a + model.b <= 1)
    pyomo_qubo.add_lazy_rows(model, lambda model, value: None, replaces=model.one)
    solve(name, model, max_steps=10)
    assert (model.a.value, model.b.value) == (1, 0)


def test_a_milp_solver_reaches_the_optimum_by_adding_broken_rows():
    model, length = tour(6)
    solver, costs = pyo.SolverFactory("highs"), []
    while not costs or pyomo_qubo.add_broken_rows(model):
        solver.solve(model)
        costs.append(pyo.value(model.cost))
    assert costs[0] < costs[-1] == pytest.approx(length)
    assert len(model.lazy_rows) == len(costs) - 1


def every_row(model, value):
    a, b = model.a, model.b
    yield from (a + b <= 1, a + b >= 1, a == b, a + b == 1, (1, a + b, 2), (0, a + b, 1), True)


def test_only_rows_that_are_really_broken_are_added():
    model = model_of("a + b")
    model.a.value = model.b.value = 1
    pyomo_qubo.add_lazy_rows(model, every_row)
    assert pyomo_qubo.add_broken_rows(model) == 3


@every_solver
def test_lazy_rows_that_nothing_meets_give_no_answer(name):
    model = model_of("a + b")
    pyomo_qubo.add_lazy_rows(model, every_row)
    results = solve(name, model, max_steps=5, load_solutions=False)
    assert not results.extra_info.solutions
    assert results.solver.termination_condition in ("noSolution", "infeasible")


def test_lazy_rows_of_a_block_count_only_while_it_is_active():
    model = model_of("a", sense=pyo.maximize)
    model.part = pyo.Block()
    pyomo_qubo.add_lazy_rows(model.part, lambda part, value: [part.model().a <= 0])
    assert solve("qubo", model).problem.lower_bound == 0
    model.part.deactivate()
    assert solve("qubo", model).problem.lower_bound == 1


def test_bad_arguments_are_refused():
    model = model_of("a")
    with pytest.raises(TypeError, match="functions"):
        pyomo_qubo.add_lazy_rows(model, [model.a <= 0])
    with pytest.raises(TypeError, match="constraints"):
        pyomo_qubo.add_lazy_rows(model, every_row, replaces=[model.a])
    pyomo_qubo.add_lazy_rows(model, lambda model, value: [value(model.a + 1) <= model.a])
    with pytest.raises(pyomo_qubo.ModelError, match="one variable"):
        solve("qubo", model)
