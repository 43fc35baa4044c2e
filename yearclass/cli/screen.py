"""Tables, notes and progress on the terminal. Users' text is never read as markup."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from yearclass.plots.numbers import readable

if TYPE_CHECKING:
    import pandas as pd


def say(text: str, style: str = "") -> None:
    Console().print(Text(text, style=style), soft_wrap=True)


def warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        Console(stderr=True).print(Text(f"Warning: {note}", style="yellow"), soft_wrap=True)


def show_table(table: "pd.DataFrame", title: str | None = None) -> None:
    """Print the columns of a table, without its index."""
    shown = Table(title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for position, name in enumerate(table.columns):
        shown.add_column(Text(str(name)), justify="right" if position else "left", overflow="fold")
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(readable(cell, str(name))) for name, cell in zip(table.columns, row, strict=True)))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(shown)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a `progress(task, done, total)` callback that draws one bar a task."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=Console(stderr=True)) as bars:

        def update(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=total)
            bars.update(tasks[task], completed=done, total=total)

        yield update
