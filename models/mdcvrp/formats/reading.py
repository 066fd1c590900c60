"""Tell the formats apart by their content."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from mdcvrp.errors import InputError
from mdcvrp.formats.cordeau import is_cordeau, read_cordeau
from mdcvrp.formats.draft import Draft
from mdcvrp.formats.kilby import is_kilby, read_kilby
from mdcvrp.formats.prodhon import is_prodhon, read_prodhon
from mdcvrp.formats.sections import has_keys
from mdcvrp.formats.text import content_lines, decode, read_bytes
from mdcvrp.formats.vrplib import read_vrplib
from mdcvrp.instance import Instance

_TEXT_FORMATS = (
    (is_kilby, read_kilby),
    (has_keys, read_vrplib),
    (is_cordeau, read_cordeau),
    (is_prodhon, read_prodhon),
)


def read(
    path: str | PathLike[str],
    *,
    rounding: str | None = None,
    ignore: Iterable[str] = (),
    encoding: str | None = None,
) -> Instance:
    """Read an instance."""
    path = Path(path)
    draft = Draft(str(path), ignore)
    lines = content_lines(decode(read_bytes(path), str(path), encoding, draft.notes), str(path))
    for fits, reader in _TEXT_FORMATS:
        if lines and fits(lines):
            instance = reader(lines, draft, path.stem)
            return instance.with_rounding(rounding or instance.rounding)
    raise InputError(f"{path} is not a VRPLIB, Cordeau, Prodhon or Kilby file.")
