"""What ``available()`` says for the solvers that need a D-Wave token. It makes no request."""

from __future__ import annotations

from typing import Any

from pyomo.contrib.solver.common.base import Availability

from pyomo_qubo.plugin.options import configured


def available_with_token(solver: Any) -> Availability:
    from pyomo_qubo.samplers.base import SamplerError
    from pyomo_qubo.samplers.cloud.options import read_options
    from pyomo_qubo.samplers.cloud.service import configured_token

    options = read_options(configured(solver.config, {}).sampler_options or {})
    if options.simulated_chip is None:
        try:
            configured_token(options.client)
        except SamplerError:
            return Availability.BadLicense
    return Availability.FullLicense
