"""What users are handed shows only what we keep for good, and checks what it is given."""

import numpy as np
import pytest
from scipy.sparse import coo_matrix

from pyomo_qubo import ModelError, Program, open_sampler, read_map, to_qubo
from tests.compiler.oracle import all_samples, model_of

HINTS = {"num_reads": 2, "num_sweeps": 10, "beta_range": (0.1, 1.0), "seed": 0}
# Minimise x + 2y with x + y = 2, x in 0..1 and y in 0..3.
ARRAYS = {
    "cost": [1, 2],
    "lower": [0, 0],
    "upper": [1, 3],
    "integer": [1, 1],
    "matrix": [[1, 1]],
    "row_lower": [2],
    "row_upper": [2],
}


@pytest.fixture
def qubo():
    return to_qubo(model_of("a - 2*b", "a + b <= 1"))


def members(thing):
    return " ".join(name for name in dir(thing) if not name.startswith("_"))


def test_no_member_becomes_public_by_accident(qubo, tmp_path):
    qubo.write(tmp_path / "model.bqm")
    assert members(qubo) == (
        "bit_names bqm decode encode ising matrix num_bits num_couplings report values write"
    )
    assert members(qubo.decode([0, 0])) == (
        "feasible load objective soft_violations values violations"
    )
    assert members(read_map(tmp_path / "model.bqm")) == "decode"
    assert members(open_sampler("qubo.exact")) == (
        "calls_left capacity info max_block_bits remote sample"
    )


def test_values_and_decode_take_the_same_samples(qubo):
    assert qubo.values([-1, 1]).tolist() == qubo.values({1: 1, 0: 0}).tolist() == [0, 1]
    assert qubo.values([[1, 0]]).tolist() == [[1, 0]]
    assert qubo.decode(all_samples(qubo)).values == {"a": 0, "b": 1}
    for bad in ([1], [[0, 1, 1]], [0, 2], np.zeros((0, 2))):
        with pytest.raises(ValueError, match="A sample"):
            qubo.values(bad)


def test_a_report_shows_its_table_at_the_prompt(qubo):
    assert "two values" in repr(qubo.report())


@pytest.mark.parametrize("matrix", [[[1, 1]], coo_matrix(([1, 3, -2], ([0, 0, 0], [0, 1, 1])))])
def test_a_program_takes_lists_and_any_matrix(matrix):
    qubo = to_qubo(Program(**ARRAYS | {"matrix": matrix}))
    assert qubo.decode(all_samples(qubo)).values == {"x[0]": 1, "x[1]": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"upper": [1]}, "upper has the shape"),
        ({"row_lower": [2, 2]}, "row_lower has the shape"),
        ({"cost": [1, np.inf]}, "finite"),
        ({"lower": [0, np.nan]}, "NaN"),
    ],
)
def test_a_faulty_program_is_refused(change, message):
    with pytest.raises(ModelError, match=message):
        to_qubo(Program(**ARRAYS | change))


@pytest.mark.parametrize("name", ["qubo.sqa", "qubo.anneal"])
@pytest.mark.parametrize(
    "bad", [{"num_reads": "a"}, {"num_sweeps": 0}, {"beta_range": 3}, {"beta_range": (0, 1)}]
)
def test_a_bad_effort_is_refused_as_option_and_as_hint(qubo, name, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        open_sampler(name, sampler_options=bad)
    with pytest.raises(ValueError, match=next(iter(bad))):
        open_sampler("qubo.exact").sample(qubo, **HINTS | bad)


def test_a_sampler_refuses_what_is_no_qubo(qubo):
    with pytest.raises(TypeError, match="made by to_qubo"):
        open_sampler("qubo.exact").sample(qubo.bqm, **HINTS)
