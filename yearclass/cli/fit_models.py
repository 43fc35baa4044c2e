"""The `yearclass fit` commands for growth, ogives and catchability."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import screen
from yearclass.cli.fit import AcceptFailed, Data, Priors, Select, Years, fit_app, reading, repeated, run_fit, span
from yearclass.cli.options import Columns, Out, Seed, Settings, Units, given_units, pairs, words
from yearclass.data.errors import InputError

By = Annotated[list[str] | None, repeated("--by", "COLUMN", "Let the curve vary by year, cohort, sex, area, ...")]
Species = Annotated[str | None, typer.Option(help="Which species, if the data hold several.")]


def _fish_or_stock(data: Path, options: dict[str, Any], units: list[str] | None, **choices: Any) -> Any:
    from yearclass.calibration.fits import fish
    from yearclass.calibration.fits.inputs import stock_or

    chosen = {name: value for name, value in {**choices, "units": given_units(units)}.items() if value}
    if chosen:
        return fish.read(data, **options, **chosen)
    return stock_or(data, "a table of fish", lambda file: fish.read(file, **options), **options)


@fit_app.command()
def growth(
    data: Data,
    by: By = None,
    species: Species = None,
    units: Units = None,
    years: Years = None,
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Von Bertalanffy growth, from aged fish, a DATRAS file, or a stock's weights at age."""
    from yearclass import fit_growth

    source = _fish_or_stock(data, reading(column, select, set_), units, species=species)
    common = {"seed": seed, "accept_failed": accept_failed, "by": words(by), "years": span(years)}
    run_fit(fit_growth, source, out=out, given=set_, priors=prior, **common)


@fit_app.command()
def weight(
    data: Data,
    by: By = None,
    species: Species = None,
    units: Units = None,
    years: Years = None,
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Weight at length, from weighed fish or a DATRAS file."""
    from yearclass import fit_weight

    source = _fish_or_stock(data, reading(column, select, set_), units, species=species)
    common = {"seed": seed, "accept_failed": accept_failed, "by": words(by), "years": span(years)}
    run_fit(fit_weight, source, out=out, given=set_, priors=prior, **common)


@fit_app.command()
def maturity(
    data: Data,
    against: Annotated[str | None, typer.Option(metavar="length|age", help="By default length, if known.")] = None,
    mature: Annotated[list[str] | None, repeated("--mature", "STAGES", "Mature stages, as III,IV,V.")] = None,
    by: By = None,
    species: Species = None,
    units: Units = None,
    years: Years = None,
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """A maturity ogive from fish, proportions or a DATRAS file; or a stock's maturity at age."""
    from yearclass import fit_maturity

    source = _fish_or_stock(data, reading(column, select, set_), units, species=species, mature=words(mature))
    common = {"seed": seed, "accept_failed": accept_failed, "by": words(by), "years": span(years)}
    run_fit(fit_maturity, source, against=against, out=out, given=set_, priors=prior, **common)


@fit_app.command()
def selectivity(
    data: Data,
    design: Annotated[
        str | None, typer.Option(metavar="covered|paired|gillnet", help="If the columns do not tell.")
    ] = None,
    curve: Annotated[str | None, typer.Option(help="logistic or dome; for gillnets lognormal or normal.")] = None,
    mesh: Annotated[list[str] | None, repeated("--mesh", "MM", "The mesh; for gillnets each, as 135,140.")] = None,
    split: Annotated[float | None, typer.Option(help="Fix the split of paired gears, as 0.5.")] = None,
    by: By = None,
    fbar_ages: Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="A stock's ages of mean F.")] = None,
    years: Years = None,
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Gear selectivity from a trial; or an assessed stock's selectivity at age."""
    from yearclass import fit_selectivity, fit_selectivity_at_age
    from yearclass.calibration.fits.inputs import stock_or
    from yearclass.calibration.fits.selectivity import read_trial
    from yearclass.data import Stock

    try:
        meshes = [float(word) for word in words(mesh) or []]
    except ValueError:
        raise InputError(f"--mesh {','.join(mesh or [])}: give numbers, with commas between them.") from None
    options = reading(column, select, set_)
    source = stock_or(data, "a selectivity trial", lambda file: read_trial(file, design, meshes, **options), **options)
    ages = span(fbar_ages, "--fbar-ages")
    run_fit(
        fit_selectivity_at_age if isinstance(source, Stock) else fit_selectivity,
        source,
        design=design,
        curve=curve,
        mesh=meshes or None,
        split=split,
        by=words(by),
        fbar_ages=(ages, ages) if isinstance(ages, int) else ages,
        years=span(years),
        out=out,
        given=set_,
        priors=prior,
        seed=seed,
        accept_failed=accept_failed,
    )


@fit_app.command()
def discards(
    data: Data,
    growth: Annotated[Path | None, typer.Option(metavar="FIT", help="A growth fit, to turn ages into lengths.")] = None,
    by: By = None,
    years: Years = None,
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """The share of the catch that is landed, from landings and discards by length or age."""
    from yearclass.calibration.fits.discards import fit_discards, read_catches
    from yearclass.calibration.fits.inputs import stock_or

    options = reading(column, select, set_)
    source = stock_or(data, "a table of discards", lambda file: read_catches(file, **options), **options)
    common = {"seed": seed, "accept_failed": accept_failed, "by": words(by), "years": span(years)}
    run_fit(fit_discards, source, growth=growth, out=out, given=set_, priors=prior, **common)


@fit_app.command()
def catchability(
    data: Data,
    stock: Annotated[list[str] | None, repeated("--stock", "NAME=PATH", "An assessed stock, for F and SSB.")] = None,
    creep: Annotated[bool | None, typer.Option(help="Technical creep. By default from five years on.")] = None,
    biomass: Annotated[bool | None, typer.Option(help="Dependence on biomass. Likewise, if it is known.")] = None,
    years: Years = None,
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Catchability by fleet, metier and stock, from partial F (or catches) and effort."""
    from yearclass import fit_catchability
    from yearclass.calibration.fits.catchability_data import read

    source = read(data, **reading(column, select, set_))
    chosen = {"stocks": pairs("--stock", stock) or None, "creep": creep, "biomass": biomass, "years": span(years)}
    run_fit(
        fit_catchability, source, out=out, given=set_, priors=prior, seed=seed, accept_failed=accept_failed, **chosen
    )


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
    rates = standardise_catch_rates(logbook, species=species, factors=words(factor), effort=effort, family=family)
    screen.show_table(rates.index, f"Catch rates of {rates.name}")
    for note in rates.notes:
        screen.say(note)
    write_catch_rates(rates, folder := out or Path("fits") / "catch_rates")
    screen.say(f"Wrote index.csv, effects.csv and report.html to {folder}")
