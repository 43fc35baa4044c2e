"""`yearclass forecast`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.assess import FbarAges, PlusGroup, stock_and_settings
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.data.errors import InputError

Tonnes = Annotated[float | None, typer.Option(metavar="TONNES", rich_help_panel="Reference points")]
MeanF = Annotated[float | None, typer.Option(metavar="F", rich_help_panel="Reference points")]


def register(app: typer.Typer) -> None:
    app.command()(forecast)


def forecast(
    data: Annotated[Path, typer.Argument(help="A stock's files, or a study.")],
    out: Out = None,
    tac: Annotated[float | None, typer.Option(metavar="TONNES", help="That of the intermediate year.")] = None,
    last_advice: Annotated[float | None, typer.Option(metavar="TONNES", help="The advice for that year.")] = None,
    intermediate: Annotated[str | None, typer.Option(help="tac (if one is given), status-quo or estimated.")] = None,
    catches: Annotated[list[float] | None, typer.Option("--catch", metavar="TONNES", help="Add this TAC.")] = None,
    f: Annotated[list[float] | None, typer.Option("--f", metavar="F", help="Add this mean F.")] = None,
    recruits_since: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last ten years, unless given.")
    ] = None,
    stock: Annotated[str | None, typer.Option(metavar="NAME", help="Which of a study's stocks.")] = None,
    fmsy: MeanF = None,
    fmsy_lower: MeanF = None,
    fmsy_upper: MeanF = None,
    fpa: MeanF = None,
    flim: MeanF = None,
    blim: Tonnes = None,
    bpa: Tonnes = None,
    btrigger: Tonnes = None,
    plus_group: PlusGroup = None,
    fbar_ages: FbarAges = None,
    seed: Seed = None,
    set_: Settings = None,
    columns: Columns = None,
    units: options.Units = None,
    object_: options.Object = None,
    select: options.Select = None,
) -> None:
    """The catch options of an ICES advice sheet. A stock without N and F is assessed first."""
    flags: dict[str, Any] = dict(locals())
    from yearclass.calibration.advice.options import POINTS
    from yearclass.report.advice import headline, shown_options
    from yearclass.study import advice

    folder = options.out_folder(out or Path("forecast"), "forecast")
    if advice.is_study(data):
        for name in (
            name for name in ("plus_group", "fbar_ages", "columns", "units", "object_", "select") if flags[name]
        ):
            raise InputError(f"{data}: a study says itself how its stock is read. Put {name.rstrip('_')} there.")
        source, settings = data, {k: v for k, v in flags.items() if k in (*advice.SETTINGS, *POINTS, "stock")}
        settings |= options.settings(set_)
    else:
        source, settings = stock_and_settings(flags)
    points = {name: value for name in POINTS if (value := settings.pop(name, None)) is not None}
    with screen.progress() as progress:
        found = advice.forecast(source, **{"reference_points": points, **settings, "progress": progress})
    found.save(folder)
    screen.show_table(shown_options(found), found.title)
    for line in (*found.notes, *headline(found)):
        screen.say(line)
    screen.warn(found.warnings)
    screen.say(f"Report: {folder / 'report.html'}")
