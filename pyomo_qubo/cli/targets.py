"""Files that a command is to write."""

import os
from pathlib import Path


def check_writable(path: Path) -> None:
    """Refuse a file that could not be written, before any time is spent."""
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"Cannot write {path}: name a file in a folder that you may write to.")
