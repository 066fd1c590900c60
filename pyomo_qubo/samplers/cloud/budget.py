"""What one solve may spend, and what it has spent."""

from __future__ import annotations

from typing import Any, Literal

from pyomo_qubo.samplers.base import SamplerError
from pyomo_qubo.samplers.cloud.options import Options

Account = Literal["qpu", "leap"]


class Budget:
    """Counts in ``info``, so that the results are right however the solve ends.

    A submission is booked at its expected cost before it is sent. The booking is corrected when
    the service states the charge, and stands if no answer comes.
    """

    def __init__(self, options: Options, info: dict[str, Any]) -> None:
        self._options = options
        self._info = info
        info.update(submissions=0, qpu_time=0.0, leap_time=0.0)

    @property
    def submissions_left(self) -> int:
        return self._options.max_submissions - self._info["submissions"]

    def seconds_left(self, account: Account) -> float:
        return getattr(self._options, f"max_{account}_time") - self._info[f"{account}_time"]

    def affordable(self, account: Account, seconds: float) -> int:
        """Return how many more submissions of ``seconds`` each there is room for."""
        return max(0, min(self.submissions_left, int(self.seconds_left(account) / seconds + 1e-9)))

    def require(self, account: Account, seconds: float, count: int = 1) -> None:
        """Raise unless there is room for ``count`` submissions of ``seconds`` each."""
        if count > self.submissions_left:
            option, need = "max_submissions", f"{count} submission(s)"
            left = f"{self.submissions_left}"
        elif count > self.affordable(account, seconds):
            option, need = f"max_{account}_time", f"{count * seconds:.3g} s"
            left = f"{max(0.0, self.seconds_left(account)):.3g} s"
        else:
            return
        raise SamplerError(
            f"The budget is spent: the next step needs {need}, with {left} left of "
            f"{option}={getattr(self._options, option):g}. Raise it in sampler_options to go on.",
            out_of_budget=True,
        )

    def book(self, account: Account, seconds: float) -> None:
        self.require(account, seconds)
        self._info["submissions"] += 1
        self._info[f"{account}_time"] += seconds

    def correct(self, account: Account, booked: float, microseconds: float | None) -> None:
        if microseconds is not None:
            self._info[f"{account}_time"] += float(microseconds) / 1e6 - booked
