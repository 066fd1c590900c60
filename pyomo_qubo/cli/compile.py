"""``pyomo-qubo compile``."""

from pathlib import Path
from typing import Annotated

import typer

import pyomo_qubo
from pyomo_qubo.cli.dwave import show_fit
from pyomo_qubo.cli.errors import reporting_errors
from pyomo_qubo.cli.loading import load_model
from pyomo_qubo.cli.options import (
    Encoding,
    Inequality,
    ModelFile,
    Penalty,
    Precision,
    parse_penalty,
)


def compile_model(
    file: ModelFile,
    out: Annotated[
        Path | None,
        typer.Option(help="Write .bqm, .qubo, .mtx or .lp, and beside it a map for decoding."),
    ] = None,
    penalty: Penalty = "safe",
    encoding: Encoding = "binary",
    inequality: Inequality = "auto",
    precision: Precision = None,
    no_presolve: Annotated[
        bool, typer.Option("--no-presolve", help="Keep the rows as written.")
    ] = False,
    max_couplings: Annotated[
        int | None, typer.Option(help="Refuse a larger QUBO.", show_default="20 million")
    ] = None,
    fit: Annotated[
        bool, typer.Option("--fit", help="Try to embed it in D-Wave's chips. Needs no token.")
    ] = False,
    fit_timeout: Annotated[
        float, typer.Option(min=1, max=86_400, help="Seconds of search for each chip.")
    ] = 10,
) -> None:
    """Compile a model to a QUBO, and report on its size and exactness."""
    from pyomo_qubo.compiler.map_file import MAP_SUFFIX
    from pyomo_qubo.compiler.options import MAX_COUPLINGS
    from pyomo_qubo.compiler.writers import check_format

    with reporting_errors():
        if out is not None:
            check_format(out)
            if out.exists() and file.exists() and out.samefile(file):
                raise ValueError(f"{out} is the model itself. Choose another name for --out.")
        qubo = pyomo_qubo.to_qubo(
            load_model(file),
            penalty=parse_penalty(penalty),
            encoding=str(encoding),
            inequality=str(inequality),
            precision=precision,
            presolve=not no_presolve,
            max_couplings=MAX_COUPLINGS if max_couplings is None else max_couplings,
        )
        if out is not None:
            qubo.write(out)
        typer.echo(qubo.report())
        if fit:
            show_fit(qubo, fit_timeout)
        if out is not None:
            typer.echo(f"\nWrote {out} and {out}{MAP_SUFFIX}.")
