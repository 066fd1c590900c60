import sys

import dimod
import numpy as np
import pytest
from dwave.samplers import PathIntegralAnnealingSampler, SimulatedAnnealingSampler, TabuSampler
from dwave.system import EmbeddingComposite
from dwave.system.testing import MockDWaveSampler

from pyomo_qubo import QuboWarning, SamplerError, open_sampler, to_qubo
from pyomo_qubo.compiler.qubo import compiled_of
from pyomo_qubo.samplers import local
from tests.compiler.oracle import all_energies, model_of
from tests.solvers.cases import Constant, knapsack

HINTS = {"num_reads": 20, "num_sweeps": 100, "beta_range": (0.02, 2.0), "seed": 0}


class Shuffling:
    """Answers in spins, with its columns backwards and equal reads counted once."""

    def sample(self, bqm):
        best = dimod.ExactSolver().sample(bqm.spin).first.sample
        labels = sorted(best, reverse=True)
        return dimod.SampleSet.from_samples(
            ([[best[v] for v in labels]], labels), "SPIN", 0, num_occurrences=[3], sort_labels=False
        )


@pytest.mark.parametrize(
    "sampler",
    ["qubo", "qubo.neal", "qubo.tabu", "qubo.sqa", "qubo.exact", TabuSampler(), Shuffling()],
)
def test_a_sampler_reaches_the_ground_state_in_bit_order_and_repeats(sampler):
    qubo = to_qubo(knapsack(6, 1), penalty=1)
    with open_sampler(sampler) as opened:
        bits = opened.sample(qubo, **HINTS)
        assert np.array_equal(bits, opened.sample(qubo, **HINTS))
        assert not opened.remote
    assert bits.dtype == np.int8 and len(bits) == (3 if isinstance(sampler, Shuffling) else 20)
    assert compiled_of(qubo).energies(bits).min() == pytest.approx(all_energies(qubo)[1].min())


def test_the_direct_call_of_oceans_kernel_gives_what_its_sampler_gives():
    qubo = to_qubo(knapsack(12), penalty=0.5)
    starts = np.random.default_rng(0).integers(2, size=(20, qubo.num_bits), dtype=np.int8)
    ours = open_sampler("qubo.neal").sample(qubo, initial=starts, **HINTS)
    theirs = SimulatedAnnealingSampler().sample(
        qubo.bqm, initial_states=(starts, range(qubo.num_bits)), **HINTS | {"seed": 1}
    )
    assert np.array_equal(ours, theirs.record.sample)


def test_simulated_quantum_annealing_has_a_transverse_field(monkeypatch):
    calls, sample = [], PathIntegralAnnealingSampler.sample
    opened = open_sampler("qubo.sqa", sampler_options={"num_sweeps": 30})
    monkeypatch.setattr(
        PathIntegralAnnealingSampler, "sample", lambda *a, **k: calls.append(k) or sample(*a, **k)
    )
    opened.sample(to_qubo(knapsack()), **HINTS)
    field, problem = calls[0]["Hd_field"], calls[0]["Hp_field"]
    assert len(field) == len(problem) == 30
    assert field[0] > 1 and field[-1] == 0 and problem[[0, -1]] == pytest.approx([0.02, 2.0])


def test_many_reads_go_in_batches_that_stop_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(local, "_TERMS_PER_BATCH", 1)
    qubo, sampler = to_qubo(knapsack()), open_sampler("qubo.neal")
    bits = sampler.sample(qubo, **HINTS)
    assert len(bits) == 20 and len(np.unique(bits, axis=0)) > 1
    assert len(sampler.sample(qubo, time_limit=0, **HINTS)) == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("qubo.neal", {"num_sweeps": 10**11}),
        ("qubo.neal", {"num_sweeps": 10**11, "num_sweeps_per_beta": 10**8}),
        (
            "qubo.neal",
            {"beta_schedule_type": "custom", "beta_schedule": [1, 9], "num_sweeps_per_beta": 10**9},
        ),
        ("qubo.sqa", {"num_sweeps": 10**11}),
        ("qubo.tabu", {"timeout": 10**8}),
        ("qubo.tabu", {"timeout": None, "num_restarts": 10**9}),
        ("qubo.replica", {"num_sweeps": 10**11}),
    ],
)
def test_a_read_that_would_take_hours_is_cut_to_the_time_limit(name, options):
    qubo = to_qubo(knapsack(6, 1), penalty=1)
    bits = open_sampler(name, sampler_options=options).sample(qubo, time_limit=0.05, **HINTS)
    assert compiled_of(qubo).energies(bits).min() < np.quantile(all_energies(qubo)[1], 0.05)


