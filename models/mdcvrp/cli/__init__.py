"""The ``mdcvrp`` command."""

import typer

from mdcvrp.cli.check import check
from mdcvrp.cli.compare import compare
from mdcvrp.cli.plot import plot
from mdcvrp.cli.replan import replan
from mdcvrp.cli.simulate import simulate
from mdcvrp.cli.solve import solve

app = typer.Typer(
    help="Plan, check and draw routes for several depots and a mixed fleet. "
    "Exits with 0 for an answer, 1 if none is found or a plan is invalid, and 2 for bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(solve)
app.command()(check)
app.command()(compare)
app.command()(replan)
app.command()(simulate)
app.command()(plot)
