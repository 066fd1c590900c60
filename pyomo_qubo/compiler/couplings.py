"""Multiplies squared rows out to pairs of bits, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from pyomo_qubo.compiler.penalties import Penalties
from pyomo_qubo.program.program import Bools, Floats, Ints, Products

# Pairs are made and merged about this many at a time, which keeps them in the cache.
_BATCH = 2**17
# Up to this many, sorting them is quicker than setting up scipy's matrices.
_FEW = 2**13
# With runs this long on average, ordering the runs costs little beside ordering their pairs.
_LONG_RUN = 16

BitNumbers = NDArray[np.int32]
Batch = tuple[BitNumbers, BitNumbers, Floats]


class _Runs(NamedTuple):
    """Each couples a bit to a run of the matrix's entries, by its pull times the entry."""

    bits: BitNumbers
    pulls: Floats
    starts: Ints
    lengths: Ints

    def part(self, which: slice | Ints | Bools) -> _Runs:
        return _Runs(self.bits[which], self.pulls[which], self.starts[which], self.lengths[which])

    def pairs(self, matrix: csr_array, counting: Ints) -> tuple[BitNumbers, Floats]:
        """Return the partners and the couplings. ``counting`` is a long enough 0, 1, 2, …"""
        lengths = self.lengths
        partners = (self.starts + lengths - lengths.cumsum()).repeat(lengths)
        partners += counting[: len(partners)]
        values = self.pulls.repeat(lengths)
        values *= matrix.data.take(partners)
        return matrix.indices.take(partners).astype(np.int32, copy=False), values


def couplings(penalties: Penalties, pulls: Floats, others: Products) -> Iterator[Batch]:
    """Yield ``others`` and the products ``pull · later entry of its row``, each pair of bits once.

    Only one triangle is ever made. Every bit meets its partners in rising order, which lets dimod
    append them instead of inserting.
    """
    matrix, count = penalties.matrix, len(penalties.cost)
    # numpy sorts 16-bit keys by radix, several times as fast as others.
    entries = matrix.indices.astype(np.int16 if count < 2**15 else np.int64).argsort(kind="stable")
    later = matrix.indptr[penalties.entry_rows[entries] + 1] - entries - 1
    bits, total = matrix.indices[entries].astype(np.int32, copy=False), later.sum()
    runs = _Runs(bits, pulls[entries], entries + 1, later)
    if not others and total <= _FEW and count < 2**15:
        yield _merge_few(bits.repeat(later), *runs.pairs(matrix, np.arange(total)))
        return
    in_order = np.zeros(len(bits), bool)
    if total > _LONG_RUN * len(bits):
        runs, in_order = _ordered(runs.part(runs.pulls != 0), penalties)
    others = others[np.argsort(others.first, kind="stable")]
    before = np.append(0, np.cumsum(np.bincount(runs.bits, runs.lengths, count), dtype=np.int64))
    # Merging takes time for every bit, so with many bits the batches grow.
    made = before[1:] // max(_BATCH, 2 * count)
    edges = [0, *(np.flatnonzero(made[1:] != made[:-1]) + 1).tolist(), count]
    spans = (pairwise(firsts.searchsorted(edges).tolist()) for firsts in (runs.bits, others.first))
    counting = np.arange(np.diff(before[edges]).max())
    for (low, high), (start, end), (other_start, other_end) in zip(
        pairwise(edges), *spans, strict=True
    ):
        own = runs.part(slice(start, end))
        second, values = own.pairs(matrix, counting)
        if other_start == other_end and in_order[start:end].all():
            yield own.bits.repeat(own.lengths), second, values
            continue
        starts = (before[low : high + 1] - before[low]).astype(np.int32)
        # Turning rows into columns is a counting sort, which brings equal pairs together.
        merged = csr_array((values, second, starts), shape=(high - low, count)).tocsc()
        merged.sum_duplicates()
        if other_start < other_end:
            more = slice(other_start, other_end)
            places = others.first[more] - low, others.second[more]
            merged = merged + csc_array((others.value[more], places), shape=merged.shape)
        if not merged.data.all():
            merged.eliminate_zeros()
        second = np.arange(count, dtype=np.int32).repeat(np.diff(merged.indptr))
        yield merged.indices.astype(np.int32, copy=False) + low, second, merged.data


def _ordered(runs: _Runs, penalties: Penalties) -> tuple[_Runs, Bools]:
    """Sort each bit's runs by their partners, and say of each whether it ends before the next.

    Sums along the axes of an indexed variable then need no merging, in whatever order the axes
    are. Only their slack bits lie beyond the next run, so each run is cut where the next begins.
    """
    partners, count = penalties.matrix.indices, len(penalties.cost)

    def by_first_partner(runs: _Runs) -> tuple[_Runs, Ints]:
        """Also return the first partner of the bit's next run, or ``count`` after its last."""
        kept = np.flatnonzero(runs.lengths)
        keys = runs.bits[kept] * np.int64(count) + partners[runs.starts[kept]]
        order = keys.argsort(kind="stable")
        runs = runs.part(kept[order])
        following = np.append(keys[order], count**2)[1:] - runs.bits * np.int64(count)
        return runs, np.minimum(following, count)

    (bits, pulls, starts, lengths), following = by_first_partner(runs)
    row_keys = penalties.entry_rows * np.int64(count)
    heads = (row_keys + partners).searchsorted(row_keys[starts] + following) - starts
    starts, lengths = np.append(starts, starts + heads), np.append(heads, lengths - heads)
    runs, following = by_first_partner(_Runs(np.tile(bits, 2), np.tile(pulls, 2), starts, lengths))
    return runs, partners[runs.starts + runs.lengths - 1] < following


def _merge_few(first: BitNumbers, second: BitNumbers, values: Floats) -> Batch:
    """Add up equal pairs of bits below 2¹⁵, given in the order of ``first``."""
    order = second.astype(np.int16).argsort(kind="stable")
    first, second = first.take(order), second.take(order)
    is_new = np.ones(len(order), bool)
    is_new[1:] = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
    starts = is_new.nonzero()[0]
    values = np.add.reduceat(values.take(order), starts)
    if np.count_nonzero(values) < len(values):
        starts, values = starts[values != 0], values[values != 0]
    first, second = (part.take(starts).astype(np.int32, copy=False) for part in (first, second))
    return first, second, values
