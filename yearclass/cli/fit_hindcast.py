"""`yearclass fit hindcast`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import screen
from yearclass.cli.fit import (
    Data,
    SharedOptions,
    fit_command,
    repeated,
    run_fit,
)
from yearclass.cli.options import out_folder, words


@fit_command(without=("years",))
def hindcast(
    shared: SharedOptions,
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study whose fishery is calibrated.")],
    data: Data,
    effort: Annotated[Path | None, typer.Option(metavar="FILE", help="Effort by year and fleet.")] = None,
    estimate: Annotated[
        list[str] | None,
        repeated("--estimate", "WHAT", "catchability, recruitment, migration or year_class; else all."),
    ] = None,
    start: Annotated[str | None, typer.Option(help="assessed or equilibrium.")] = None,
    method: Annotated[str | None, typer.Option(help="nuts, auto or laplace.")] = None,
) -> None:
    """Catchability, recruitment and migration, by simulating past landings, survey indices and mean F."""
    from yearclass.calibration.hindcast.fit import fit_hindcast
    from yearclass.calibration.hindcast.observations import ROLES
    from yearclass.data import read_table
    from yearclass.study.run import load_study

    def of_the_study(observations: Any, **keywords: Any) -> Any:
        return fit_hindcast(observations, fishery, **keywords)

    of_the_study.__wrapped__ = fit_hindcast  # type: ignore[attr-defined]
    observations = read_table(data, ROLES, **shared.reading())
    out_folder(shared.out or Path("fits", "hindcast"), "fit")  # before the fits of the study
    with screen.progress() as progress:
        fishery = load_study(study, {"hindcast": False}, progress=progress).fishery
    run_fit(of_the_study, observations, shared, effort=effort, estimate=words(estimate), start=start, method=method)
