"""`yearclass export`."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.cli import options, screen
from yearclass.cli.assess import FbarAges, PlusGroup
from yearclass.cli.fit import span


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    source: Annotated[Path, typer.Argument(help="A stock's files, or the folder of an assessment or a run.")],
    out: options.Out = None,
    draws: Annotated[int | None, typer.Option(min=1, help="Iterations to write; all that there are.")] = None,
    regimes: Annotated[
        list[str] | None, typer.Option("--regime", metavar="NAME", help="Of a run; all, unless given. Repeatable.")
    ] = None,
    plus_group: PlusGroup = None,
    fbar_ages: FbarAges = None,
    object_: options.Object = None,
    select: options.Select = None,
    columns: options.Columns = None,
    units: options.Units = None,
) -> None:
    """Write FLR's long tables with an R script that loads them, and ICES's standard graphs table."""
    from yearclass import exporting

    folder = options.out_folder(out or Path("export"), "export")
    reading = options.chosen(object_, select) | {
        "plus_group": plus_group,
        "fbar_ages": span(fbar_ages, "--fbar-ages"),
        "columns": options.pairs("--column", columns),
        "units": options.given_units(units),
    }
    given = {name: value for name, value in reading.items() if value not in (None, {})}
    written = exporting.export(source, folder, draws=draws, regimes=regimes, **given)
    screen.warn(written.notes)
    screen.say(f"Wrote {', '.join(file.name for file in written.files)} in {folder}")
    screen.say(f'In R: source("{(folder / "load_flr.R").as_posix()}", chdir = TRUE)')
