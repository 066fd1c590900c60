"""Inner products on the caller's thread."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def dot(rows: NDArray[Any], vector: NDArray[Any]) -> Any:
    """Return ``rows @ vector`` for dense arrays.

    On long vectors ``@`` starts BLAS threads. They then spin for about 0.1 s, on cores that the
    user did not give us or that our other threads need.
    """
    return np.einsum("...i,i", rows, vector)
