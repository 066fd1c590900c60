"""How much of a QUBO is lost in the control errors of the chip."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pyomo_qubo.program.program import Floats
from pyomo_qubo.samplers.cloud.blocks import Blocks
from pyomo_qubo.samplers.cloud.physical import CONTROL_ERROR

if TYPE_CHECKING:
    from pyomo_qubo.compiler.compiled import Compiled


def share_below_precision(qubo: Compiled, blocks: Blocks, units: Floats) -> float:
    """Return the share of the couplings, or of the objective if more, that the errors drown.

    ``units`` gives, for each bit, the Ising coefficient that is programmed as 1. The objective
    is counted apart because its terms are added to far larger ones of the penalties.
    """
    floor = CONTROL_ERROR * units
    linear, first, _, value, _ = qubo.reweighted(np.zeros_like(qubo.row_weights)).coefficients
    # x = (1 + s)/2 halves a linear term and quarters a product.
    penalised = _share_below(blocks.value / 4, floor[blocks.first])
    objective = _share_below(np.r_[linear / 2, value / 4], np.r_[floor, floor[first]])
    return max(penalised, objective)


def _share_below(terms: Floats, floor: Floats) -> float:
    present = terms != 0
    return float((abs(terms) < floor)[present].mean()) if present.any() else 0.0
