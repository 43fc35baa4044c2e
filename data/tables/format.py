"""What a kind of data says of itself: how its files are recognised, how they are read, and what comes of them."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

from yearclass.data.tables.cells import Cells, FileOptions, Known


class Certainty(Enum):
    """How much a sign proves. Every format is asked for its surer signs before any is asked for the next."""

    SURE = auto()
    LIKELY = auto()
    POSSIBLE = auto()


@dataclass(frozen=True)
class Format:
    """A kind of data with a reader of its own.

    Attributes:
        name: as `convert --as` takes it.
        read: the public reader. Its keywords are the options of `convert` that apply.
        file_signs: tests of a file as a whole, which come before its tables are looked at.
        table_signs: tests of a table, given the user's names for its columns.
        known: whether a cell is one of its column names, by which the header is found.
        main_file: the file that settles that a whole folder is of this kind, if the folder has one.
        data_sets: what to read of a folder, given its files of this kind. Without any, the folder is read whole.
        tables: the result's attribute for each table that `convert` shows and writes. By default, its `frame`.
        keeps_empty: whether a table without rows is shown and written too.
        detail: what `convert` says of the result after its kind.
        for_fits: its readers by the names that `read.format` takes in a study's fits.
    """

    name: str
    read: Callable[..., Any]
    _: KW_ONLY
    file_signs: Mapping[Certainty, Callable[[Path, FileOptions], object]] = field(default_factory=dict)
    table_signs: Mapping[Certainty, Callable[[Cells, Mapping[str, str]], object]] = field(default_factory=dict)
    known: Known = lambda cell: False
    main_file: Callable[[Path], Path | None] = lambda folder: None
    data_sets: Callable[[list[Path], FileOptions], list[Path]] = lambda files, options: files
    tables: Mapping[str, str] = field(default_factory=dict)
    keeps_empty: bool = True
    detail: Callable[[Any], str] = lambda result: ""
    for_fits: Mapping[str, Callable[..., Any]] = field(default_factory=dict)

    @property
    def written(self) -> dict[str, str]:
        """The result's attribute for each table, by the stem of its file."""
        return dict(self.tables or {self.name: "frame"})
