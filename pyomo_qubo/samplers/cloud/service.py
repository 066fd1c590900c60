"""One of dwave-system's samplers, with every call bounded in time and every fault explained."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic
from typing import Any, TypeVar

import dimod
import requests
import urllib3
from dwave.cloud import Client, api, exceptions
from dwave.cloud.config import load_config

from pyomo_qubo.samplers.base import SamplerError
from pyomo_qubo.samplers.cloud import redaction
from pyomo_qubo.samplers.cloud.options import Options

Result = TypeVar("Result")

# How long leaving may take: to cancel a problem, or to stop the client's threads.
_FAREWELL_SECONDS = 2.0


def configured_token(client_options: Mapping[str, Any]) -> str:
    """Return the token that the client would use. Reads only variables and files."""
    redaction.filter_client_logs()
    try:
        token = str(load_config(**client_options).get("token") or "").strip()
    except (exceptions.ConfigFileError, ValueError) as error:
        problem = f"D-Wave's configuration cannot be read: {error}."
    else:
        redaction.remember(token)
        if token:
            return token
        problem = (
            "No D-Wave API token is set. Set DWAVE_API_TOKEN, run 'dwave config create', or pass "
            "sampler_options={'token': ...}. To try the QPU path without one, use qubo.qpu with "
            "sampler_options={'simulated_chip': 'pegasus'}."
        )
    # Raised out here so that it has no context: a parser's error quotes the line with the token.
    raise SamplerError(redaction.hide(problem))


class Service:
    """A connected sampler of the class ``sampler_class``. After one fault it sends no more."""

    def __init__(self, sampler_class: type, what: str, options: Options) -> None:
        self._what = what
        self._timeout = timeout = options.timeout
        self._pending: dimod.SampleSet | None = None
        self._fault: str | None = None
        config = {**options.client, "token": configured_token(options.client)}
        # These end the client's own threads soon after `_wait` has given up on them. It repeats
        # only requests that are safe to repeat, so a problem is never submitted twice.
        patience = {"request_timeout": timeout, "poll_wait_time": int(min(30, timeout / 2))}
        defaults = {**patience, "http_retry_total": 2, "poll_pause": 0.05}
        self.sampler = self._wait(lambda: sampler_class(**config, defaults=defaults), timeout)
        self.name: str = self.sampler.solver.name
        self.properties: Mapping[str, Any] = self.sampler.properties
        try:
            options.check_parameters(self.properties, self.name)
        except ValueError:
            self.close()
            raise

    def submit(self, send: Callable[[], dimod.SampleSet], run_time: float) -> dimod.SampleSet:
        """Return the answer to ``send()``, waiting the timeout on top of the solver's run time."""

        def resolve() -> dimod.SampleSet:
            self._pending = sampleset = send()
            try:
                sampleset.resolve()
            except (exceptions.SolverFailureError, exceptions.SolverOfflineError):
                self._pending = None  # it has ended, so there is nothing to cancel
                raise
            self._pending = None
            if not len(sampleset):
                raise exceptions.SolverFailureError("its answer holds no samples")
            return sampleset

        try:
            return self._wait(resolve, self._timeout + run_time)
        except BaseException as error:  # Ctrl-C too
            self._fault = str(error) or "The solve was interrupted."
            self._abandon()
            raise

    def check_usable(self) -> None:
        if self._fault is not None:
            raise SamplerError(self._fault)

    def close(self) -> None:
        if self._fault is None:
            with suppress(TimeoutError):
                _in_background(self.sampler.close).exception(_FAREWELL_SECONDS)

    def _abandon(self) -> None:
        """Stop an upload from turning into a submission, and cancel a problem that is queued."""
        client: Client = self.sampler.client
        _in_background(lambda: client.close(wait=False))
        if (pending := self._pending) is None:
            return

        def cancel() -> None:
            problem_id = pending.wait_id(timeout=_FAREWELL_SECONDS / 2)
            if problem_id is not None:
                with api.Problems.from_config(client.config) as problems:
                    problems.cancel_problems([problem_id])

        with suppress(TimeoutError):
            _in_background(cancel).exception(_FAREWELL_SECONDS)

    def _wait(self, call: Callable[[], Result], seconds: float) -> Result:
        deadline = monotonic() + seconds
        future = _in_background(call)
        # Short waits let Ctrl-C through on every platform.
        while not future.done() and monotonic() < deadline:
            with suppress(TimeoutError):
                future.exception(0.1)
        error = future.exception() if future.done() else TimeoutError()
        if error is None:
            return future.result()
        # The client's exceptions hold the request, and so the token: they are not chained.
        raise SamplerError(redaction.hide(self._explain(error)))

    def _explain(self, error: BaseException) -> str:
        causes = _causes(error)

        def caused_by(*kinds: type[BaseException]) -> bool:
            return any(isinstance(cause, kinds) for cause in causes)

        detail = " ".join(str(error).split())[:300].rstrip(".")
        if caused_by(api.exceptions.ResourceAuthenticationError):
            return "D-Wave refused the API token. Copy it again from your Leap dashboard."
        if caused_by(exceptions.SolverNotFoundError, exceptions.SolverOfflineError):
            return (
                f"No {self._what} is online for this token and these settings ({detail}). Try "
                "later, or see what 'dwave solvers --list' offers and set 'solver' or 'region'."
            )
        if caused_by(TimeoutError, exceptions.PollingTimeout, urllib3.exceptions.ReadTimeoutError):
            return (
                f"D-Wave's {self._what} did not answer within timeout={self._timeout:g} s. Try "
                "later, or raise 'timeout' in sampler_options."
            )
        if caused_by(requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            return (
                f"The connection to D-Wave failed ({causes[-1]}). Check the network and the "
                "endpoint. Nothing was sent twice."
            )
        return f"D-Wave's {self._what} failed: {detail or type(error).__name__}."


def _causes(error: BaseException) -> list[BaseException]:
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    return causes


def _in_background(call: Callable[[], Result]) -> Future[Result]:
    """Run ``call`` in a thread that, unlike an executor's, cannot keep the process alive."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
