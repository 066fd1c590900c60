"""Samplers by name."""

from __future__ import annotations

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from pyomo_qubo.samplers.base import Sampler
from pyomo_qubo.spelling import check_names

# Each entry is called with (name, options), and imported only then.
SAMPLERS = {
    "qubo": "pyomo_qubo.samplers.local:NealSampler",
    "qubo.neal": "pyomo_qubo.samplers.local:NealSampler",
    "qubo.tabu": "pyomo_qubo.samplers.local:TabuSearchSampler",
    "qubo.sqa": "pyomo_qubo.samplers.local:QuantumAnnealingSampler",
    "qubo.exact": "pyomo_qubo.samplers.exact:ExactSampler",
    "qubo.anneal": "pyomo_qubo.search.annealer.sampler:AnnealSampler",
    "qubo.qpu": "pyomo_qubo.samplers.cloud.qpu:QpuSampler",
    "qubo.leap": "pyomo_qubo.samplers.cloud.leap:LeapSampler",
    "qubo.dwave": "pyomo_qubo.samplers.cloud.automatic:AutomaticSampler",
}


def open_sampler(sampler: Any, *, sampler_options: Mapping[str, Any] | None = None) -> Sampler:
    """Return a context manager whose ``sample(qubo, ...)`` gives an array of reads × bits.

    Parameters
    ----------
    sampler
        A name such as ``"qubo.neal"`` or ``"qubo.qpu"``, or any dimod sampler.
    sampler_options
        Keywords for the sampler itself. They win over the hints given to ``sample``.
    """
    options = sampler_options or {}
    if isinstance(sampler, str):
        check_names([sampler], SAMPLERS, "sampler")
        name = "qubo.neal" if sampler == "qubo" else sampler
        return resolve_name(SAMPLERS[name])(name, options)
    if isinstance(sampler, type) or not callable(getattr(sampler, "sample", None)):
        raise ValueError(
            f"{sampler!r} is not a sampler. Give an instance of a dimod sampler, or one of: "
            f"{', '.join(SAMPLERS)}."
        )
    from pyomo_qubo.samplers.local import OCEAN_SAMPLERS, DimodSampler

    if type(sampler) in OCEAN_SAMPLERS:
        return OCEAN_SAMPLERS[type(sampler)](type(sampler).__name__, options)
    return DimodSampler(type(sampler).__name__, options, sampler)
