"""Row weights, multipliers and a temperature that follow what the samples show.

A row with the residual r = a·x + slack − b adds  weight·(r + shift)²  to the energy, less a
constant. This is the augmented Lagrangian with the multiplier 2·weight·shift. The multiplier
cancels the objective's pull on the row, so the weight can stay low and the landscape smooth.
"""

from __future__ import annotations

import os
from collections.abc import Mapping

import numpy as np

from pyomo_qubo.program.program import Floats, Program

K = lambda name, default: float(os.environ.get(name, default))

# How far a weight or a temperature may move from where it began, either way, as a factor.
_RANGE = 1e6


def step_costs(program: Program) -> Floats:
    """Return about how much a step of each variable moves the objective; 0 if it is fixed."""
    products = program.cost_products
    span = np.nan_to_num(program.upper - program.lower, posinf=1.0)
    reach = np.nan_to_num(np.maximum(abs(program.lower), abs(program.upper)), posinf=1.0)
    squares = program.cost**2
    for own, other in ((products.first, products.second), (products.second, products.first)):
        squares = squares + np.bincount(own, (products.value * reach[other]) ** 2, len(span)) / 2
    # The highest bit of a variable moves it by half its range.
    return np.sqrt(squares) * np.maximum(span / 2, np.minimum(span, 1.0))


class RowPrices:
    """The weight and the shift of each row, in the row's own units."""

    def __init__(self) -> None:
        self.weights = self.shifts = self._first = self._scales = np.zeros(0)
        self._adaptive = np.zeros(0, bool)

    @property
    def barriers(self) -> Floats:
        """What it costs to break each row by one flip."""
        return self.weights * self._scales**2

    def cover(self, program: Program, scales: Floats, fixed: Mapping[int, float]) -> None:
        """Take in the rows that are new. The weights of ``fixed`` never move.

        A row starts where breaking it by one flip costs about as much as a flip can gain.
        """
        known, costs = len(self.weights), step_costs(program)
        members = (program.matrix[known:] != 0).astype(float)
        gains = np.sqrt(members @ costs**2 / np.maximum(members @ (costs > 0), 1))
        floor = 0.3 * costs[costs > 0].mean() if costs.any() else 1.0
        weights = np.maximum(gains, floor) / scales[known:] ** 2
        self.weights = np.concatenate([self.weights, weights])
        self.shifts = np.concatenate([self.shifts, np.zeros(len(weights))])
        self._first = np.concatenate([self._first, weights])
        self._scales, self._adaptive = scales, np.ones(program.num_rows, bool)
        self.weights[list(fixed)] = list(fixed.values())
        self._adaptive[list(fixed)] = False

    def costs(self, program: Program, points: Floats) -> Floats:
        """Return the objective plus the price of the rows that each point breaks."""
        excess = abs(program.violations(points))
        return program.costs(points) + (excess * (excess + 2 * abs(self.shifts))) @ self.weights

    def learn(self, program: Program, points: Floats, best: float, rate: float) -> None:
        """Move the prices after a round of samples. ``best`` is the cost of the best answer.

        A sample that beats the best answer by breaking rows shows that their weights are too low.
        Any other sample lowers all weights: if it breaks a row, the sampler was stuck, and higher
        weights would only make the landscape rougher.
        """
        broken = program.violations(points) != 0
        tempted = broken.any(axis=1) & (program.costs(points) < best)
        rise = np.where(tempted, 1.0, K("ALPHA", 0.15)) @ broken / len(points)
        change = rate * (rise - K("DECAY", 0.1) * (1 - tempted.mean()))
        moved = np.clip(self.weights * np.exp(change), self._first / _RANGE, self._first * _RANGE)
        self.weights = np.where(self._adaptive, moved, self.weights)

        # The method of multipliers moves a shift by the residual at the best slack. A broken row
        # takes a whole flip's step, since the square of a small violation is too faint to feel.
        activity = program.activities(points)
        residual = activity - np.clip(activity + self.shifts, program.row_lower, program.row_upper)
        steps = np.clip(residual / self._scales, -1.0, 1.0)
        step = np.where(broken, np.sign(steps), steps).mean(axis=0) * self._adaptive
        limit = K("CAP", 4) * self._scales
        self.shifts = np.clip(self.shifts + K("MU", 0.4) * rate * step * self._scales, -limit, limit)


class Thermostat:
    """The temperatures of an anneal: hot enough to move, and then cold enough to see the costs."""

    def __init__(self, program: Program) -> None:
        costs = step_costs(program)
        costs = costs[costs > 0] if costs.any() else np.ones(1)
        self._first = self._hot = float(costs.mean()) / 2
        self._cold = float(np.quantile(costs, 0.25)) / K("FINE", 10)

    def beta_range(self) -> tuple[float, float]:
        return 1 / self._hot, 1 / min(self._cold, self._hot / K("COOL", 8))

    def melt(self, barriers: Floats) -> None:
        """Prepare for an anneal from a random state, which has to cross the rows' barriers."""
        self._hot = max(self._first, float(np.median(barriers)) / 2 if len(barriers) else 0.0)

    def learn(
        self, program: Program, start: Floats, points: Floats, max_bits: int | None, rate: float
    ) -> None:
        """Steer the hot end to where half of the reads undo a good part of their start."""
        raised = np.count_nonzero(start != program.lower)
        chosen = min(raised, np.count_nonzero(program.lower < program.upper) - raised)
        if program.num_variables and not program.integer.all() or (program.upper - program.lower > 1).any():
            chosen = max(chosen, raised / 2)
        far = max(K("MIN", 2), K("FAR", 0.4) * min(chosen, (max_bits or np.inf) * K("HF", 0.25)))
        too_far = (np.count_nonzero(points != start, axis=1) > far).mean()
        moved = self._hot * np.exp(K("TRATE", 0.5) * rate * (0.5 - too_far))
        self._hot = float(np.clip(moved, self._first / _RANGE, self._first * _RANGE))
