"""Sample the whole QUBO, check the samples, move the weights, and sample again."""

from __future__ import annotations

import numpy as np

from pyomo_qubo.compiler.compile import to_qubo
from pyomo_qubo.compiler.qubo import Qubo
from pyomo_qubo.program.program import Floats, Program
from pyomo_qubo.samplers.base import Bits, Sampler
from pyomo_qubo.samplers.registry import open_sampler
from pyomo_qubo.search.feedback import K, RowPrices, Thermostat
from pyomo_qubo.search.refinement import Refiner
from pyomo_qubo.search.run import Run


def penalty_loop(run: Run) -> None:
    settings = run.settings
    with open_sampler(settings.sampler or settings.solver, sampler_options=settings.sampler_options) as sampler:
        run.info["sampler"] = sampler.info
        refine = Refiner(run)
        prices, thermostat = RowPrices(), Thermostat(run.program)
        program = None
        points = None
        reads = int(K("READS", 8))
        for used in run.steps(100):
            if program is not run.program:
                program = run.program
                qubo = to_qubo(program, penalty=np.ones(program.num_rows))
                prices.cover(program, qubo.row_scales, np.full(program.num_rows, np.nan))
                form = qubo._by_row(qubo._layout.forms.form, 0.0)
                mask = np.isin(form, (1, 2, 3) if K("TWO", 0) else (1, 2))
            with run.timer("compile"):
                q = qubo.reweighted(prices.weights, prices.multipliers * mask)
                q.coefficients
            initial = None
            if points is not None:
                if run.pool and run.rng.random() < K("ELITE", 0.1):
                    points[run.rng.integers(len(points))] = run.pool[run.rng.integers(len(run.pool))].point
                initial = q.encode_values(points)
            sweeps = int(K("SWEEPS", 100))
            with run.timer("sample"):
                bits = sampler.sample(q, num_reads=reads, num_sweeps=sweeps, beta_range=thermostat.beta_range(), seed=run.next_seed(), time_limit=run.remaining, initial=initial)
            before, points = points, q.values(bits)
            run.offer(points)
            run.record(q, bits)
            run.weights = prices.weights
            with run.timer("learn"):
                rate = max(K("RATE", 0.4), 2 / np.sqrt(run.num_steps))
                prices.learn(program, points, rate, run.best.cost if run.best else np.inf)
                if before is not None:
                    ones = (points != program.lower).sum(axis=1).mean()
                    support = max(min(ones, program.num_variables - ones), 1)
                    far = max(K("MIN", 2), K("FAR", 0.4) * support * (1 - K("SHRINK", 0) * used))
                    thermostat.learn(((points != before).sum(axis=1) > far).mean(), rate)
            refine(points[np.argsort(prices.costs(program, points))[:2]]) if settings.polish else None
        run.info.update(T=thermostat.temperature, W=np.median(prices.weights * qubo.row_scales**2) if program.num_rows else 0, bits=q.num_bits, couplings=q.num_couplings)
