"""Population annealing of a model's whole QUBO, in a few long anneals.

The replicas cool together, and now and then the better ones are copied over the worse. This suits
models with no rows, and those whose rows need no slack bits: there one weight scale serves for the
whole anneal, and the time is better spent on slow cooling than on many short calls.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyomo_qubo.compiler.compiled import Compiled
from pyomo_qubo.program.program import Floats
from pyomo_qubo.samplers.base import Bits
from pyomo_qubo.samplers.replica.adapter import energy_of
from pyomo_qubo.samplers.replica.annealing import (
    TERMS_PER_CALL,
    Replicas,
    Schedule,
    anneal,
    warm_up,
)
from pyomo_qubo.samplers.replica.calibration import calibrate
from pyomo_qubo.samplers.replica.energy import Energy
from pyomo_qubo.search.cooling import REHEAT_FROM, OnThreads, Stretch, anneals, on_threads
from pyomo_qubo.search.run import Run

# The longest anneal has this many sweeps for each bit. Then fresh starts are worth more.
_SWEEPS_PER_BIT = 100
# Each of these multiples of the rows' weights gets a short anneal, and the best is kept.
_WEIGHT_TRIALS = (1.0, 0.5, 2.0, 0.25, 4.0)
# An anneal ends with a few sweeps this much colder, under weights raised by these factors.
_QUENCH, _QUENCH_SWEEPS, _QUENCH_WEIGHTS = 30.0, 4, (1.25, 2.0, 8.0)
_RESAMPLINGS = 40
# Equilibrium asks for 1, but a population this small would soon descend from one replica.
_SELECTION = 0.4


def anneal_population(run: Run, qubo: Compiled) -> None:
    """Search with a QUBO from `slack_free_qubo`."""
    run.info["sampler"] = {"name": "qubo.replica"}
    run.warm_up(warm_up)
    factors = _WEIGHT_TRIALS if qubo.penalized.any() else (1.0,)
    with run.timer("compile"):
        weights = _first_weights(qubo)
        num_terms = energy_of(qubo).num_terms
    longest = _SWEEPS_PER_BIT * qubo.num_bits
    num_sweeps = max(min(TERMS_PER_CALL // num_terms, longest), 2)
    default = len(factors) + max(min(100, 10 * longest // num_sweeps), 1000 // num_sweeps)
    threads, trials = run.settings.threads, list[tuple[float, _Setting]]()
    population: _Population | None = None
    with on_threads(run) as on_each:
        for start, end in anneals(run, default, longest / num_sweeps, len(factors)):
            if population is None:
                with run.timer("compile"):
                    if len(trials) < len(factors):
                        setting = _Setting.of(run, qubo, weights * factors[len(trials)])
                    else:
                        setting = min(trials, key=lambda trial: trial[0])[1]
                    seeds = [run.next_seed() for _ in range(threads)]
                    if not trials and run.start is not None and run.start.any():
                        given = qubo.encode_values(run.start[None])
                        reheated = _Population(setting, seeds, given)
                        reheated.cool(on_each, Stretch(REHEAT_FROM, 1.0, num_sweeps))
                        _offer(run, qubo, reheated)
                    population = _Population(setting, seeds)
            with run.timer("sample"):
                population.cool(on_each, Stretch(start, end, num_sweeps))
            run.info["work"] = run.info.get("work", 0) + num_sweeps * num_terms * threads
            if end == 1.0:
                score, population = _offer(run, qubo, population), None
                if len(trials) < len(factors):
                    trials.append((score, setting))
    if population is not None:
        _offer(run, qubo, population)


@dataclass(frozen=True, eq=False)
class _Setting:
    """A weighted QUBO with its temperatures, and the same under the weights of the quench."""

    qubo: Compiled
    energy: Energy
    schedule: Schedule
    quenches: list[Energy]

    @classmethod
    def of(cls, run: Run, unweighted: Compiled, weights: Floats) -> _Setting:
        qubo = unweighted.reweighted(weights)
        energy = energy_of(qubo)
        quenches = [energy]
        if qubo.penalized.any():
            quenches = [energy_of(qubo.reweighted(weights * rise)) for rise in _QUENCH_WEIGHTS]
        deadline = math.inf if run.remaining is None else time.perf_counter() + run.remaining
        return cls(qubo, energy, calibrate(energy, run.next_seed(), deadline), quenches)


class _Population:
    """One vector of replicas for each thread."""

    def __init__(self, setting: _Setting, seeds: list[int], initial: Bits | None = None) -> None:
        self.setting, schedule = setting, setting.schedule
        lanes = setting.energy.in_lanes(schedule.hot, schedule.cold)
        self.groups = [Replicas(lanes, seed, initial) for seed in seeds]
        self.rng = np.random.default_rng(seeds)
        self.resampled_at = 0.0

    def cool(self, on_each: OnThreads, step: Stretch) -> None:
        schedule, end = self.setting.schedule, step.end
        due = self.resampled_at + 1 / _RESAMPLINGS <= end < 1.0

        def task(thread: int, stretches: Iterable[Stretch]) -> Floats | None:
            for stretch in stretches:
                self.groups[thread].sweep(schedule.between(*stretch))
            return self.setting.energy.at(self.groups[thread].bits) if due else None

        energies = on_each(task, step)
        if due:
            beta_step = 1 / schedule.at(end) - 1 / schedule.at(self.resampled_at)
            self._resample(np.concatenate(energies), _SELECTION * beta_step)
            self.resampled_at = end

    def _resample(self, energies: Floats, beta_step: float) -> None:
        """Give each replica about exp(−Δβ·E) copies, as population annealing does."""
        shares = np.exp(-beta_step * (energies - energies.min())).cumsum()
        marks = (np.arange(len(shares)) + self.rng.random()) / len(shares) * shares[-1]
        parents = np.searchsorted(shares, marks).clip(max=len(shares) - 1)
        bits = np.hstack([group.bits for group in self.groups])
        for group, own in zip(self.groups, parents.reshape(len(self.groups), -1), strict=True):
            group.bits[:] = bits[:, own]

    def quenched(self) -> Bits:
        states = np.concatenate([group.states() for group in self.groups])
        cold = self.setting.schedule.cold
        for energy in self.setting.quenches:
            states = anneal(
                energy,
                Schedule(cold / 3, cold / _QUENCH),
                num_reads=len(states),
                num_sweeps=_QUENCH_SWEEPS,
                seed=int(self.rng.integers(2**31)),
                initial=states,
            )[: len(states)]
        return states


def _offer(run: Run, unweighted: Compiled, population: _Population) -> float:
    """Offer the quenched replicas, and return the mean cost of the best few feasible ones."""
    with run.timer("sample"):
        bits = population.quenched()
    # Counting the couplings assembles the QUBO. They are the same under all weights.
    run.record(unweighted, bits)
    run.samples = population.setting.qubo, bits
    costs: list[float] = []
    # A vector at a time, since the checks of all threads' replicas would outgrow the cache.
    for points in map(unweighted.values, np.split(bits, len(population.groups))):
        costs += run.program.costs(points[run.offer(points)]).tolist()
    return float(np.mean(sorted(costs)[:4])) if costs else math.inf


def _first_weights(qubo: Compiled) -> Floats:
    """Make breaking a row by one flip cost about as much as a flip of one of its bits gains."""
    program, products = qubo.program, qubo.program.cost_products
    squares = program.cost**2
    for ends in (products.first, products.second):
        squares = squares + np.bincount(ends, products.value**2 / 2, len(squares))
    members = abs(program.matrix)
    gains = np.sqrt(members @ squares / np.maximum(members @ (squares > 0), 1))
    return np.maximum(gains, 0.3 * np.sqrt(squares).mean() or 1.0)
