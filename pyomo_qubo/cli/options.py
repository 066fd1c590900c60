"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ModelFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="An MPS or LP file, gzipped or not, or a Python file that defines a Pyomo model.",
        show_default=False,
    ),
]
Penalty = Annotated[
    str | None, typer.Option(help="'safe', or the weight B of each row's squared violation.")
]
Encoding = Annotated[
    str | None,
    typer.Option(help="binary, unary, one-hot, domain-wall or bounded-coefficient."),
]
Inequality = Annotated[str | None, typer.Option(help="auto, slack or unbalanced.")]
Precision = Annotated[
    float | None,
    typer.Option(help="The step of continuous variables, and the most a row may be rounded by."),
]
Out = Annotated[Path | None, typer.Option(help="The file to write.")]


def parse_penalty(text: str | None) -> str | float | None:
    """Return the number that ``text`` spells, or else ``text``, for the compiler to judge."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
