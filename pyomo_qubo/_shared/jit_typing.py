"""Spare numba's type inference the work that it repeats. This rests on private parts."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Iterator
from typing import Any

from numba.core.typeinfer import ConstraintNetwork, TypeVarMap
from numba.core.types.functions import BaseFunction
from numba.core.typing.context import BaseContext

_OPERATORS = ("_operator", "builtins")
# Taken here, so that a numba without them fails on import.
_get_call_type: Any = BaseFunction.get_call_type
_resolve_value_type: Any = BaseContext.resolve_value_type
_propagate: Any = ConstraintNetwork.propagate
_get_variable: Any = TypeVarMap.__getitem__


@contextlib.contextmanager
def remembering_types() -> Iterator[None]:
    known: dict[Any, Any] = {}

    def get_call_type(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
        """Resolve an operator once for its types. Numba tries dozens of templates at every use."""
        if keywords or getattr(function.typing_key, "__module__", None) not in _OPERATORS:
            return _get_call_type(function, context, kinds, keywords)
        key = id(function), id(context), tuple(kinds)
        if key not in known:
            known[key] = function, _get_call_type(function, context, kinds, keywords)
        return known[key][1]

    def resolve_value_type(context: Any, value: Any) -> Any:
        """Find an operator's own type once. Numba first fails another way, with a long message."""
        if not (inspect.isbuiltin(value) and value.__module__ in _OPERATORS):
            return _resolve_value_type(context, value)
        if (id(context), value) not in known:
            known[id(context), value] = _resolve_value_type(context, value)
        return known[id(context), value]

    with (
        _replaced(BaseContext, "resolve_value_type", resolve_value_type),
        _replaced(BaseFunction, "get_call_type", get_call_type),
        _replaced(ConstraintNetwork, "propagate", _propagate_changes),
        _replaced(TypeVarMap, "__getitem__", _note_variable),
    ):
        yield


def _note_variable(variables: Any, name: str) -> Any:
    variable = _get_variable(variables, name)
    vars(variables).get("noted", []).append((variable, variable.type))
    return variable


def _propagate_changes(network: Any, inference: Any) -> list[Exception]:
    """Apply each constraint again only if a type that it looked at has changed since."""
    seen, errors = vars(network).setdefault("seen", {}), []
    alone: Any = ConstraintNetwork()
    for constraint in network.constraints:
        if constraint in seen and all(v.type is kind for v, kind in seen[constraint]):
            continue
        noted = inference.typevars.noted = []
        alone.constraints = [constraint]
        failed = _propagate(alone, inference)
        errors += failed
        # A variable that had no type and has one now is the constraint's own result.
        seen[constraint] = [(v, v.type if kind is None else kind) for v, kind in noted]
        if failed:
            del seen[constraint]
    return errors


@contextlib.contextmanager
def _replaced(owner: type, name: str, function: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, function)
    try:
        yield
    finally:
        setattr(owner, name, before)
