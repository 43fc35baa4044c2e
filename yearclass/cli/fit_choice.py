"""`yearclass fit choice`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli.fit import (
    Data,
    SharedOptions,
    fit_command,
    repeated,
    run_fit,
)
from yearclass.cli.options import pairs, settings, words


def _lists(option: str, given: list[str] | None) -> dict[str, list[str]] | None:
    return {name: [word.strip() for word in text.split(",")] for name, text in pairs(option, given).items()} or None


def _zones(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


@fit_command(without=("years",))
def choice(
    shared: SharedOptions,
    data: Data,
    formula: Annotated[str | None, typer.Option(help='As "mode ~ price + catch | income".')] = None,
    nest: Annotated[list[str] | None, repeated("--nest", "NAME=A,B", "A nest; or zone, to nest riggings.")] = None,
    group: Annotated[list[str] | None, repeated("--group", "NAME=A,B", "A variable that is 1 for these.")] = None,
    random: Annotated[list[str] | None, repeated("--random", "TERM", "A coefficient that differs by vessel.")] = None,
    base: Annotated[str | None, typer.Option(help="The alternative whose constant is zero.")] = None,
    decision: Annotated[str | None, typer.Option(help="Of a logbook: zone, or go for going to sea.")] = None,
    zones: Annotated[str | None, typer.Option(help="A column, a size in degrees, or a map file.")] = None,
    rigging: Annotated[str | None, typer.Option(metavar="COLUMN", help="Chosen together with the zone.")] = None,
    ports: Annotated[Path | None, typer.Option(metavar="FILE", help="The ports' positions.")] = None,
    closures: Annotated[Path | None, typer.Option(metavar="FILE", help="Past closures: zone, start, end.")] = None,
    seasons: Annotated[int | None, typer.Option(help="How often a year fishers' knowledge is renewed.")] = None,
    holdout: Annotated[float | None, typer.Option(help="The last years on which to score the model.")] = None,
    close: Annotated[list[str] | None, repeated("--close", "AREA", "Forecast a closure of this.")] = None,
    close_season: Annotated[list[int] | None, repeated("--close-season", "N", "Close it in this season only.")] = None,
    method: Annotated[str | None, typer.Option(help="auto, nuts or laplace.")] = None,
) -> None:
    """Fishers' choices, from a logbook, a table of choices, or effort by area."""
    from yearclass.calibration.fits.choice.fit import fit_choice
    from yearclass.calibration.fits.choice.reading import read_choices

    written: Any = settings(shared.set_).get("formula", formula)
    run_fit(
        fit_choice,
        read_choices(data, written, **shared.reading()),
        shared,
        formula=formula,
        nests="zone" if nest == ["zone"] else _lists("--nest", nest),
        groups=_lists("--group", group),
        random=words(random) or [],
        base=base,
        decision=decision,
        zones=_zones(zones),
        rigging=rigging,
        ports=ports,
        closures=closures,
        seasons=seasons,
        holdout=holdout,
        close=close or None,
        close_seasons=close_season or None,
        method=method,
    )
