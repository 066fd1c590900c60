"""Squared rows multiplied out to pairs of bits, against the dense product AᵀWA."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks.compile_speed import assignment_model
from pyomo_qubo import to_qubo
from pyomo_qubo.compiler.couplings import couplings
from pyomo_qubo.compiler.qubo import compiled_of
from pyomo_qubo.program.program import Products


def along_axes(*shape):
    bits = np.arange(np.prod(shape)).reshape(shape)
    return [
        row
        for axis, length in enumerate(shape)
        for row in np.moveaxis(bits, axis, -1).reshape(-1, length)
    ]


def with_slack_bits(rows):
    first = max(row.max() for row in rows) + 1
    return [np.append(row, first + 2 * place + np.arange(2)) for place, row in enumerate(rows)]


ROWS = {
    "long rows": along_axes(5, 150),
    "long columns": along_axes(150, 5),
    "slack on both axes": with_slack_bits(along_axes(30, 40)),
    "three axes": with_slack_bits(along_axes(4, 70, 3)),
    "overlapping": [np.arange(start, start + 200) for start in (0, 0, 150, 349, 400)],
    "interleaved": [np.arange(0, 900, stride) for stride in (2, 3, 5, 7)],
    "one shared pair, in a late batch": [*along_axes(3, 400), np.array([1100, 1199])],
}


@pytest.mark.parametrize("num_others", [0, 3])
@pytest.mark.parametrize("name", ROWS)
def test_each_coupled_pair_comes_once_with_its_whole_value(name, num_others):
    rng, rows = np.random.default_rng(0), ROWS[name]
    count = max(row.max() for row in rows) + 1
    dense = np.zeros((len(rows), count))
    for place, row in enumerate(rows):
        dense[place, row] = rng.choice([-2, -1, 1, 2], len(row))
    weights = rng.integers(1, 3, len(rows)).astype(float)
    weights[1] *= num_others == 0
    first = rng.choice(count // 2, num_others, replace=False)
    others = Products(row=0 * first, first=first, second=2 * first + 1, value=np.ones(num_others))
    expected = np.triu(dense.T @ (weights[:, None] * dense), 1)
    expected[others.first, others.second] += others.value

    template = compiled_of(to_qubo(assignment_model(2, 6))).penalties
    penalties = replace(template, matrix=csr_array(dense), cost=np.zeros(count))
    pulls = weights[penalties.entry_rows] * penalties.matrix.data
    batches = couplings(penalties, pulls, others)
    first, second, values = map(np.concatenate, zip(*batches, strict=True))

    assert len(values) == np.count_nonzero(expected)
    found = np.zeros_like(expected)
    found[first, second] = values
    assert (found == expected).all()
