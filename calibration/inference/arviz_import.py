"""Importing ArviZ in several processes at once."""

import warnings
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version


def import_old_arviz() -> None:
    """ArviZ 0.23 renames a file on the day's first import, and fails if another process has just done so."""
    if version("arviz").startswith("0."):
        with warnings.catch_warnings(), suppress(FileNotFoundError):
            warnings.simplefilter("ignore", FutureWarning)
            import_module("arviz")  # after a failure the file is there, and the next import leaves it alone
