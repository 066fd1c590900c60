"""A QUBO as arrays, split into the independent blocks that it consists of."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pyomo_qubo.program.program import Floats, Ints
from pyomo_qubo.samplers.cloud.chip import pair_keys

if TYPE_CHECKING:
    from pyomo_qubo.compiler.compiled import Compiled


class Blocks:
    """``Σ linear·x + Σ value·x[first]·x[second]``, with the couplings sorted by their keys."""

    def __init__(self, qubo: Compiled) -> None:
        self.num_bits = count = qubo.num_bits
        linear, first, second, value, _ = qubo.coefficients
        keys = pair_keys(first, second)
        order = np.argsort(keys)
        order = order[value[order] != 0]
        self.linear: Floats = linear
        self.keys: Ints = keys[order]
        self.first: Ints = first[order]
        self.second: Ints = second[order]
        self.value: Floats = value[order]
        half = csr_array((np.ones(len(order), bool), (self.first, self.second)), (count, count))
        self.adjacency = half + half.T
        self.num_blocks, self.block_of = connected_components(self.adjacency, directed=False)
        self.sizes: Ints = np.bincount(self.block_of)

    def members(self) -> list[Ints]:
        """Return the bits of each block, the largest block first."""
        groups = np.split(np.argsort(self.block_of, kind="stable"), np.cumsum(self.sizes)[:-1])
        return sorted(groups, key=len, reverse=True)

    def sum_by_bit(self, weights: Floats) -> Floats:
        """Return, for each bit, the sum of ``weights`` over its couplings."""
        ends = (self.first, self.second)
        return np.add(*(np.bincount(end, weights, self.num_bits) for end in ends), dtype=float)

    def largest_by_block(self, bits: Ints, values: Floats) -> Floats:
        """Return, for each block, the largest of the ``values`` that belong to its ``bits``."""
        largest = np.zeros(self.num_blocks)
        np.maximum.at(largest, self.block_of[bits], values)
        return largest
