"""Reads MPS and LP files, through HiGHS's readers, into Pyomo models."""

from __future__ import annotations

import gzip
import os
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy.sparse import csc_array

from pyomo_qubo.errors import ModelError


def read_model(path: str | os.PathLike[str]) -> pyo.ConcreteModel:
    """Read an ``.mps`` or ``.lp`` file, gzipped or not.

    The model has the variables ``x[name]``, the constraints ``c[name]`` and ``objective``.
    """
    path = Path(path)
    kind = Path(path.name.lower().removesuffix(".gz")).suffix
    if kind not in (".mps", ".lp"):
        raise ModelError(f"{path}: the name must end in .mps or .lp, with or without .gz.")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, f"model{kind}")
        _unpack(path, plain)
        return _build(_parse(plain, path), path)


def _unpack(path: Path, plain: Path) -> None:
    with path.open("rb") as source, plain.open("wb") as target:
        try:
            zipped = source.peek(2)[:2] == b"\x1f\x8b"
            shutil.copyfileobj(gzip.GzipFile(fileobj=source) if zipped else source, target)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ModelError(f"{path}: the gzip data is damaged ({error}).") from None


def _parse(plain: Path, path: Path) -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(plain)) == highspy.HighsStatus.kError:
        raise ModelError(f"{path}: not a valid file.")
    return highs.getModel()


def _build(parsed: Any, path: Path) -> pyo.ConcreteModel:
    lp = parsed.lp_
    columns, rows = list(lp.col_names_), list(lp.row_names_)
    model = pyo.ConcreteModel(name=path.name.split(".")[0] or "model")
    model.x = pyo.Var(columns)
    model.c = pyo.Constraint(rows)
    x = list(model.x.values())
    kinds = [kind.name for kind in lp.integrality_] or ["kContinuous"] * len(x)
    for variable, lower, upper, kind in zip(x, lp.col_lower_, lp.col_upper_, kinds, strict=True):
        if kind in ("kInteger", "kSemiInteger"):
            variable.domain = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        variable.bounds = (_finite(lower), _finite(upper))

    def linear(indices: Any, values: Any) -> Any:
        pairs = zip(values.tolist(), indices.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((a, x[j])) for a, j in pairs])

    stored = lp.a_matrix_
    matrix = csc_array((stored.value_, stored.index_, stored.start_), (len(rows), len(x))).tocsr()
    for k, (lower, upper) in enumerate(zip(lp.row_lower_, lp.row_upper_, strict=True)):
        span = slice(*matrix.indptr[k : k + 2])
        body = linear(matrix.indices[span], matrix.data[span])
        if lower == upper:
            model.c[rows[k]] = (body, upper)
        elif np.isfinite([lower, upper]).any():
            model.c[rows[k]] = (_finite(lower), body, _finite(upper))
    cost = np.array(lp.col_cost_)
    objective = linear(np.flatnonzero(cost), cost[cost != 0]) + lp.offset_
    if (hessian := parsed.hessian_).dim_:
        # HiGHS keeps the lower triangle of H, for the objective c·x + x·H·x / 2.
        stored = (hessian.value_, hessian.index_, hessian.start_)
        lower = csc_array(stored, (hessian.dim_,) * 2).tocoo()
        entries = zip(lower.row.tolist(), lower.col.tolist(), lower.data.tolist(), strict=True)
        objective += sum(h / (1 + (i == j)) * x[i] * x[j] for i, j, h in entries if h)
    sense = pyo.maximize if lp.sense_.name == "kMaximize" else pyo.minimize
    model.objective = pyo.Objective(expr=objective, sense=sense)
    return model


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None
