"""Seeded random models against enumeration and against HiGHS."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_qubo import InfeasibleError, to_qubo
from pyomo_qubo.compiler.options import ENCODINGS
from pyomo_qubo.compiler.qubo import compiled_of
from tests.compiler.oracle import assert_exact, feasible_points, ground_state


def random_model(seed, *, size=4, widest=3, degree=1, real=0):
    """Rows of every sense, with whole, decimal or rational data, mostly around a hidden point."""
    rng = np.random.default_rng(seed)
    lower = rng.choice([0, 0, 0, -2, 1], size)
    upper = lower + rng.choice([1, 1, 2, widest], size)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(size), domain=pyo.Integers, bounds=lambda _, j: (lower[j], upper[j]))
    for j in range(real):
        model.x[j].domain = pyo.Reals
    for j, value in enumerate(rng.integers(lower, upper + 1)):
        model.x[j].value = int(value)

    def polynomial(factors, products):
        chosen = rng.permutation(size)[: rng.integers(min(2, size), size + 1)].tolist()
        total = sum(int(rng.choice(factors)) * model.x[j] for j in chosen)
        for _ in range(products):
            term = rng.integers(size, size=rng.integers(2, degree + 1)).tolist()
            total += int(rng.choice(factors)) * pyo.prod(model.x[j] for j in term)
        return total

    goal = polynomial(np.r_[-9:0, 1:10], 2 * (degree > 1)) + 3
    model.goal = pyo.Objective(expr=goal / 4, sense=(pyo.minimize, pyo.maximize)[seed % 2])
    model.rows = pyo.ConstraintList()
    for _ in range(rng.integers(1, 4)):
        factors = [[1], [1, -1], [1, 2, 3, 5], [-4, -2, -1, 1, 2, 3]][rng.integers(4)]
        body = polynomial(factors, rng.integers(2) * (degree > 1))
        scale, at = float(rng.choice([1, 1, 0.1, 1 / 3, 2.5, 0.07])), pyo.value(body)
        below, above = rng.choice([0, 0, 1, 1.5, 2, -1], 2).tolist()
        low, high = [(None, above), (below, None), (abs(below), abs(above)), (0, 0)][
            rng.integers(4)
        ]
        low, high = (
            None if gap is None else scale * (at + s * gap) for s, gap in ((-1, low), (1, high))
        )
        model.rows.add((low, scale * body, high))
    return model


def check_by_enumeration(seeds, shape, **options):
    checked = 0
    for seed in seeds:
        model = random_model(seed, **shape)
        try:
            qubo = to_qubo(model, **options)
        except InfeasibleError:
            assert not feasible_points(model, [v.name for v in model.x.values()]), seed
            continue
        if qubo.num_bits <= 13:
            print("seed", seed)
            assert_exact(model, qubo)
            checked += 1
    assert checked >= len(seeds) / 4


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("inequality", ["auto", "slack"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_linear_models_are_exact(encoding, inequality, presolve):
    start = 100 * ENCODINGS.index(encoding) + 50 * presolve + 25 * (inequality == "auto")
    options = {"encoding": encoding, "inequality": inequality, "presolve": presolve}
    check_by_enumeration(range(start, start + 20), {"size": 3, "widest": 5}, **options)


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_polynomial_models_are_exact(encoding, degree):
    start = 100 * ENCODINGS.index(encoding)
    shape = {"size": 3, "widest": 1, "degree": degree}
    check_by_enumeration(range(start, start + 24), shape, encoding=encoding)


@pytest.mark.parametrize("presolve", [True, False])
def test_wider_models_are_exact(presolve):
    check_by_enumeration(range(1000, 1040), {"size": 6, "widest": 1}, presolve=presolve)


def highs_optimum(model):
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        return None
    model.solutions.load_from(results)
    return pyo.value(model.goal)


def test_the_ground_state_decodes_to_the_optimum_of_highs():
    compared = 0
    for seed in range(2000, 2040):
        model = random_model(seed, size=5, widest=6)
        if (optimum := highs_optimum(model)) is not None and to_qubo(model).num_bits <= 15:
            solution = ground_state(model)
            assert solution.feasible
            assert solution.objective == pytest.approx(optimum, abs=1e-6), seed
            compared += 1
    assert compared >= 25


def test_with_continuous_variables_the_ground_state_is_feasible_and_near_the_optimum():
    compared = 0
    for seed in range(3000, 3040):
        model = random_model(seed, size=3, real=2)
        optimum = highs_optimum(model)
        if optimum is not None and to_qubo(model, precision=0.25).num_bits <= 15:
            solution = ground_state(model, precision=0.25)
            assert solution.feasible, seed
            loss = int(model.goal.sense) * (solution.objective - optimum)
            assert -1e-6 <= loss <= 1.5, seed
            assert loss < 1e-6 or not to_qubo(model, precision=0.25).report().exact
            compared += 1
    assert compared >= 15


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encoding_a_point_gives_it_back_with_the_best_slack(encoding):
    for seed in range(4000, 4012):
        model = random_model(seed, widest=40, degree=1 + seed % 2)
        qubo = compiled_of(to_qubo(model, encoding=encoding, presolve=False))
        program = qubo.program
        points = np.random.default_rng(seed).integers(
            program.lower, program.upper + 1, (50, len(program.lower))
        )
        bits = qubo.encode_values(points)
        assert (qubo.values(bits) == points).all()
        penalty = qubo.energies(bits) - program.costs(points.astype(float))
        assert ((abs(penalty) < 1e-6) == program.feasible(points.astype(float))).all()
        for bit, name in enumerate(qubo.bit_names):
            if name.startswith("slack"):
                flipped = bits ^ (np.arange(qubo.num_bits) == bit)
                assert (qubo.energies(flipped) >= qubo.energies(bits) - 1e-6).all()
