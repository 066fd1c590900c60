"""Small models, and the truth about them by enumeration with Pyomo's own evaluation."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from dwave.samplers import TreeDecompositionSolver

from pyomo_qubo import to_qubo
from pyomo_qubo.compiler.qubo import compiled_of


def model_of(objective=None, *rows, sense=pyo.minimize, **domains):
    """Build a model from text. Binaries a, b, c, d; others as `y=(0, 5)`, `u=(0.0, 1.0)`."""
    model = pyo.ConcreteModel()
    for name, bounds in (dict.fromkeys("abcd", (0, 1)) | domains).items():
        real = any(isinstance(bound, float) for bound in bounds)
        domain = pyo.Reals if real else pyo.Binary if bounds == (0, 1) else pyo.Integers
        model.add_component(name, pyo.Var(domain=domain, bounds=bounds))
    names = vars(pyo) | {"pi": np.pi, "e": np.e} | dict(model.component_map(pyo.Var))
    if objective is not None:
        model.goal = pyo.Objective(expr=eval(objective, names), sense=sense)
    for k, row in enumerate(rows):
        model.add_component(f"row{k}", pyo.Constraint(expr=eval(row, names)))
    return model


def all_samples(qubo):
    count = qubo.num_bits
    assert count <= 20
    return ((np.arange(2**count)[:, None] >> np.arange(count)) & 1).astype(np.int8)


def all_energies(qubo):
    """Return every sample with its energy by the dimod model."""
    samples = all_samples(qubo)
    return samples, qubo.bqm.energies((samples, range(qubo.num_bits)))


def ground_state(model, **options):
    qubo = to_qubo(model, **options)
    if qubo.num_bits > 15:
        return qubo.decode(TreeDecompositionSolver().sample(qubo.bqm).first)
    samples, energies = all_energies(qubo)
    return qubo.decode(samples[energies.argmin()])


def rows_hold(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(min(row.lslack(), row.uslack()) >= -1e-9 for row in rows)


def feasible_points(model, names, holds=rows_hold):
    """Return the cost to minimise at each feasible point over the integer variables `names`."""
    variables = [model.find_component(name) for name in names]
    goal = next(model.component_data_objects(pyo.Objective, active=True), None)
    points = {}
    for point in product(*(range(int(np.ceil(v.lb)), int(np.floor(v.ub)) + 1) for v in variables)):
        for variable, value in zip(variables, point, strict=True):
            variable.value = value
        if holds(model):
            points[point] = 0.0 if goal is None else int(goal.sense) * pyo.value(goal)
    return points


def assert_exact(model, qubo=None, holds=rows_hold, **options):
    """Check: no penalty on the feasible points, some on all others, and optimal ground states."""
    qubo = qubo or to_qubo(model, **options)
    inside = compiled_of(qubo)
    columns = inside.decoder.columns
    truth = feasible_points(model, columns, holds)
    samples, energies = all_energies(qubo)
    assert energies == pytest.approx(inside.energies(samples), rel=1e-9, abs=1e-6)
    values = qubo.values(samples)
    points = [tuple(point) for point in values[:, list(columns.values())].tolist()]
    # Bits that are not a valid pattern may decode to a good point, so they are told by penalty.
    penalties = inside.penalties.at(samples.astype(float))
    assert penalties.min(initial=0) > -1e-9
    free = np.flatnonzero(penalties.sum(axis=1) < 1e-9)
    assert {points[k] for k in free} == set(truth)
    assert energies[free] == pytest.approx([truth[points[k]] for k in free], abs=1e-6)
    if truth:
        best = min(truth.values())
        assert energies.min() == pytest.approx(best, abs=1e-6)
        for k in np.flatnonzero(energies < best + 1e-6):
            assert truth[points[k]] == pytest.approx(best, abs=1e-6)
    assert qubo.report().exact
    return qubo
