"""Tiny models that similar tools get wrong."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_qubo import InfeasibleError, ModelError, to_qubo
from pyomo_qubo.compiler.qubo import compiled_of
from tests.compiler.oracle import assert_exact, ground_state, model_of

MAX = {"sense": pyo.maximize}
RANGED = "(3, 2*a + 3*b + 4*c, 7)"
TWELVE = {f"x{k}": (0, 1) for k in range(12)}
ALL_TWELVE = "+".join(TWELVE)

CASES = {
    "1 fractional row": (("3*a + 4*b + 5*c", "0.4*a + 0.7*b + 0.9*c <= 1.2"), MAX, 7),
    "1 row met exactly": (("a + b", "0.1*a + 0.2*b <= 0.3"), MAX, 2),
    "2 at-least row": (("2*a - 5*b + c", "3*a - 4*b + 2*c >= -1"), {}, -3),
    "3 ranged, low side": (("2*a + 3*b + 4*c", RANGED), {}, 3),
    "3 ranged, high side": (("2*a + 3*b + 4*c", RANGED), MAX, 7),
    "3 equal sides": (("2*a + 3*b + 4*c", "(2, a + b + c, 2)"), {}, 5),
    "4 always true": (("a + b + c", "a + b <= 5"), MAX, 3),
    "4 no room": (("a + b + c", "a + b <= 0"), MAX, 1),
    "5 shifted integers": (("2*y - z", "y + z >= 4"), {"y": (-3, 2), "z": (2, 6)}, -10),
    "5 no rows": (("y",), {"y": (-3, 2), **MAX}, 2),
    "6 past int8": (("y",), {"y": (0, 200), **MAX}, 200),
    "7 tiny violation": (("a + b", "0.01*a + 0.01*b == 0.01"), MAX, 1),
    "7 many for one": ((ALL_TWELVE, f"{ALL_TWELVE} == 12*a", "a == 0"), TWELVE | MAX, 0),
    "8 constant, maximised": (("4*a + 3*b - 10", "a + b <= 1"), MAX, -6),
}
FORMS = [{}, {"presolve": False}, {"presolve": False, "inequality": "slack"}]


@pytest.mark.parametrize("options", FORMS, ids=["default", "no presolve", "paper"])
@pytest.mark.parametrize("case", CASES)
def test_the_qubo_is_exact_and_its_ground_state_loads_the_optimum(case, options):
    text, keywords, optimum = CASES[case]
    model = model_of(*text, **keywords)
    assert_exact(model, **options)
    solution = ground_state(model, **options)
    solution.load()
    assert solution.feasible
    assert solution.objective == pytest.approx(optimum) == pyo.value(model.goal)


@pytest.mark.parametrize("options", FORMS)
@pytest.mark.parametrize("case", ["3 equal sides", "4 always true", "4 no room"])
def test_rows_without_room_or_without_effect_take_no_slack(case, options):
    text, keywords, _ = CASES[case]
    assert to_qubo(model_of(*text, **keywords), **options).report().num_slack_bits == 0


def test_slack_of_an_at_least_row_spans_exactly_what_the_row_can_reach():
    qubo = to_qubo(model_of(*CASES["2 at-least row"][0]), presolve=False, inequality="slack")
    patterns = [[0, 0, 0, *((k >> np.arange(3)) & 1)] for k in range(8)]
    assert qubo.num_bits == 6
    assert set(1 - compiled_of(qubo).penalties.residuals(np.array(patterns, float))[:, 0]) == set(
        range(7)
    )


@pytest.mark.parametrize("options", FORMS)
def test_a_row_that_never_holds_is_named(options):
    with pytest.raises(InfeasibleError, match="'row0' can never hold"):
        to_qubo(model_of("a + b + c", "a + b >= 3", **MAX), **options)


@pytest.mark.parametrize("options", FORMS)
def test_an_unbounded_integer_gets_a_justified_bound_or_is_named(options):
    model = model_of("y", "y >= 3", y=(0, None))
    assert to_qubo(model, **options).num_bits <= 2
    assert ground_state(model, **options).objective == 3
    with pytest.raises(ModelError, match=r"'y' has no upper bound.*bounds="):
        to_qubo(model_of("y", "y >= 3", y=(0, None), **MAX), **options)


def test_a_deactivated_block_gives_its_variables_but_not_its_rows():
    model = pyo.ConcreteModel()
    model.a = pyo.Var(domain=pyo.Binary)
    model.part = pyo.Block()
    model.part.b = pyo.Var(domain=pyo.Binary)
    model.part.off = pyo.Constraint(expr=model.part.b <= 0)
    model.goal = pyo.Objective(expr=3 * model.a + model.part.b)
    model.cover = pyo.Constraint(expr=model.a + model.part.b >= 1)
    model.part.deactivate()
    assert_exact(model)
    assert ground_state(model).values == {"a": 0, "part.b": 1}
