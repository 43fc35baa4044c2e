"""`yearclass fit choice`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli.fit import AcceptFailed, Data, Priors, Select, fit_app, reading, repeated, run_fit
from yearclass.cli.options import Columns, Out, Seed, Settings, pairs, settings


def _lists(option: str, words: list[str] | None) -> dict[str, list[str]] | None:
    return {name: [word.strip() for word in text.split(",")] for name, text in pairs(option, words).items()} or None


def _zones(text: str | None) -> Any:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


@fit_app.command()
def choice(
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
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Fishers' choices, from a logbook, a table of choices, or effort by area."""
    from yearclass.calibration.choice.fit import fit_choice
    from yearclass.calibration.choice.reading import read_choices
    from yearclass.data.output import write_csv

    def fit_and_keep(table: Any, **keywords: Any) -> Any:
        fitted.append(fit_choice(table, **keywords))
        return fitted[0]

    fitted: list[Any] = []
    fit_and_keep.__wrapped__ = fit_choice  # type: ignore[attr-defined]
    written: Any = settings(set_).get("formula", formula)
    run_fit(
        fit_and_keep,
        read_choices(data, written, **reading(column, select, set_)),
        formula=formula,
        nests="zone" if nest == ["zone"] else _lists("--nest", nest),
        groups=_lists("--group", group),
        random=[word.strip() for text in random or [] for word in text.split(",")],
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
        priors=prior,
        out=out,
        seed=seed,
        given=set_,
        accept_failed=accept_failed,
    )
    for caption, table in fitted[0].tables.items():
        name = caption.lower().replace(":", "").replace("-", " ").replace(" ", "_")
        write_csv(table, (out or Path("fits", "choice")) / f"{name}.csv")
