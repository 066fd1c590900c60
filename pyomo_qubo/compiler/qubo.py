"""The compiled QUBO, with the way to and from the model."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, diags_array

from pyomo_qubo.compiler.assembly import Coefficients, assemble, assemble_bqm
from pyomo_qubo.compiler.decoding import Decoder, Solution
from pyomo_qubo.compiler.layout import Layout
from pyomo_qubo.compiler.penalties import Penalties, best_bits
from pyomo_qubo.compiler.weights import Weights, row_scales, weights_by_row
from pyomo_qubo.errors import ModelError, QuboWarning
from pyomo_qubo.program.names import Names, listed
from pyomo_qubo.program.program import Bools, Floats, Program

if TYPE_CHECKING:
    import dimod

    from pyomo_qubo.compiler.report import Report
    from pyomo_qubo.program.from_pyomo import Reading


@dataclass(frozen=True, eq=False, repr=False)
class Qubo:
    """A model as an energy over the bits 0..n−1. Made by ``to_qubo``.

    At a feasible point with the best slack, the energy is the objective, negated if the model
    maximises. Whatever is given for each row follows the rows of ``program``, in their own units.
    """

    program: Program
    _layout: Layout
    _penalties: Penalties
    _weights: Weights
    _reading: Reading | None = None

    @property
    def num_bits(self) -> int:
        return len(self._penalties.cost)

    @property
    def num_couplings(self) -> int:
        return len(self.coefficients.values)

    @cached_property
    def bit_names(self) -> list[str]:
        """A name for each bit: ``x[3]``, ``y#0`` (y's first), ``slack(row)#0``, ``a*b``."""
        layout, counts = self._layout, self._layout.encodings.counts.astype(int).tolist()
        names = [
            name if count == 1 else f"{name}#{position}"
            for name, count in zip(
                map(layout.integer_name, range(len(counts))), counts, strict=True
            )
            for position in range(count)
        ]
        return names + [f"{names[a]}*{names[b]}" for a, b in self._penalties.factors.T.tolist()]

    @cached_property
    def coefficients(self) -> Coefficients:
        """The arrays ``(linear, first, second, values, offset)``, with first < second."""
        return assemble(self._penalties, self._weights, self._layout.grid.program.offset)

    @cached_property
    def bqm(self) -> dimod.BinaryQuadraticModel:
        """The dimod model."""
        return assemble_bqm(self._penalties, self._weights, self._layout.grid.program.offset)

    def matrix(self) -> tuple[csr_array, float]:
        """Return the upper-triangular Q and the offset of the energy ``bᵀQb + offset``."""
        linear, first, second, values, offset = self.coefficients
        couplings = csr_array((values, (first, second)), shape=(self.num_bits,) * 2)
        return csr_array(couplings + diags_array(linear)), offset

    def ising(self) -> tuple[dict[int, float], dict[tuple[int, int], float], float]:
        """Return ``h``, ``J`` and the offset over the spins s = 2b − 1, in dimod's form."""
        linear, first, second, values, offset = self.coefficients
        pull = np.bincount(np.concatenate([first, second]), np.tile(values, 2), self.num_bits)
        pairs = zip(first.tolist(), second.tolist(), strict=True)
        return (
            dict(enumerate((linear / 2 + pull / 4).tolist())),
            dict(zip(pairs, (values / 4).tolist(), strict=True)),
            float(offset + linear.sum() / 2 + values.sum() / 4),
        )

    def report(self) -> Report:
        """Return each constraint's bits, couplings and weight, and whether the QUBO is exact."""
        from pyomo_qubo.compiler.report import make_report

        lacks_rows = self._reading is not None and self._reading.lacks_rows
        parts = self._layout, self._penalties, self._weights, self.coefficients
        return make_report(self.program, *parts, lacks_rows)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write ``.bqm``, ``.qubo``, ``.mtx`` or ``.lp``, and beside it ``path + ".map.json"``."""
        from pyomo_qubo.compiler.writers import write_qubo

        write_qubo(self, path)

    def decode(self, sample: Any) -> Solution:
        """Decode and check one sample, or the best of a dimod ``SampleSet``."""
        return self.decoder.decode(sample)

    def encode(self) -> dict[int, int]:
        """Return the model's present values as a sample, with the best slack."""
        if self._reading is None:
            raise ModelError("This QUBO is not tied to a Pyomo model. Call encode_values(values).")
        point, program, grid = self._reading.values(), self.program, self._layout.grid
        if len(unset := grid.columns[np.isnan(point[grid.columns])]):
            names = listed(Names.picked(program.variable_names, "x", unset))
            raise ModelError(f"Cannot encode the model: there is no value for {names}.")
        bits = self.encode_values(point)
        allowed = np.full(len(point), 1e-6)
        allowed[list(grid.rounded)] = list(grid.rounded.values())
        own = np.array([variable is not None for variable in self._reading.variables], dtype=bool)
        if len(moved := np.flatnonzero(own & (abs(self.values(bits) - point) > allowed))):
            names = listed(Names.picked(program.variable_names, "x", moved))
            warnings.warn(
                f"The bits cannot hold the value of {names}, which the bounds or the constraints "
                "rule out. The nearest value was encoded.",
                QuboWarning,
                stacklevel=2,
            )
        return dict(enumerate(bits.tolist()))

    def values(self, bits: ArrayLike) -> Floats:
        """Return the values of the program's variables for one sample, or for each of a stack."""
        if self._layout.grid.matrix is None:
            points = np.asarray(bits)[..., : self.program.num_variables].astype(float)
            return self.program.complete(points)
        return self.decoder.values(bits)

    def encode_values(self, points: ArrayLike) -> NDArray[np.int8]:
        """Return the bits nearest to one point, or to each of a stack, with the best slack."""
        points = np.asarray(points, dtype=float)
        bits = best_bits(
            self._layout, self._penalties, self._layout.grid.counts(np.atleast_2d(points))
        )
        return bits if points.ndim > 1 else bits[0]

    def energies(self, bits: ArrayLike) -> Floats:
        """Return the energy of each of a stack of samples, without assembling the QUBO."""
        bits, penalties = np.atleast_2d(np.asarray(bits, dtype=float)), self._penalties
        return (
            self._layout.grid.program.offset
            + bits @ penalties.cost
            + penalties.cost_products.terms(bits).sum(axis=1)
            + penalties.at(bits) @ self._weights.weights
            + penalties.residuals(bits) @ self._weights.multipliers
        )

    def residuals(self, bits: ArrayLike) -> Floats:
        """Return each row's ``a·x ± slack − b`` at each of a stack of samples; 0 if it has none."""
        residuals = self._penalties.residuals(np.atleast_2d(np.asarray(bits, dtype=float)))
        unit = self._layout.scaled.unit
        return self._by_row(residuals[:, : len(unit)] * unit, 0.0)

    @cached_property
    def penalized(self) -> Bools:
        """Whether each row has a penalty. A row that always holds has none."""
        return self._by_row(self._layout.forms.form, 0.0) > 0

    @cached_property
    def weights(self) -> Floats:
        """The weight of each row's squared violation; 0 for a row without a penalty."""
        unit = self._layout.scaled.unit
        return self._by_row(self._weights.weights[: len(unit)] / unit**2, 0.0) * self.penalized

    @cached_property
    def row_scales(self) -> Floats:
        """With the weight W / scale², breaking a row by one flip costs about W."""
        return self._by_row(
            row_scales(self._layout, self._penalties) * self._layout.scaled.unit, 1.0
        )

    def reweighted(self, weights: ArrayLike, multipliers: ArrayLike | None = None) -> Qubo:
        """Return the QUBO with other weights, and with ``multiplier · residual`` for each row."""
        chosen = weights_by_row(self.program, self._layout, self._penalties, weights, multipliers)
        other = replace(self, _weights=chosen)
        for shared in ("decoder", "penalized", "row_scales"):
            if shared in self.__dict__:
                other.__dict__[shared] = self.__dict__[shared]
        return other

    def __repr__(self) -> str:
        return f"<Qubo: {self.num_bits:,} bits for {self.program.num_variables:,} variables>"

    def _by_row(self, values: NDArray[Any], missing: float) -> Floats:
        spread = np.full((*values.shape[:-1], self.program.num_rows), missing)
        spread[..., self._layout.grid.rows] = values
        return spread

    @cached_property
    def decoder(self) -> Decoder:
        """The part that reads samples, which outlives the QUBO in a map file or a model."""
        grid, encodings = self._layout.grid, self._layout.encodings
        starts = encodings.starts[: grid.program.num_variables + 1]
        matrix = csr_array(
            (encodings.weights[: starts[-1]], np.arange(starts[-1]), starts),
            shape=(len(starts) - 1, self.num_bits),
        )
        matrix = matrix if grid.matrix is None else grid.matrix @ matrix
        return Decoder(
            program=self.program, origin=grid.origin, matrix=matrix, reading=self._reading
        )
