"""What a format of stock files says of itself."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from yearclass.data.stocks.parts import Parts
from yearclass.data.tables.cells import FileOptions
from yearclass.data.tables.format import Certainty


class Reading(NamedTuple):
    """What the user said about how to read a source."""

    columns: Mapping[str, str]
    options: FileOptions
    variable: str | None = None  # the one part of the stock that the source is given for
    name: str | None = None  # of the stock that is wanted
    object: str | None = None  # among those of an R file
    beside: bool = True  # whether indices that lie beside an R file are wanted


class StockFormat(NamedTuple):
    """One way in which a stock is kept in files.

    Attributes:
        name: as `format` and `--as` take it, if the format is self-contained.
        recognises: whether a file is its own. It is asked about files of every kind, binary ones too.
        add: puts what a file holds into the stock's parts, and the file among their sources.
        certainty: how far being recognised proves that a file holds a stock, and no other kind of data.
        self_contained: one file is a whole stock. Such a format is asked first, and never about a folder.
    """

    name: str
    recognises: Callable[[Path, Reading], bool]
    add: Callable[[Parts, Path, Reading], None]
    certainty: Certainty | None = Certainty.SURE
    self_contained: bool = True
