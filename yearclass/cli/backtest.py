"""`yearclass backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.cli import options, screen
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.cli.run import result_folder, show_backtest, study_changes
from yearclass.data.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(backtest)


def backtest(
    sources: Annotated[
        list[Path], typer.Argument(metavar="STUDY_OR_STOCKS", help="A study.toml, stocks, or a folder of stocks.")
    ],
    out: Out = None,
    origins: Annotated[
        list[str] | None,
        typer.Option(metavar="YEARS", help="Last years of data: 2005,2010, or years back. By default -10,-15,-20."),
    ] = None,
    horizon: Annotated[int | None, typer.Option(min=1, help="Years to forecast; 10 unless the study says.")] = None,
    driver: Annotated[
        str | None, typer.Option(metavar="f|catch", help="What is given for the later years; f unless the study says.")
    ] = None,
    draws: Annotated[int | None, typer.Option(min=1, help="Futures; 1000 unless the study says.")] = None,
    seed: Seed = None,
    settings: Settings = None,
    columns: Columns = None,
    units: options.Units = None,
    object_: options.Object = None,
    select: options.Select = None,
) -> None:
    """Forecast from past years with the data up to then, and score the forecasts against what happened."""
    from yearclass.study.backtest import api

    try:
        years = [int(word) for word in options.words(origins) or ()] or None
    except ValueError:
        raise InputError(
            f"--origins {' '.join(origins or ())}: give years, as 2005,2010, or years back: -10."
        ) from None
    changes = study_changes(settings, columns)
    changes |= {f"units.{what}": unit for what, unit in options.given_units(units).items()}
    changes |= {f"read.{name}": value for name, value in options.chosen(object_, select).items()}
    folder = result_folder(out, sources[0], "backtest")
    with screen.progress() as progress:
        found = api.backtest(
            sources,
            origins=years,
            horizon=horizon,
            driver=driver,
            draws=draws,
            seed=seed,
            settings=changes,
            progress=progress,
        )
    page = found.save(folder)
    show_backtest(found)
    screen.say(f"Report: {page}")
