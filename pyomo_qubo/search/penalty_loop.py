"""Sample a QUBO, check the samples on the model's rows, move the weights, and sample again."""

from __future__ import annotations

import math

import numpy as np

from pyomo_qubo.compiler.compile import compile_program
from pyomo_qubo.compiler.compiled import Compiled
from pyomo_qubo.compiler.conditioning import hold_slack, shifted
from pyomo_qubo.compiler.options import Options
from pyomo_qubo.program.program import Floats
from pyomo_qubo.samplers.base import Bits, Sampler
from pyomo_qubo.samplers.registry import make_sampler
from pyomo_qubo.search.refinement import Refiner
from pyomo_qubo.search.run import Run
from pyomo_qubo.search.walk import FAR, FRESH, NEAR, Style, Walk

# Work counts the terms that sweeps may touch; Ocean's annealer gets through about this many.
_WORK_PER_SECOND = 2e9
_SHORTEST_STEP_SECONDS = 0.005
_LONGEST_STEP_SECONDS = 0.1
# The walks take turns for this many steps. Then the better one gets three steps in four.
_EVEN_STEPS = 200
# Programming a chip costs about as much as this many reads.
_REMOTE_READS = 100
# A paid sampler is not called again after this many calls that brought nothing better.
_REMOTE_PATIENCE = 5


def penalty_loop(run: Run) -> None:
    with sampler_for(run, run.settings.solver) as sampler:
        PenaltyLoop(run, sampler).search()


def sampler_for(run: Run, default: str) -> Sampler:
    """Open the sampler that the user chose. Connecting to a remote one is not on the clock."""
    settings, before = run.settings, run.elapsed
    chosen = default if settings.sampler is None else settings.sampler
    with run.timer("load"):
        sampler = make_sampler(chosen, settings.sampler_options)
    spent = run.elapsed - before
    run.warm_up(lambda: spent if sampler.remote else 0.0)
    run.info["sampler"] = sampler.info
    return sampler


