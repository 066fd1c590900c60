"""``qubo.dwave``: the QPU when the QUBO embeds, and Leap when it does not, under one budget."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dwave.system import LeapHybridBQMSampler

from pyomo_qubo.samplers.base import Bits, Hints
from pyomo_qubo.samplers.cloud.embedding import DoesNotEmbedError
from pyomo_qubo.samplers.cloud.leap import Leap
from pyomo_qubo.samplers.cloud.qpu import QpuSampler

if TYPE_CHECKING:
    from pyomo_qubo.compiler.compiled import Compiled


class AutomaticSampler(QpuSampler):
    """Once on Leap it stays there: from round to round, a QUBO only grows."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        if options.get("simulated_chip") is not None:
            raise ValueError("Only qubo.qpu takes 'simulated_chip': qubo.dwave may turn to Leap.")
        super().__init__(name, options)
        self._leap: Leap | None = None

    @property
    def calls_left(self) -> int:
        return super().calls_left if self._leap is None else self._leap.calls_left

    def close(self) -> None:
        super().close()
        if self._leap is not None:
            self._leap.close()

    def _sample(self, qubo: Compiled, hints: Hints) -> Bits:
        with self._lock:
            if self._leap is None:
                self.info["choice"] = "qpu"
                try:
                    bits = super()._sample(qubo, hints)
                except DoesNotEmbedError as error:
                    self._leap = self._turn_to_leap(error)
                else:
                    self.info["reason"] = (
                        f"The QUBO fits {self.info['solver']}: {qubo.num_bits:,} bits on "
                        f"{self.info['qubits']:,} qubits."
                    )
                    return bits
            return self._leap.sample_qubo(qubo)

    def _turn_to_leap(self, error: DoesNotEmbedError) -> Leap:
        self.info["choice"] = "leap"
        self.info["reason"] = f"The QUBO does not fit {self.info['solver']}: {error.reason}."
        # A named solver and the solver's own parameters are the QPU's.
        client = {**self.settings.client, "solver": LeapHybridBQMSampler.default_solver}
        return Leap(replace(self.settings, client=client, parameters={}), self.budget, self.info)
