"""Place many small QUBOs side by side on a chip, in about a millisecond each.

In Chimera, Pegasus and Zephyr alike, qubits join end to end into vertical and horizontal lines,
and two lines are coupled where they cross. A block of k bits takes the lower triangle of a k × k
window of crossings: bit i is column i from the diagonal down, with row i up to the diagonal. Bits
i < j then meet at row j of column i, so any block fits. This is the triangular clique embedding,
with each chain cut back to the crossings that its bit needs.
"""

from __future__ import annotations

from bisect import bisect_left
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_qubo.program.program import Bools, Ints
from pyomo_qubo.samplers.cloud.chip import Chip


class _Grid(NamedTuple):
    """What lies at each crossing, indexed [row, column]."""

    vertical: Ints  # the qubit, or −1 off the edge of the lattice
    horizontal: Ints
    column_works: Bools  # the qubit works, and so do its couplers to the adjacent crossings
    row_works: Bools
    crossing_works: Bools


class Crossbar:
    """A chip seen as a grid of crossing lines."""

    def __init__(self, chip: Chip) -> None:
        vertical, horizontal = _qubits_at_crossings(chip)
        grid = _Grid(
            vertical,
            horizontal,
            _lines_work(chip, vertical),
            _lines_work(chip, horizontal.T).T,
            chip.coupled(vertical, horizontal),
        )
        # Lower triangles of the grid turned half round fill the gaps between the others.
        self._grids = grid, _Grid._make(part[::-1, ::-1].copy() for part in grid)
        self.side = min(vertical.shape)
        self._num_labels = len(chip.working)

    @cached_property
    def largest_block(self) -> int:
        """The most bits of a block that is sure to fit the empty chip."""
        nothing_taken = np.zeros(self._num_labels, bool)

        def too_large(count: int) -> bool:
            return self.place(~np.eye(count, dtype=bool), nothing_taken) is None

        return 1 + bisect_left(range(2, self.side + 1), True, key=too_large)

    def place(self, coupled: Bools, taken: Bools) -> Ints | None:
        """Return the bit of each qubit (−1 for none), or None if the block has no room.

        ``coupled`` is the symmetric adjacency matrix of a connected block of two or more bits,
        and ``taken`` marks the qubits in use.
        """
        first = self._grids[0]
        blocked = np.append(taken[:-1], True)
        free = ~(blocked[first.vertical] | blocked[first.horizontal])
        size = count = len(coupled)
        while size <= self.side and (window := self._first_window(free, size)):
            lines = _intact_lines(window)
            if len(lines) >= count:
                return _chains(window, lines[:count], coupled, len(taken))
            size += count - len(lines)
        return None

    def _first_window(self, free: Bools, size: int) -> _Grid | None:
        """Return the window with a free triangle that is nearest to the top, then to the left."""
        height, width = (extent - size + 1 for extent in free.shape)
        found = []
        for turned, grid in enumerate(self._grids):
            corners = np.flatnonzero(_free_triangles(free[::-1, ::-1] if turned else free, size))
            if len(corners):
                corner = corners[-1] if turned else corners[0]
                found.append((height * width - 1 - corner if turned else corner, corner, grid))
        if not found:
            return None
        _, corner, grid = min(found, key=lambda option: option[0])
        top, left = divmod(corner, width)
        return _Grid._make(part[top : top + size, left : left + size] for part in grid)


def _free_triangles(free: Bools, size: int) -> Bools:
    """Return, for each top left corner of a window, whether its lower triangle is free."""
    height, width = (extent - size + 1 for extent in free.shape)
    columns = np.arange(free.shape[1], dtype=np.int16)
    next_blocked = np.where(free, np.int16(len(columns)), columns)
    room = np.minimum.accumulate(next_blocked[:, ::-1], axis=1)[:, ::-1] - columns
    fits = np.ones((height, width), bool)
    for row in range(size):
        fits &= room[row : row + height, :width] > row
    return fits


def _intact_lines(window: _Grid) -> Ints:
    """Return the indices i whose column and row make a chain that meets all the others."""
    broken = (np.tril(~window.column_works).T | np.tril(~window.row_works)).sum(axis=1) > 0
    for row, column in np.argwhere(np.tril(~window.crossing_works) & ~broken & ~broken[:, None]):
        broken[row] |= not broken[column]
    return np.flatnonzero(~broken)


def _chains(window: _Grid, lines: Ints, coupled: Bools, num_labels: int) -> Ints:
    meets = np.tril(coupled, -1)
    # A chain turns the corner only if it has neighbours on both of its arms.
    np.fill_diagonal(meets, meets.any(axis=0) & meets.any(axis=1))
    needed = np.zeros(window.vertical.shape, bool)
    needed[np.ix_(lines, lines)] = meets
    bit_of_line = np.zeros(len(needed), np.int64)
    bit_of_line[lines] = np.arange(len(lines))
    owner = np.full(num_labels, -1)
    for qubits, along in ((window.vertical, needed), (window.horizontal.T, needed.T)):
        span = np.logical_or.accumulate(along) & np.logical_or.accumulate(along[::-1])[::-1]
        owner[qubits[span]] = bit_of_line[np.nonzero(span)[1]]
    return owner


def _lines_work(chip: Chip, qubits: Ints) -> Bools:
    """Return where the lines that run down the columns of ``qubits`` can carry a chain."""
    above, below = qubits[:-1], qubits[1:]
    cut = chip.working[above] & chip.working[below] & (above != below)
    cut &= ~chip.coupled(above, below)
    works = chip.working[qubits]
    works[1:] &= ~cut
    return works


def _qubits_at_crossings(chip: Chip) -> tuple[Ints, Ints]:
    """Return the vertical and the horizontal qubit at each [row, column]."""
    vertical, horizontal = _LATTICES[chip.graph.graph["family"]](chip.graph.graph)
    # Labels past the last working qubit are defects like any other.
    last = len(chip.working) - 1
    return np.minimum(vertical, last), np.minimum(horizontal.T, last)


# Each lattice gives, for both directions, the qubit at [place along the line, line]. The formulas
# are the linear indices of dwave.graphs.


def _chimera(shape: dict[str, Any]) -> tuple[Ints, Ints]:
    rows, columns, tile = shape["rows"], shape["columns"], shape["tile"]
    y, x = np.indices((rows * tile, columns * tile))
    cell = (y // tile * columns + x // tile) * 2 * tile
    return cell + x % tile, (cell + tile + y % tile).T


def _pegasus(shape: dict[str, Any]) -> tuple[Ints, Ints]:
    m = shape["rows"]
    along, line = np.indices((12 * m, 12 * m))

    def qubits(u: int, offsets: tuple[int, ...]) -> Ints:
        z = (along - np.array(offsets)[line % 12]) // 12
        return np.where((z >= 0) & (z < m - 1), (12 * m * u + line) * (m - 1) + z, -1)

    return qubits(0, shape["vertical_offsets"]), qubits(1, shape["horizontal_offsets"])


def _zephyr(shape: dict[str, Any]) -> tuple[Ints, Ints]:
    m, group = shape["rows"], 2 * shape["tile"]
    side = (2 * m + 1) * group
    along, line = np.indices((side, side))
    z = (along // group - line % 2) // 2
    inside = (z >= 0) & (z < m)
    return np.where(inside, line * m + z, -1), np.where(inside, (side + line) * m + z, -1)


_LATTICES = {"chimera": _chimera, "pegasus": _pegasus, "zephyr": _zephyr}
