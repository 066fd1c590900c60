"""``qubo.replica``: the replica annealer as the search calls it, with no dimod model between."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_qubo._shared.spelling import check_names
from pyomo_qubo.samplers.base import Bits, Hints, Sampler, check_count
from pyomo_qubo.samplers.replica.annealing import Schedule, anneal, warm_up
from pyomo_qubo.samplers.replica.energy import Energy, Squares

if TYPE_CHECKING:
    from pyomo_qubo.compiler.compiled import Compiled

_OPTIONS = ("num_reads", "num_sweeps", "beta_range", "seed", "threads")
# Squares are multiplied out while that gives at most this many couplings for each of their entries.
_PAIRS_PER_ENTRY = 1.5


class ReplicaAdapter(Sampler):
    """Returns whole vectors of independent reads, unless the user's options give their number."""

    warm = True
    reads_at_once = 16

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        check_names(options, _OPTIONS, f"sampler option of {name}")
        check_count("threads", options.get("threads", 1))
        super().__init__(name, options)
        self.compile_seconds = warm_up(every_layout=False)

    def sweep_work(self, qubo: Compiled) -> float:
        # One vector operation takes about as long as three of Ocean's terms.
        return 3 * energy_of(qubo).num_terms / self.reads_at_once + 1

    def _sample(self, qubo: Compiled, hints: Hints) -> Bits:
        options, limit = self.options, hints.time_limit
        deadline = math.inf if limit is None else time.perf_counter() + limit
        hot, cold = options.get("beta_range") or hints.beta_range
        reads = anneal(
            energy_of(qubo),
            Schedule(1 / hot, 1 / cold),
            num_reads=options.get("num_reads", hints.num_reads),
            num_sweeps=options.get("num_sweeps", hints.num_sweeps),
            seed=options.get("seed", hints.seed),
            deadline=deadline,
            initial=hints.initial,
            threads=options.get("threads", 1),
        )
        return reads[: options.get("num_reads")]


def energy_of(qubo: Compiled) -> Energy:
    """Return the QUBO's energy, less a constant.

    The square of a row of k bits has k²/2 couplings. Left as a square it has k terms, and every
    flip costs the same, so long rows are never multiplied out.
    """
    penalties, weights = qubo.penalties, qubo.weights.weights
    matrix, products = penalties.matrix, penalties.cost_products
    num_entries = len(matrix.data)
    if not num_entries and not penalties.terms:
        return Energy(penalties.cost, products.first, products.second, products.value)
    # Σ k(k − 1)/2 ≤ p·Σ k means Σ k² ≤ (2p + 1)·Σ k. The mean of k rules that out more quickly.
    longest_mean = 2 * _PAIRS_PER_ENTRY + 1
    if num_entries <= longest_mean * len(weights) and (
        (np.diff(matrix.indptr) ** 2.0).sum() <= longest_mean * num_entries
    ):
        return Energy(*qubo.coefficients[:4])
    linear, first, second, values = penalties.cost, products.first, products.second, products.value
    if terms := penalties.terms:
        weighted, same = terms.value * weights[terms.row], terms.first == terms.second
        linear = linear + np.bincount(terms.first[same], weighted[same], len(linear))
        first = np.concatenate([first, terms.first[~same]])
        second = np.concatenate([second, terms.second[~same]])
        values = np.concatenate([values, weighted[~same]])
    slopes = weights * penalties.slope + qubo.weights.multipliers
    squares = Squares(matrix, penalties.target, weights * penalties.square, slopes)
    return Energy(linear, first, second, values, squares)
