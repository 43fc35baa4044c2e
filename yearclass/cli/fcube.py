"""`yearclass fcube`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.data.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(fcube)


def fcube(
    data: Annotated[Path, typer.Argument(help="A folder of effort, catch and advice tables, or a study.")],
    out: Out = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(help="min, max, mean, landings, value, status-quo, common or a stock. Repeatable."),
    ] = None,
    target: Annotated[list[str] | None, typer.Option(metavar="STOCK=F", help="A target mean F. Repeatable.")] = None,
    landings_for: Annotated[
        list[str] | None, typer.Option(metavar="STOCK", help="A stock whose target F is of landings alone. Repeatable.")
    ] = None,
    optimise: Annotated[bool, typer.Option("--optimise", help="Choose the targets within the Fmsy ranges.")] = False,
    draws: Annotated[int | None, typer.Option(min=1, help="Futures, for a study. Deterministic without.")] = None,
    catchability: Annotated[Path | None, typer.Option(help="A stored fit of catchability, for tables.")] = None,
    seed: Seed = None,
    settings: Settings = None,
    columns: Columns = None,
) -> None:
    """Short-term advice for a mixed fishery: effort and F under each scenario."""
    import yearclass as yc
    from yearclass.report.mixed import findings, write_mixed_advice
    from yearclass.study.fcube import fcube_settings

    folder = options.out_folder(out or Path("runs", options.name_of(data)), "fcube", data)
    changes = options.settings(settings)
    targets: Any = options.settings(target, "--target")
    if optimise and targets:
        raise InputError("--optimise chooses the targets, so it cannot go with --target.")
    with screen.progress() as progress:
        if data.suffix.lower() == ".toml" or (data / "study.toml").is_file():
            if catchability:
                raise InputError("--catchability is for tables. In a study, name the fit under [fleet_data].")
            study = yc.load_study(data, changes, progress=progress, check=fcube_settings)
            source, changes = study.fishery, fcube_settings(study)
        else:
            source = yc.read_fleets(data, columns=options.pairs("--column", columns))
            changes |= {"catchability": yc.load_fit(catchability)} if catchability else {}
        own: dict[str, Any] = {
            key: changes.pop(key) for key in ("targets", "scenarios", "f_share_of") if key in changes
        }
        advice = yc.fcube(
            source,
            targets=yc.BalancedTargets() if optimise else own.get("targets", {}) | targets,
            scenarios=scenario or own.get("scenarios"),
            f_share_of=own.get("f_share_of", {}) | dict.fromkeys(landings_for or [], "landings"),
            draws=draws,
            seed=seed or 0,
            progress=progress,
            **changes,
        )
    page = write_mixed_advice(advice, folder)
    screen.show_table(advice.summary().iloc[:, :8].reset_index(), f"Mean F in {advice.year}")
    for line in findings(advice):
        screen.say(line)
    screen.warn(advice.warnings)
    screen.say(f"Report: {page}")
