"""Turns errors and warnings into one line each, and errors into exit codes."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from pyomo_qubo.errors import InfeasibleError
from pyomo_qubo.samplers.base import SamplerError

NO_ANSWER = 1
BAD_INPUT = 2


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Exit with 1 if the model is infeasible, and with 2 on bad input."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
            yield
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would flush the pipe again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except InfeasibleError as error:
        fail(str(error), NO_ANSWER)
    except OSError as error:
        fail(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
    except (ValueError, SamplerError) as error:
        fail(f"Error: {error}")
    except MemoryError:
        fail("Error: out of memory. The model is too large for this machine.")


def fail(message: str, code: int = BAD_INPUT) -> NoReturn:
    """Print ``message`` on stderr and exit."""
    _say(message)
    raise typer.Exit(code)


def _say(message: str) -> None:
    # Names come from the user's files, and must not steer the terminal.
    shown = (c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in message)
    typer.echo("".join(shown), err=True)
