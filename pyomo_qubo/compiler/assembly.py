"""Adds the objective and the weighted penalties up to one set of coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from pyomo_qubo._shared.heap import prefaulted_heap
from pyomo_qubo.compiler.penalties import Penalties
from pyomo_qubo.compiler.substitution import runs
from pyomo_qubo.compiler.weights import Weights
from pyomo_qubo.program.program import Floats, Ints, Products

if TYPE_CHECKING:
    from dimod import BinaryQuadraticModel

# Pairs are made and merged about this many at a time, which keeps them in the cache.
_BATCH = 2**17
# Up to this many, sorting them is quicker than setting up scipy's matrices.
_FEW = 2**13
# Lists of neighbours are sized beforehand past this length, to within 2 / _SPARE_BITS of it.
_LONG_LIST, _SPARE_BITS = 128, 16
_NEIGHBOUR_BYTES = 16  # in dimod

_Bits = NDArray[np.int32]
_Batches = Iterator[tuple[_Bits, _Bits, Floats]]


class Coefficients(NamedTuple):
    """``offset + linear·b + Σ values · b[first] · b[second]``: each pair once, first < second."""

    linear: Floats
    first: _Bits
    second: _Bits
    values: Floats
    offset: float


def assemble(penalties: Penalties, weights: Weights, offset: float) -> Coefficients:
    """Return ``offset + cost + Σ weight·penalty + Σ multiplier·residual``."""
    linear, batches, offset = _expand(penalties, weights.weights, weights.multipliers, offset)
    parts = zip(*batches, strict=True)
    first, second, values = (part[0] if len(part) == 1 else np.concatenate(part) for part in parts)
    return Coefficients(linear, first, second, values, offset)


def assemble_bqm(penalties: Penalties, weights: Weights, offset: float) -> BinaryQuadraticModel:
    """Return the same as a dimod model, without ever holding the couplings twice."""
    linear, batches, offset = _expand(penalties, weights.weights, weights.multipliers, offset)
    with prefaulted_heap(_NEIGHBOUR_BYTES * int(_fewest_neighbours(penalties).sum())):
        bqm = _empty_bqm(_most_neighbours(penalties))
        bqm.data.add_linear_from_array(linear)
        bqm.offset = offset
        for batch in batches:
            bqm.data.add_quadratic_from_arrays(*batch)
    return bqm


def _fewest_neighbours(penalties: Penalties) -> Ints:
    """Count those of each bit's longest squared row."""
    matrix, degrees = penalties.matrix, np.zeros(len(penalties.cost), np.int64)
    others = (np.diff(matrix.indptr) - 1).astype(np.int64) * (penalties.square != 0)
    np.maximum.at(degrees, matrix.indices, others[penalties.entry_rows])
    return degrees


def _most_neighbours(penalties: Penalties) -> Floats:
    matrix, count = penalties.matrix, len(penalties.cost)
    degrees = np.bincount(matrix.indices, np.diff(matrix.indptr)[penalties.entry_rows] - 1, count)
    for products in (penalties.cost_products, penalties.terms):
        for ends in (products.first, products.second):
            degrees = degrees + np.bincount(ends, minlength=count)
    return np.minimum(degrees, count - 1)


def _empty_bqm(degrees: Floats) -> BinaryQuadraticModel:
    """Return a model without terms, whose lists of neighbours will grow to about these lengths.

    dimod doubles a list when it is full, so up to half of its memory is wasted, and getting fresh
    memory is much of its time. A copy's lists are exactly full, and keep that room when emptied.
    So each bit is first coupled to ``degree / 2^k`` spare bits. Only speed depends on all this.
    """
    from dimod import BINARY, BinaryQuadraticModel

    count, bqm = len(degrees), BinaryQuadraticModel(BINARY)
    bits = np.flatnonzero(degrees > _LONG_LIST)
    if len(bits):
        room = np.ceil(_SPARE_BITS * np.frexp(degrees[bits] - 0.5)[0]).astype(np.int64)
        which, spares = runs(np.full(len(bits), count), room)
        bqm.data.add_quadratic_from_arrays(bits[which], spares, np.ones(len(spares)))
        bqm = bqm.copy()
    bqm.resize(count)
    return bqm


def _expand(
    penalties: Penalties, weights: Floats, multipliers: Floats, offset: float
) -> tuple[Floats, _Batches, float]:
    matrix, rows, target = penalties.matrix, penalties.entry_rows, penalties.target
    count = len(penalties.cost)
    square, slope = weights * penalties.square, weights * penalties.slope + multipliers
    # w(a·b − t)² = 2w Σ_{i<j} a_i a_j b_i b_j + w Σ (a_i² − 2t·a_i) b_i + w·t², as b_i² = b_i
    own = matrix.data * (square[rows] * (matrix.data - 2 * target[rows]) + slope[rows])
    linear = penalties.cost + np.bincount(matrix.indices, own, count)
    offset += float(((square * target - slope) * target + weights * penalties.constant).sum())

    others = penalties.cost_products
    if terms := penalties.terms:
        weighted = terms.value * weights[terms.row]
        terms = Products(row=terms.row, first=terms.first, second=terms.second, value=weighted)
        same = terms.first == terms.second
        linear += np.bincount(terms.first[same], weighted[same], count)
        others += terms[~same]
    return linear, _couplings(penalties, 2 * square[rows] * matrix.data, others), offset


def _couplings(penalties: Penalties, pulls: Floats, others: Products) -> _Batches:
    """Yield the merged pairs, for one run of first bits after another.

    Each entry is paired with the later ones of its row, so only one triangle is ever made. Every
    bit meets its partners in rising order, which lets dimod append them instead of inserting.
    """
    matrix, count = penalties.matrix, len(penalties.cost)
    # numpy sorts 16-bit keys by radix, several times as fast as others.
    entries = matrix.indices.astype(np.int16 if count < 2**15 else np.int64).argsort(kind="stable")
    bits, pulls = matrix.indices[entries], pulls[entries]
    later = matrix.indptr[penalties.entry_rows[entries] + 1] - entries - 1

    def pairs(start: int, end: int, counting: Ints) -> tuple[_Bits, Floats]:
        lengths = later[start:end]
        partners = (entries[start:end] + 1 + lengths - lengths.cumsum()).repeat(lengths)
        partners += counting[: len(partners)]
        values = pulls[start:end].repeat(lengths)
        values *= matrix.data.take(partners)
        return matrix.indices.take(partners), values

    if not others and (total := later.sum()) <= _FEW and count < 2**15:
        yield _merge_few(bits.repeat(later), *pairs(0, len(bits), np.arange(total)))
        return
    others = others[np.argsort(others.first, kind="stable")]
    before = np.concatenate([[0], np.cumsum(np.bincount(bits, later, count), dtype=np.int64)])
    # Merging takes time for every bit, so with many bits the batches grow.
    made = before[1:] // max(_BATCH, 2 * count)
    edges = [0, *(np.flatnonzero(made[1:] != made[:-1]) + 1).tolist(), count]
    spans = (pairwise(np.searchsorted(firsts, edges).tolist()) for firsts in (bits, others.first))
    counting = np.arange(np.diff(before[edges]).max())
    for (low, high), (start, end), (other_start, other_end) in zip(
        pairwise(edges), *spans, strict=True
    ):
        second, values = pairs(start, end, counting)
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


def _merge_few(first: _Bits, second: _Bits, values: Floats) -> tuple[_Bits, _Bits, Floats]:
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