class PenaltyLoop:
    """One step is one call of the sampler, on behalf of one of the walks."""

    def __init__(self, run: Run, sampler: Sampler) -> None:
        self.run, self.sampler = run, sampler
        self.adaptive = run.settings.penalty == "adaptive"
        # Under a fixed penalty the reads are independent, so that they show what it is worth.
        self.chained = sampler.warm and (self.adaptive or sampler.max_bits is not None)
        styles = [FRESH] if not self.chained else [NEAR] if sampler.remote else [NEAR, FAR]
        self.walks = [Walk(run.program, style, run.start) for style in styles]
        self.records = [math.inf] * len(styles)
        if run.best is not None:
            for walk in self.walks:
                walk.leader = run.best
        self._compile()
        self.refine = Refiner(run)

    def search(self) -> None:
        run = self.run
        last_gain = 0
        for _ in run.steps(self._default_steps()):
            began, best = run.elapsed, run.best
            if self.qubo.program is not run.program:
                self._compile()
            turn = self._turn()
            if (walk := self.walks[turn]).stalled:
                walk = self.walks[turn] = Walk(run.program, walk.style, None)
            promising = self._step(walk)
            took = run.elapsed - began
            # The polish takes the whole model, so it waits until much of that has been sampled.
            if self.sampler.remote or (walk.steps - 1) % math.ceil(self.blocks / 2) == 0:
                walk.follow(run.program, self.refine(promising))
            self.records[turn] = min(self.records[turn], walk.best_cost)

            last_gain = last_gain if run.best is best else run.num_steps
            # Leap answers with one read, which is its best after a long search of its own.
            patience = 1 if len(run.last_reads) == 1 else _REMOTE_PATIENCE
            stalled = run.best is not None and run.num_steps - last_gain >= patience
            run.finished |= self.sampler.remote and stalled and run.settings.max_steps is None
            run.finished |= self.qubo.num_bits == 0 and self.qubo.program is run.program
            # A step cannot be cut short, so none is begun that would overrun the limit by much.
            if run.remaining is not None and took > run.remaining + 0.25:
                return

    def _turn(self) -> int:
        step, records = self.run.num_steps, self.records
        if step <= _EVEN_STEPS or min(records) == max(records):
            return step % len(records)
        return records.index(min(records) if step % 4 else max(records))

    def _compile(self) -> None:
        """Set ``qubo``, and ``lean`` if there is a use for the same QUBO without slack bits."""
        run = self.run
        program, options = run.program, dict(run.settings.compile_options)
        penalty = np.ones(program.num_rows) if self.adaptive else run.settings.penalty
        if self.sampler.max_bits is not None:
            options["max_couplings"] = math.inf  # it is never assembled
        with run.timer("compile"):
            self.qubo = compile_program(program, Options(**options), penalty)
            self.lean: Compiled | None = None
            if self.chained and self.adaptive and "inequality" not in options:
                lean = compile_program(
                    program, Options(inequality="unbalanced", **options), penalty
                )
                self.lean = lean if lean.num_bits < self.qubo.num_bits else None
            self.fixed_weights = (
                program.choices.penalty if self.adaptive else dict(enumerate(self.qubo.row_weights))
            )
            self.sweep_work = self.sampler.sweep_work(self.qubo)
        bits = max((self.lean or self.qubo).num_bits, 1)
        self.blocks = math.ceil(bits / (self.sampler.max_bits or bits))

    def _step(self, walk: Walk) -> Floats:
        """Call the sampler and learn from its reads. Return those that are worth a polish."""
        run, program, prices = self.run, self.qubo.program, walk.prices
        start = walk.next_start(run.rng)
        start = start if self.chained else None
        num_reads, num_sweeps = self._effort(walk.style)
        with run.timer("compile"):
            prices.cover(program, self.qubo.row_scales, self.fixed_weights)
            qubo, initial = self._weighted(walk, start)
        if start is None:
            walk.melt(prices.barriers[self.qubo.penalized])
        with run.timer("sample"):
            bits = self.sampler.sample(
                qubo,
                num_reads=num_reads,
                num_sweeps=num_sweeps,
                beta_range=walk.beta_range(),
                seed=run.next_seed(),
                time_limit=self._seconds(),
                initial=initial,
            )
        if self.sampler.max_bits is None:
            run.record(qubo, bits)
        if run.num_steps == 1 and "reason" in self.sampler.info:
            run.say(self.sampler.info["reason"])
        run.weights = prices.weights
        points = qubo.values(bits)
        walk.follow(program, points[run.offer(points)])

        with run.timer("adapt"):
            points = points[np.argsort(prices.costs(program, points), kind="stable")[:num_reads]]
            if self.adaptive:
                prices.learn(program, points, walk.best_cost, walk.rate)
            if start is not None:
                walk.steer(program, start, points, self.sampler.max_bits or 4 * qubo.num_bits)
            walk.point = points[0]
        return _distinct(points)[: max(1, len(points) // 4 // self.blocks)]

    def _seconds(self) -> float | None:
        """Return the time for one call. Many reads must not use it all before a weight is right."""
        run, settings = self.run, self.run.settings
        seeking = self.adaptive and run.best is None and not self.sampler.remote
        if run.remaining and seeking and settings.num_reads and settings.max_steps is None:
            return run.remaining / 4
        return run.remaining

    def _weighted(self, walk: Walk, start: Floats | None) -> tuple[Compiled, Bits | None]:
        """Return the QUBO of the walk's next step, and the state to start from."""
        weights, shifts = walk.prices.weights, walk.prices.shifts
        if self.lean is not None and (start is not None or self.sampler.max_bits is not None):
            lean = self.lean
            state = np.zeros(lean.num_bits, np.int8) if start is None else lean.encode_values(start)
            return hold_slack(lean, weights, shifts, state), state
        qubo = shifted(self.qubo, weights, shifts) if self.adaptive else self.qubo
        return qubo, None if start is None else qubo.encode_values(start)

    def _effort(self, style: Style) -> tuple[int, int]:
        """Return the reads and the sweeps of one step. They depend on sizes, never on the clock."""
        wanted = self.run.settings.num_reads
        if self.sampler.remote:
            return wanted or _REMOTE_READS, FRESH.num_sweeps
        per_second = _WORK_PER_SECOND / self.sweep_work
        cheap, affordable = _SHORTEST_STEP_SECONDS * per_second, _LONGEST_STEP_SECONDS * per_second
        most = np.clip(cheap / style.num_sweeps, style.least_reads, style.most_reads)
        reads = int(np.clip(affordable / style.num_sweeps, 1, most))
        return wanted or reads, int(np.clip(affordable / reads, 10, style.num_sweeps))

    def _default_steps(self) -> int:
        """Return about a second's worth of steps, but enough for the weights to settle."""
        if self.sampler.remote:
            return 2 * _REMOTE_PATIENCE
        sweeps = np.mean([math.prod(self._effort(walk.style)) for walk in self.walks])
        overhead = 0.002 if self.sampler.max_bits is None else 0.004
        seconds = overhead + sweeps * self.sweep_work / _WORK_PER_SECOND
        return max(min(round(1.2 / seconds), 20 * self.qubo.num_bits), 20 * self.blocks)


def _distinct(points: Floats) -> Floats:
    """Drop each point that repeats the one before it."""
    return points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
