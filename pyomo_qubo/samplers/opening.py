"""A sampler as code outside this package sees it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from pyomo_qubo.compiler.qubo import Qubo, compiled_of
from pyomo_qubo.samplers.base import Bits, Sampler, check_effort
from pyomo_qubo.samplers.registry import make_sampler


def open_sampler(sampler: Any, *, sampler_options: Mapping[str, Any] | None = None) -> OpenSampler:
    """Return a context manager whose ``sample(qubo, ...)`` gives an array of reads × bits.

    Parameters
    ----------
    sampler
        A name such as ``"qubo.neal"`` or ``"qubo.qpu"``, or any dimod sampler.
    sampler_options
        Keywords for the sampler itself. They win over the hints given to ``sample``.
    """
    return OpenSampler(make_sampler(sampler, sampler_options or {}))


class OpenSampler:
    """Made by `open_sampler`. Leaving its ``with`` block releases any connection."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler

    @property
    def info(self) -> dict[str, Any]:
        """What is used and has been charged. The same dict is kept up to date."""
        return self._sampler.info

    @property
    def remote(self) -> bool:
        """Whether calls are slow and charged for, and should be few and large."""
        return self._sampler.remote

    @property
    def capacity(self) -> int | None:
        """About how many bits a chip takes in one call, in blocks like those of the last call."""
        return self._sampler.capacity

    @property
    def max_block_bits(self) -> int | None:
        """The largest block that is sure to fit a chip."""
        return self._sampler.max_block_bits

    @property
    def calls_left(self) -> int | None:
        """About how many more calls the budget covers."""
        return self._sampler.calls_left

    def sample(
        self,
        qubo: Qubo,
        *,
        num_reads: int,
        num_sweeps: int,
        beta_range: tuple[float, float],
        seed: int,
        time_limit: float | None = None,
        initial: Bits | None = None,
    ) -> Bits:
        """Return one or more samples of ``qubo``, one to a row, with the columns in bit order.

        ``initial`` holds one or more states to start from. A sampler leaves out the hints that it
        has no use for, so there may be fewer or more rows than ``num_reads``.
        """
        effort: dict[str, Any] = {
            "num_reads": num_reads,
            "num_sweeps": num_sweeps,
            "beta_range": beta_range,
        }
        check_effort(effort)
        return self._sampler.sample(
            compiled_of(qubo), **effort, seed=seed, time_limit=time_limit, initial=initial
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._sampler.close()
