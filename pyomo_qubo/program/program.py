"""The frozen array form of a model, which every later stage works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# A row holds when it is off by at most this share of the size of its terms.
TOLERANCE = 1e-9


def _no_ints() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Products:
    """Terms ``value · x[first] · x[second]``; ``row`` is all zero in an objective."""

    row: Ints = field(default_factory=_no_ints)
    first: Ints = field(default_factory=_no_ints)
    second: Ints = field(default_factory=_no_ints)
    value: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.value)

    def terms(self, points: Floats) -> Floats:
        """Return each term's value at one point, or at each of a stack of points."""
        return self.value * points[..., self.first] * points[..., self.second]


@dataclass(frozen=True, kw_only=True, eq=False)
class Program:
    """Minimise ``offset + cost·x + cost_products`` under rows and bounds.

    The rows are ``row_lower ≤ matrix·x + row_products ≤ row_upper``. Open sides and missing
    bounds are infinite. A maximisation is stored negated, with ``maximize`` set.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    maximize: bool = False
    cost_products: Products = field(default_factory=Products)
    row_products: Products = field(default_factory=Products)
    variable_names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None

    @property
    def num_variables(self) -> int:
        return len(self.cost)

    @property
    def num_rows(self) -> int:
        return len(self.row_lower)

    def variable_name(self, index: int) -> str:
        return f"x[{index}]" if self.variable_names is None else self.variable_names[index]

    def row_name(self, index: int) -> str:
        return f"row[{index}]" if self.row_names is None else self.row_names[index]

    def costs(self, points: Floats) -> Floats:
        """Return the minimised objective at each row of ``points``."""
        return self.offset + points @ self.cost + self.cost_products.terms(points).sum(axis=-1)

    def activities(self, points: Floats) -> Floats:
        """Return each row's left side at each row of ``points``."""
        return self._sum_rows(self.matrix, points, self.row_products.terms(points))

    def violations(self, points: Floats) -> Floats:
        """Return how far each row is over (+) or under (−); zero where it holds."""
        activity = self.activities(points)
        excess = activity - np.clip(activity, self.row_lower, self.row_upper)
        size = self._sum_rows(abs(self.matrix), abs(points), abs(self.row_products.terms(points)))
        return np.where(abs(excess) <= TOLERANCE * size, 0.0, excess)

    def _sum_rows(self, matrix: csr_array, points: Floats, products: Floats) -> Floats:
        total = matrix @ points.T
        np.add.at(total, self.row_products.row, products.T)
        return total.T
