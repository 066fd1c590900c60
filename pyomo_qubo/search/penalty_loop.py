"""Sample a QUBO, check the samples on the model's rows, move the weights, and sample again."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyomo_qubo.compiler.compile import to_qubo
from pyomo_qubo.compiler.conditioning import hold_slack, shifted
from pyomo_qubo.compiler.qubo import Qubo
from pyomo_qubo.program.program import Floats
from pyomo_qubo.samplers.base import Bits, Sampler
from pyomo_qubo.samplers.registry import open_sampler
from pyomo_qubo.search.feedback import K, RowPrices, Thermostat
from pyomo_qubo.search.refinement import Refiner
from pyomo_qubo.search.run import Answer, Run

# Work counts the terms that sweeps may touch; Ocean's annealer does about 2e9 of them a second.
_WORK_PER_SECOND = 2e9
# A paid sampler is not called again after this many calls that brought nothing better.
_REMOTE_PATIENCE = 5


def penalty_loop(run: Run) -> None:
    settings = run.settings
    name = settings.solver if settings.sampler is None else settings.sampler
    with open_sampler(name, sampler_options=settings.sampler_options) as sampler:
        PenaltyLoop(run, sampler).search()


@dataclass
class _Form:
    """One way to write the program as a QUBO. The rounds take the forms in turn."""

    holds_slack: bool
    thermostat: Thermostat
    qubo: Qubo


class PenaltyLoop:
    """A walk over points, in which each step is one call of the sampler."""

    def __init__(self, run: Run, sampler: Sampler) -> None:
        self.run, self.sampler = run, sampler
        self.adaptive = run.settings.penalty == "adaptive"
        # A sampler that takes no start gives independent reads, and so does a fixed penalty.
        self.walks = sampler.warm and (self.adaptive or sampler.max_bits is not None)
        run.info["sampler"] = sampler.info
        self._begin_walk(run.start)
        self.leader = run.best
        self.refine = Refiner(run)

    def search(self) -> None:
        run = self.run
        last_gain, took = 0, 0.0
        for _ in run.steps(self._default_steps()):
            # A step cannot be cut short, so none is begun that would overrun the limit by much.
            if run.remaining is not None and took > run.remaining + 0.25:
                return
            began, best = run.elapsed, run.best
            if run.num_steps - self.gained > max(K("STALL", 150), K("SF", 1) * (self.gained - self.began)) * (1 if self.leader else 5):
                self._begin_walk(None)
            if self.forms[0].qubo.program is not run.program:
                self._compile()
            self._step(self.forms[-1 if run.num_steps % 4 == 1 else 0])
            took = run.elapsed - began
            last_gain = last_gain if run.best is best else run.num_steps
            stalled = run.best is not None and run.num_steps - last_gain >= _REMOTE_PATIENCE
            run.finished |= self.forms[0].qubo.num_bits == 0 and self.forms[0].qubo.program is run.program
            run.finished |= self.sampler.remote and stalled and run.settings.max_steps is None

    def _compile(self) -> None:
        run, max_bits = self.run, self.sampler.max_bits
        program, options = run.program, dict(run.settings.compile_options)
        penalty = np.ones(program.num_rows) if self.adaptive else run.settings.penalty
        if max_bits is not None:
            options["max_couplings"] = math.inf  # it is never assembled
        with run.timer("compile"):
            qubos = {False: (whole := to_qubo(program, penalty=penalty, **options))}
            if self.walks and self.adaptive and "inequality" not in options and K("HOLD", 1):
                lean = to_qubo(program, penalty=penalty, inequality="unbalanced", **options)
                if lean.num_bits < whole.num_bits:
                    fits = (max_bits is None or whole.num_bits <= max_bits) and K("HOLD", 1) < 2
                    qubos = {True: lean} | (qubos if fits else {})
        fixed = program.choices.penalty if self.adaptive else dict(enumerate(whole.weights))
        self.prices.cover(program, whole.row_scales, fixed)
        known = {form.holds_slack: form.thermostat for form in self.forms}
        self.forms = [
            _Form(held, known.get(held) or Thermostat(program), qubo) for held, qubo in qubos.items()
        ]

    def _step(self, form: _Form) -> None:
        run, prices, program = self.run, self.prices, form.qubo.program
        if self.leader and run.rng.random() < K("ELITE", 0.1):
            self.point = self.leader.point
        start = self.point if self.walks else None
        with run.timer("compile"):
            qubo, initial = self._weighted(form, start)
        points = qubo.values(self._sample(qubo, form, initial))
        run.weights = prices.weights
        self._follow(points[run.offer(points)])

        with run.timer("adapt"):
            order = np.argsort(prices.costs(program, points), kind="stable")
            points = points[order[: self._effort(qubo)[0]]]
            rate = max(K("RATE", 0.4), 2 / math.sqrt(run.num_steps))
            if self.adaptive:
                prices.learn(program, points, self.leader.cost if self.leader else math.inf, rate)
            if start is not None:
                form.thermostat.learn(program, start, points, self.sampler.max_bits, rate)
            self.point = points[0]
        self._follow(self.refine(points[: max(1, len(points) // 4)]))

    def _follow(self, feasible: Floats) -> None:
        costs = self.run.program.costs(feasible)
        if len(costs) and (self.leader is None or costs.min() < self.leader.cost):
            self.leader = Answer(float(costs.min()), feasible[costs.argmin()])
            self.gained = self.run.num_steps

    def _begin_walk(self, point: Floats | None) -> None:
        """Forget the prices and the temperatures: they hold the last walk in its valley."""
        self.point, self.leader = point, None
        self.began = self.gained = self.run.num_steps
        self.prices, self.forms = RowPrices(), []
        self._compile()

    def _weighted(self, form: _Form, start: Floats | None) -> tuple[Qubo, Bits | None]:
        qubo, weights, shifts = form.qubo, self.prices.weights, self.prices.shifts
        initial = None if start is None else qubo.encode_values(start)
        if form.holds_slack:
            held = np.zeros(qubo.num_bits, np.int8) if initial is None else initial
            return hold_slack(qubo, weights, shifts, held), initial
        return (shifted(qubo, weights, shifts) if self.adaptive else qubo), initial

    def _sample(self, qubo: Qubo, form: _Form, initial: Bits | None) -> Bits:
        run = self.run
        num_reads, num_sweeps = self._effort(qubo)
        if initial is None:
            form.thermostat.melt(self.prices.barriers[form.qubo.penalized])
        with run.timer("sample"):
            bits = self.sampler.sample(
                qubo,
                num_reads=num_reads,
                num_sweeps=num_sweeps,
                beta_range=form.thermostat.beta_range(),
                seed=run.next_seed(),
                time_limit=run.remaining,
                initial=initial,
            )
        if self.sampler.max_bits is None:
            run.record(qubo, bits)
        return bits

    def _effort(self, qubo: Qubo) -> tuple[int, int]:
        """Return the reads and the sweeps of one step. They depend on sizes, never on the clock."""
        if self.sampler.remote:
            reads, sweeps = 100, 300
        else:
            reads, sweeps = (int(K("READS", 4)), int(K("SWEEPS", 40))) if self.walks else (16, 300)
            sweeps = int(np.clip(0.2 * _WORK_PER_SECOND / self._sweep_work(qubo) / reads, 4, sweeps))
        return self.run.settings.num_reads or reads, sweeps

    def _sweep_work(self, qubo: Qubo) -> float:
        bits = min(qubo.num_bits, self.sampler.max_bits or qubo.num_bits)
        couplings = bits**2 // 8 if self.sampler.max_bits else qubo.num_couplings
        return self.sampler.sweep_cost * (20 * bits + couplings + 1)

    def _default_steps(self) -> int:
        if self.sampler.remote:
            return 2 * _REMOTE_PATIENCE
        qubo = self.forms[-1].qubo
        reads, sweeps = self._effort(qubo)
        seconds = 0.002 + reads * sweeps * self._sweep_work(qubo) / _WORK_PER_SECOND
        least = 20 * math.ceil(qubo.num_bits / (self.sampler.max_bits or math.inf)) or 20
        return max(round(0.7 / seconds), least)
