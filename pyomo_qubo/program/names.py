"""Names made only when asked for: Pyomo can take longer to name a row than we to compile it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

_LAST_INDEX = re.compile(r"""\[(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\[\]])*+\]$""")


class Names(Sequence[str]):
    """The names of Pyomo components and plain strings or, given a prefix, of numbers."""

    def __init__(self, items: NDArray[np.object_], prefix: str = "", owner: Any = None) -> None:
        self._items = items
        self._prefix = prefix
        # A component loses its name once its model is collected, so the model is kept alive.
        self._owner = owner

    @classmethod
    def of(cls, items: Sequence[Any], owner: Any = None) -> Names:
        return cls(np.fromiter(items, dtype=object, count=len(items)), owner=owner)

    @classmethod
    def picked(cls, names: Sequence[str] | None, prefix: str, kept: NDArray[Any]) -> Names:
        """Return the ``kept`` ones of ``names``, which if missing are ``prefix[0]``, ..."""
        if names is None:
            return cls(kept, prefix)
        if not isinstance(names, Names):
            names = cls.of(names)
        return cls(names._items[kept], names._prefix, names._owner)

    @classmethod
    def joined(cls, first: Names, second: Names) -> Names:
        parts = [cls.of(part) if part._prefix else part for part in (first, second)]
        return cls(np.concatenate([part._items for part in parts]), owner=first._owner)

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Names: ...
    def __getitem__(self, index: int | slice) -> str | Names:
        item: Any = self._items[index]
        if isinstance(index, slice):
            return Names(item, self._prefix, self._owner)
        if self._prefix:
            return f"{self._prefix}[{item}]"
        return item if isinstance(item, str) else item.name


def family(name: str) -> str:
    """Return the name of the indexed component that ``name`` is a member of, or ``name``."""
    return _LAST_INDEX.sub("", name) or name


def listed(names: Sequence[str], most: int = 5) -> str:
    """Return the first few names, quoted, for a message."""
    shown = ", ".join(f"'{name}'" for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