def test_no_whole_read_follows_one_that_was_cut_with_time_to_spare(monkeypatch):
    monkeypatch.setattr(local, "_TIME_MARGIN", 0.0)
    sampler = open_sampler("qubo.sqa", sampler_options={"num_sweeps": 10**11})
    assert len(sampler.sample(to_qubo(knapsack(6, 1), penalty=1), time_limit=600, **HINTS)) == 1
    assert sampler.info["sweeps_cut_to"] < 10**11


def test_a_long_read_that_fits_its_time_limit_is_left_whole(monkeypatch):
    monkeypatch.setattr(local, "_TERMS_PER_BATCH", 1)
    qubo, sampler = to_qubo(knapsack()), open_sampler("qubo.neal")
    limited = sampler.sample(qubo, time_limit=1000, **HINTS)
    assert np.array_equal(limited, sampler.sample(qubo, **HINTS))
    assert "sweeps_cut_to" not in sampler.info


@pytest.mark.parametrize("change", ["gone", "other arguments", "other meaning"])
def test_neal_falls_back_to_the_public_sampler_when_oceans_kernel_changes(change, monkeypatch):
    qubo = to_qubo(knapsack(12), penalty=0.5)
    starts = np.random.default_rng(0).integers(2, size=(20, qubo.num_bits), dtype=np.int8)
    before = open_sampler("qubo.neal").sample(qubo, initial=starts, **HINTS)
    assert local._direct_annealer() is not None
    module = sys.modules["dwave.samplers.sa.simulated_annealing"]
    real = module.simulated_annealing
    if change == "gone":
        monkeypatch.delattr(module, "simulated_annealing")
    elif change == "other arguments":
        monkeypatch.setattr(module, "simulated_annealing", lambda model: None)
    else:
        monkeypatch.setattr(module, "simulated_annealing", lambda *a: (-real(*a)[0], None))
    monkeypatch.setattr(local, "_direct_annealer", local._direct_annealer.__wrapped__)
    assert local._direct_annealer() is None
    assert np.array_equal(before, open_sampler("qubo.neal").sample(qubo, initial=starts, **HINTS))


def test_exact_returns_the_lowest_states_in_order():
    qubo = to_qubo(knapsack(9), penalty=0.3)
    assert qubo.num_bits > 18  # more than one pass of the enumeration
    bits = open_sampler("qubo.exact").sample(qubo, **HINTS)
    assert compiled_of(qubo).energies(bits) == pytest.approx(np.sort(all_energies(qubo)[1])[:20])


def test_exact_takes_a_long_chain():
    names = [f"x{k}" for k in range(61)]
    rows = [f"x{k} + x{k + 1} <= 1" for k in range(60)]
    qubo = to_qubo(model_of("-" + "-".join(names), *rows, **dict.fromkeys(names, (0, 1))))
    assert open_sampler("qubo.exact").sample(qubo, **HINTS)[0].tolist() == [1, 0] * 30 + [1]


def test_an_answer_without_samples_is_an_error():
    with pytest.raises(SamplerError, match="no samples"):
        open_sampler(Constant()).sample(to_qubo(knapsack()), **HINTS)


def test_a_cloud_sampler_given_as_an_object_warns_that_it_has_no_budget():
    with pytest.warns(QuboWarning, match="No budget"):
        open_sampler(EmbeddingComposite(MockDWaveSampler()))
