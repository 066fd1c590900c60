"""The records that the kernels work on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyomo_qubo.program.program import Floats

Records = NDArray[Any]
Record = Any

# Casts for the kernels. Numba tests a signed index for being negative at each use.
signed: Any = np.int64
unsigned: Any = np.uint32

# No random step takes a variable further from zero; whole numbers are exact up to here.
FARTHEST = 1e15
LONGEST_CHAIN = 200


def _record(*, floats: str = "", counts: str = "", indices: str = "", flags: str = "") -> np.dtype:
    groups = (floats, "f8"), (counts, "i8"), (indices, "u4"), (flags, "?")
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


# Moving a variable by d changes the cost by d·(slope + curvature·d). Each first/last pair is a
# half-open range: of its entries, of its products in the cost, and of its products in rows.
COLUMN = _record(
    floats="value slope curvature lower upper span",
    indices="first last first_pair last_pair first_link last_link",
    flags="integer binary in_chain unsaved",
)
# Moving `column` by d changes the activity of `row` by d·(slope + curvature·d).
ENTRY = _record(floats="slope curvature", indices="row column slot")
# Moving a variable by d adds factor·d to the slope of a column (a pair) or of an entry (a link).
PRODUCT = _record(floats="factor", indices="target")
# penalty = over·(activity − upper) + toll above the range, and likewise with `under` below it.
# `margin` is the part of those weights that a repair wins back; the rest is a multiplier. It stays
# between floor·temperature and `ceiling`. `unit` is what a usual step adds to the row, `give` the
# tolerance that the range includes, and `counting` marks integers with coefficients of one size.
# `excess` is the signed violation before the present chain. The row's slots are kept in three
# runs: entries that can only raise it, from `first_both` those that can do both, and from
# `last_both` those that can only lower it. `lead` is the entry that can push furthest.
ROW = _record(
    floats="activity lower upper over under toll penalty excess margin "
    "unit stiffness give floor ceiling",
    indices="first first_both last_both last lead place",
    flags="opened two_sided counting",
)
STEP = _record(floats="size cost", indices="column trail")
TRAIL = _record(floats="activity penalty", indices="row")
# `Tactics` explains the settings. `record` is the cost of the best feasible point so far, and
# `fewest_broken` the closest the walk has come to one. `work` counts the records touched. A walk
# ends early once `idle`, the count of proposals since the last move, reaches `patience`.
WALK = _record(
    floats="cost record temperature rise fall tighten lean toll trust noise",
    counts="random work depth breadth allowed_broken period patience idle proposals uphill "
    "fewest_broken num_broken num_unsaved num_opened trail_length",
)


class State(NamedTuple):
    """A program as records, with one point of it. The kernels change it in place."""

    walk: Records  # one WALK
    columns: Records
    rows: Records
    entries: Records  # column by column
    slots: NDArray[np.uint32]  # the entries, row by row
    pairs: Records
    links: Records
    dense_pairs: Floats  # the pairs again as a square matrix, or empty if that is too large
    broken: NDArray[np.uint32]  # the rows that are violated
    opened: NDArray[np.uint32]  # the rows that the present chain has made worse
    chain: Records
    trail: Records  # what the chain has overwritten
    best: Floats  # the feasible point that costs `walk.record`
    unsaved: NDArray[np.uint32]  # the columns that may differ from `best`
