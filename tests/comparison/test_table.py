import csv
import io
import json

import pytest
from PIL import Image

from pyomo_qubo import Comparison, Trial
from pyomo_qubo.comparison.sweep import Sweep


def answer(solver, objective, **fields):
    return Trial(**{"solver": solver, "status": "feasible", "objective": objective, **fields})


@pytest.fixture
def table():
    qubo = {"bits": 1200, "couplings": 34567, "seconds": 2.0}
    return Comparison(
        [
            answer("highs", 104, bound=100, seconds=2.0, history=[(0.1, 150), (0.5, 104)]),
            answer("glpk", 110, bound=90, seconds=2.1),
            answer("qubo", 102, history=[(0.25, 102)], feasible_reads=0.5, **qubo),
            answer("qubo", 108, seed=1, history=[(0.75, 108)], feasible_reads=0.25, **qubo),
            Trial(solver="qubo", seed=2, status="no answer", feasible_reads=0.0, **qubo),
            Trial(solver="cplex", status="unavailable", note="Not installed."),
        ]
    )


def test_rows_are_medians_over_the_seeds_that_answered(table):
    row = table.rows()[2]
    assert (row["runs"], row["answers"], row["objective"], row["spread"]) == (3, 2, 105, 6)
    assert row["gap"] == pytest.approx(0.05)
    assert (row["time_to_best"], row["feasible_reads"]) == (0.5, 0.25)


def test_without_a_history_the_time_to_the_best_answer_is_an_upper_bound(table):
    highs, glpk, *_ = table.rows()
    assert (highs["time_to_best"], highs["time_to_best_is_upper_bound"]) == (0.5, False)
    assert (glpk["time_to_best"], glpk["time_to_best_is_upper_bound"]) == (2.1, True)


def test_an_answer_reported_again_with_rounding_noise_keeps_its_first_time():
    assert answer("highs", 7, history=[(1, 7 + 1e-12), (5, 7)]).time_to_best == 1


@pytest.mark.parametrize(
    ("maximize", "bounds", "best_known", "reference", "gaps"),
    [
        (False, (None, None), None, 80, [0, 0.25]),  # the best answer
        (False, (40, 50), None, 50, [0.6, 1]),  # the tighter bound
        (False, (40, 50), 100, 100, [-0.2, 0]),  # a known value wins, and can be beaten
        (False, (80.00001, None), None, 80, [0, 0.25]),  # a bound past an answer is noise
        (True, (None, None), None, 100, [0.2, 0]),
        (True, (200, 400), None, 200, [0.6, 0.5]),
        (False, (0, None), None, 0, [1, 1]),  # no share of zero exists
        (False, (-20, None), None, -20, [5, 6]),
    ],
)
def test_gaps(maximize, bounds, best_known, reference, gaps):
    trials = [answer("a", 80, bound=bounds[0]), answer("b", 100, bound=bounds[1])]
    table = Comparison(trials, maximize=maximize, best_known=best_known)
    assert table.reference == reference
    assert [row["gap"] for row in table.rows()] == pytest.approx(gaps)
    assert table.best().solver == ("b" if maximize else "a")


def test_a_row_is_optimal_only_if_every_answer_is():
    trials = [answer("a", 1, status="optimal"), answer("a", 1, seed=1)]
    assert Comparison(trials).rows()[0]["status"] == "feasible"


def test_best_of_one_solver(table):
    assert (table.best().objective, table.best("glpk").objective) == (102, 110)
    with pytest.raises(LookupError, match="cplex"):
        table.best("cplex")


def test_a_trial_cannot_claim_an_objective_without_an_answer():
    with pytest.raises(ValueError, match="exactly when"):
        Trial(solver="a", status="invalid", objective=3)


def test_text(table, file_regression):
    file_regression.check(f"{table}\n")


@pytest.mark.parametrize("extension", [".md", ".csv", ".json"])
def test_exports_keep_their_layout(table, extension, tmp_path, file_regression):
    path = tmp_path / f"table{extension}"
    table.write(path)
    file_regression.check(path.read_text(), extension=extension, basename="format_1")


def test_data_frame(table):
    frame = table.to_dataframe()
    assert list(frame.index) == ["highs", "glpk", "qubo", "cplex"]
    assert frame.loc["qubo", "bits"] == 1200


def test_text_stays_text_in_every_layout(tmp_path):
    name, note = "=1+1|<b>$\\x$", "<script>\x1b[2J"
    table = Comparison([Trial(solver=name, status="error", note=note)])
    assert next(csv.DictReader(io.StringIO(table.to_csv())))["solver"] == "'" + name
    assert json.loads(table.to_json())["rows"][0]["solver"] == name
    assert "<script>" not in table._repr_html_() and "&lt;b&gt;" in table._repr_html_()
    assert r"=1+1\|\<b>" in table.to_markdown()
    assert "\x1b" not in str(table)
    table.write(tmp_path / "plot.svg")


def test_plot_draws_each_answer_where_it_was_found(table, tmp_path):
    axes = table.plot().axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[0.1, 150], [0.5, 104], [2.0, 104]]
    assert "cplex (no answer)" in [text.get_text() for text in axes.get_legend().get_texts()]
    table.write(tmp_path / "plot.png")
    assert Image.open(tmp_path / "plot.png").format == "PNG"


def test_an_unknown_extension_is_refused(table, tmp_path):
    with pytest.raises(ValueError, match=r"\.csv, \.json, \.md"):
        table.write(tmp_path / "table.xls")
    assert not list(tmp_path.iterdir())


def test_a_comparison_stopped_before_its_first_run_still_prints():
    assert "solver" in str(Comparison([]))
    assert Comparison([]).to_dataframe().empty


@pytest.mark.parametrize("kind", [Comparison, Sweep])
@pytest.mark.parametrize("solvers", [[], ["B=5"]])
@pytest.mark.parametrize("best_known", [None, 3])
def test_a_plot_with_no_answer_can_be_written(kind, solvers, best_known, tmp_path):
    trials = [Trial(solver=solver, status="error") for solver in solvers]
    kind(trials, best_known=best_known).write(tmp_path / "plot.svg")
    assert "objective" in (tmp_path / "plot.svg").read_text()
