"""The `yearclass fit` commands for growth, ogives and catchability."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import screen
from yearclass.cli.fit import Data, Select, SharedOptions, fit_app, fit_command, reading, repeated, run_fit, span
from yearclass.cli.options import Columns, Out, Units, given_units, out_folder, pairs, words
from yearclass.data.errors import InputError

By = Annotated[list[str] | None, repeated("--by", "COLUMN", "Let the curve vary by year, cohort, sex, area, ...")]
Species = Annotated[str | None, typer.Option(help="Which species, if the data hold several.")]


def _fish_or_stock(data: Path, shared: SharedOptions, units: list[str] | None, **choices: Any) -> Any:
    from yearclass.calibration.fits import fish
    from yearclass.calibration.fits.inputs import stock_or

    options = shared.reading()
    chosen = {name: value for name, value in {**choices, "units": given_units(units)}.items() if value}
    if chosen:
        return fish.read(data, **options, **chosen)
    return stock_or(data, "a table of fish", lambda file: fish.read(file, **options), **options)


@fit_command()
def growth(shared: SharedOptions, data: Data, by: By = None, species: Species = None, units: Units = None) -> None:
    """Von Bertalanffy growth, from aged fish, a DATRAS file, or a stock's weights at age."""
    from yearclass import fit_growth

    run_fit(fit_growth, _fish_or_stock(data, shared, units, species=species), shared, by=words(by))


@fit_command()
def weight(shared: SharedOptions, data: Data, by: By = None, species: Species = None, units: Units = None) -> None:
    """Weight at length, from weighed fish or a DATRAS file."""
    from yearclass import fit_weight

    run_fit(fit_weight, _fish_or_stock(data, shared, units, species=species), shared, by=words(by))


@fit_command()
def maturity(
    shared: SharedOptions,
    data: Data,
    against: Annotated[str | None, typer.Option(metavar="length|age", help="By default length, if known.")] = None,
    mature: Annotated[list[str] | None, repeated("--mature", "STAGES", "Mature stages, as III,IV,V.")] = None,
    by: By = None,
    species: Species = None,
    units: Units = None,
) -> None:
    """A maturity ogive from fish, proportions or a DATRAS file; or a stock's maturity at age."""
    from yearclass import fit_maturity

    source = _fish_or_stock(data, shared, units, species=species, mature=words(mature))
    run_fit(fit_maturity, source, shared, against=against, by=words(by))


@fit_command()
def selectivity(
    shared: SharedOptions,
    data: Data,
    design: Annotated[
        str | None, typer.Option(metavar="covered|paired|gillnet", help="If the columns do not tell.")
    ] = None,
    curve: Annotated[str | None, typer.Option(help="logistic or dome; for gillnets lognormal or normal.")] = None,
    mesh: Annotated[
        list[str] | None,
        typer.Option("--mesh", "--meshes", metavar="MM", help="The mesh; for gillnets each, as 135,140. Repeatable."),
    ] = None,
    split: Annotated[float | None, typer.Option(help="Fix the split of paired gears, as 0.5.")] = None,
    by: By = None,
    fbar_ages: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="A stock's ages of mean F.")] = None,
) -> None:
    """Gear selectivity from a trial; or an assessed stock's selectivity at age."""
    from yearclass import fit_selectivity, fit_selectivity_at_age
    from yearclass.calibration.fits.inputs import stock_or
    from yearclass.calibration.fits.ogives.selectivity import read_trial
    from yearclass.data import Stock

    try:
        meshes = [float(word) for word in words(mesh) or []]
    except ValueError:
        raise InputError(f"--mesh {','.join(mesh or [])}: give numbers, with commas between them.") from None
    options = shared.reading()
    source = stock_or(data, "a selectivity trial", lambda file: read_trial(file, design, meshes, **options), **options)
    ages = span(fbar_ages, "--fbar-ages")
    run_fit(
        fit_selectivity_at_age if isinstance(source, Stock) else fit_selectivity,
        source,
        shared,
        design=design,
        curve=curve,
        mesh=meshes or None,
        split=split,
        by=words(by),
        fbar_ages=(ages, ages) if isinstance(ages, int) else ages,
    )


@fit_command()
def discards(
    shared: SharedOptions,
    data: Data,
    growth: Annotated[Path | None, typer.Option(metavar="FIT", help="A growth fit, to turn ages into lengths.")] = None,
    by: By = None,
) -> None:
    """The share of the catch that is landed, from landings and discards by length or age."""
    from yearclass.calibration.fits.inputs import stock_or
    from yearclass.calibration.fits.ogives.discards import fit_discards, read_catches

    options = shared.reading()
    source = stock_or(data, "a table of discards", lambda file: read_catches(file, **options), **options)
    run_fit(fit_discards, source, shared, growth=growth, by=words(by))


@fit_command()
def catchability(
    shared: SharedOptions,
    data: Data,
    stock: Annotated[list[str] | None, repeated("--stock", "NAME=PATH", "An assessed stock, for F and SSB.")] = None,
    creep: Annotated[bool | None, typer.Option(help="Technical creep. By default from five years on.")] = None,
    biomass: Annotated[bool | None, typer.Option(help="Dependence on biomass. Likewise, if it is known.")] = None,
) -> None:
    """Catchability by fleet, metier and stock, from partial F (or catches) and effort."""
    from yearclass import fit_catchability
    from yearclass.calibration.fits.catchability.data import read

    source = read(data, **shared.reading())
    run_fit(fit_catchability, source, shared, stocks=pairs("--stock", stock) or None, creep=creep, biomass=biomass)


@fit_app.command("catch-rates")
def catch_rates(
    data: Data,
    species: Species = None,
    factor: Annotated[list[str] | None, repeated("--factor", "COLUMN", "What to adjust for.")] = None,
    effort: Annotated[str | None, typer.Option(metavar="COLUMN", help="By default effort, or else days.")] = None,
    family: Annotated[str, typer.Option(metavar="tweedie|poisson|gamma")] = "tweedie",
    out: Out = None,
    column: Columns = None,
    select: Select = None,
) -> None:
    """An index of abundance from a logbook's catch rates, by a generalised linear model."""
    from yearclass import standardise_catch_rates
    from yearclass.data import read_logbook
    from yearclass.report.fit import write_catch_rates

    logbook = read_logbook(data, **reading(column, select, None))
    folder = out_folder(out or Path("fits", "catch_rates"), "catch_rates")
    rates = standardise_catch_rates(logbook, species=species, factors=words(factor), effort=effort, family=family)
    screen.show_table(rates.index, f"Catch rates of {rates.name}")
    for note in rates.notes:
        screen.say(note)
    write_catch_rates(rates, folder)
    screen.say(f"Wrote index.csv, effects.csv and report.html to {folder}")
