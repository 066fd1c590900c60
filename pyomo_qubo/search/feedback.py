"""Row weights, multipliers and a temperature that follow what the samples show.

A row with the residual r = a·x + slack − b adds  weight·(r + shift)²  to the energy, less a
constant. This is the augmented Lagrangian with the multiplier 2·weight·shift. The multiplier
cancels the objective's pull on the row, so the weight can stay low and the landscape smooth.
"""

from __future__ import annotations

import os

import numpy as np

from pyomo_qubo.program.program import Bools, Floats, Program

K = lambda name, default: float(os.environ.get(name, default))

# How far a weight may move from where it began, either way, as a factor.
_RANGE = 1e6


def flip_costs(program: Program) -> Floats:
    """Return about how much a step of each variable moves the objective; 0 if it is fixed."""
    size = program.num_variables
    products = program.cost_products
    reach = np.nan_to_num(np.maximum(abs(program.lower), abs(program.upper)), posinf=1.0)
    squares = program.cost**2
    for own, other in ((products.first, products.second), (products.second, products.first)):
        squares = squares + np.bincount(own, (products.value * reach[other]) ** 2, size) / 2
    return np.sqrt(squares) * (program.lower < program.upper)


def typical_cost(program: Program) -> float:
    costs = flip_costs(program)
    return float(costs[costs > 0].mean()) if costs.any() else 1.0


class RowPrices:
    """The weight and the multiplier of each row, in the row's own units."""

    def __init__(self) -> None:
        self.weights = np.zeros(0)
        self.shifts = np.zeros(0)
        self._first = np.zeros(0)
        self._adaptive = np.zeros(0, bool)

    @property
    def multipliers(self) -> Floats:
        return 2 * self.weights * self.shifts

    def cover(self, program: Program, scales: Floats, given: Floats) -> None:
        """Take in the rows that are new. ``given`` holds fixed weights, and NaN for the others.

        A row starts where one step out of it costs about as much as a step can gain.
        """
        known = len(self.weights)
        costs = flip_costs(program)
        members = (program.matrix[known:] != 0).astype(float)
        priced = np.maximum(members @ (costs > 0), 1)
        gain = np.maximum(np.sqrt(members @ costs**2 / priced), K("FLOOR", 0.3) * typical_cost(program))
        adaptive = np.isnan(given[known:])
        weights = np.where(adaptive, gain / scales[known:] ** 2, given[known:])
        self.weights = np.concatenate([self.weights, weights])
        self.shifts = np.concatenate([self.shifts, np.zeros(len(weights))])
        self._first = np.concatenate([self._first, weights])
        self._adaptive = np.concatenate([self._adaptive, adaptive])
        self._scales = scales

    def costs(self, program: Program, points: Floats) -> Floats:
        """Return the objective plus the price of the rows that each point breaks."""
        excess = abs(program.violations(points))
        prices = excess * (self.weights * excess + abs(self.multipliers))
        return program.costs(points) + prices.sum(axis=-1)

    def learn(self, program: Program, points: Floats, rate: float, best: float, rows: Bools | bool = True) -> None:
        """Raise the weights of rows that the points break; lower all as far as none is broken."""
        broken = program.violations(points) != 0
        costs = self.costs(program, points) if K("PEN", 0) else program.costs(points)
        tempted = broken.any(axis=1) & (costs < best)
        moving = self._adaptive & rows
        change = np.where(tempted, 1, K("ALPHA", 0.3)) @ broken / len(points) - K("DECAY", 0.3) * (1 - tempted.mean())
        self.weights = np.clip(
            self.weights * np.exp(rate * change * moving), self._first / _RANGE, self._first * _RANGE
        )
        # shift ← mean of (a·x + shift) − its nearest point in the row's range, taken in part.
        shifted = program.activities(points) + self.shifts
        wanted = shifted - np.clip(shifted, program.row_lower, program.row_upper)
        step = np.clip(wanted.mean(axis=0) - self.shifts, -self._scales, self._scales)
        self.shifts += K("MU", 0.3) * rate * step * moving


class Thermostat:
    """Keeps the hot end of each anneal where it moves a sample by the distance asked for."""

    def __init__(self, program: Program) -> None:
        self._first = self.temperature = typical_cost(program) / 2

    def beta_range(self, heat: float = 1.0) -> tuple[float, float]:
        hot = 1 / (heat * self.temperature)
        return hot, K("COOL", 8) * heat * hot

    def learn(self, too_far: float, rate: float) -> None:
        """``too_far`` is the share of the reads that moved further than they should."""
        self.temperature *= np.exp(K("TRATE", 0.5) * rate * (0.5 - too_far))
        self.temperature = min(max(self.temperature, self._first / _RANGE), self._first * _RANGE**2)
