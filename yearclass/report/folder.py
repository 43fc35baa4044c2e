"""A folder of results that one run at a time may write."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from yearclass.data.output.files import SCRATCH, replacing
from yearclass.simulate.running.folders import locked


@contextmanager
def replacing_alone(folder: Path, inputs: Iterable[Path] = (), *, last: str, stale: Iterable[str]) -> Iterator[Path]:
    """As `replacing`, with the folder held against other runs."""
    with locked(folder):
        for left in folder.glob(SCRATCH + "[a-z0-9_]" * 8):
            shutil.rmtree(left, ignore_errors=True)  # of a run that was killed here
        with replacing(folder, inputs, last=last, stale=stale) as scratch:
            yield scratch
