"""Gets a Pyomo model from the file named on the command line."""

from __future__ import annotations

import runpy
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from pyomo_qubo.errors import ModelError

_BUILDERS = ("build_model", "create_model")


def load_model(path: Path) -> Any:
    """Read an MPS or LP file, or run a Python file and take its model.

    That is the variable ``model``, the only model there is, or what ``build_model()`` or
    ``create_model()`` returns. Code under ``if __name__ == "__main__"`` does not run.
    """
    if path.suffix.lower() != ".py":
        from pyomo_qubo.program.from_file import read_model

        return read_model(path)
    path.open("rb").close()  # a file that cannot be read is not an error in its code
    arguments = sys.argv
    sys.argv = [str(path)]
    sys.path.insert(0, str(path.resolve().parent))
    try:
        names = _run(path, lambda: runpy.run_path(str(path), run_name=f"_model_{path.stem}"))
        model = _find_model(path, names)
        if not model.is_constructed():
            model = _run(path, model.create_instance)
    finally:
        sys.argv = arguments
    if next(model.component_data_objects((pyo.Var, pyo.BooleanVar)), None) is None:
        raise ModelError(
            f"{path}: the model has no variables. If it is abstract, give it its data in the "
            "file, with model = model.create_instance(...)."
        )
    return model


def _find_model(path: Path, names: dict[str, Any]) -> Any:
    if isinstance(names.get("model"), pyo.Model):
        return names["model"]
    models = {id(value): name for name, value in names.items() if isinstance(value, pyo.Model)}
    if len(models) > 1:
        raise ModelError(
            f"{path} defines the models {', '.join(models.values())}. Call the one to use 'model'."
        )
    for name in models.values():
        return names[name]
    for name in _BUILDERS:
        if callable(names.get(name)) and isinstance(model := _run(path, names[name]), pyo.Model):
            return model
    raise ModelError(
        f"{path} defines no Pyomo model. Assign one to 'model', or return one from build_model()."
    )


def _run(path: Path, code: Callable[[], Any]) -> Any:
    """Run the user's code with its printing on stderr, and name the line of any error."""
    try:
        with redirect_stdout(sys.stderr):
            return code()
    except SyntaxError as error:
        raise ModelError(f"{error.filename or path}, line {error.lineno}: {error.msg}.") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise ModelError(f"{where}: {type(error).__name__}: {error}") from error
