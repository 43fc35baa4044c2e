"""`yearclass refpts`."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.assess import FbarAges, PlusGroup, stock_and_settings
from yearclass.cli.fit import Data
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.common.notes import Topic, without_topic
from yearclass.data.errors import InputError

# The stand-ins that conditioning derives are not wanted here, and would be listed among the assumptions.
_STAND_INS = {"blim": 0.0, "bpa": 0.0, "btrigger": 0.0, "fmsy": 0.0}
_RENAMED = {"years": "horizon", "data_years": "years"}
_OF_CONDITIONING = ("biology_years", "selectivity", "maturity", "m_factor", "defaults")


def register(app: typer.Typer) -> None:
    app.command()(refpts)


def refpts(
    data: Data,
    out: Out = None,
    blim: Annotated[
        str | None, typer.Option(help="Tonnes, breakpoint or lowest-ssb. The stock's own, or else the breakpoint.")
    ] = None,
    bpa: Annotated[float | None, typer.Option(help="Tonnes, in place of the derived Bpa.")] = None,
    btrigger: Annotated[float | None, typer.Option(help="Tonnes, in place of the derived MSY Btrigger.")] = None,
    fcv: Annotated[float | None, typer.Option(help="Sd of the yearly shock of advice error (0.212).")] = None,
    fphi: Annotated[float | None, typer.Option(help="Autocorrelation of advice error (0.423).")] = None,
    model: Annotated[str | None, typer.Option(help="One recruitment curve, in place of the default.")] = None,
    lag: Annotated[int | None, typer.Option(help="Years from spawning to recruitment; the first age.")] = None,
    stochastic: Annotated[bool, typer.Option(help="Simulate the ICES set.")] = True,
    draws: Annotated[int | None, typer.Option(help="Draws of the parameters (1000).")] = None,
    horizon: Annotated[int | None, typer.Option("--years", help="Years to simulate at each F (200).")] = None,
    plus_group: PlusGroup = None,
    fbar_ages: FbarAges = None,
    seed: Seed = None,
    set_: Settings = None,
    columns: Columns = None,
    units: options.Units = None,
    object_: options.Object = None,
    select: options.Select = None,
) -> None:
    """Reference points for each draw, and the ICES set. A stock without N and F is assessed first."""
    flags = dict(locals())
    from yearclass.report.reference_points import write_reference_points
    from yearclass.simulate.base.settings import unknown
    from yearclass.simulate.reference_points.api import reference_points

    folder = options.out_folder(out or Path("refpts"), "refpts")
    if blim is not None:
        flags["blim"] = options.settings([f"blim={blim}"])["blim"]
    # Here, as in a study, years are those simulated, and data_years those read.
    given = options.pairs("--set", set_).items()
    flags["set_"] = [f"{_RENAMED.get(key, key)}={value}" for key, value in given]
    stock, settings = stock_and_settings(flags)
    settings |= {"years": settings.pop("horizon")} if "horizon" in settings else {}
    own = [name for name in inspect.signature(reference_points).parameters if name not in ("stock", "progress")]
    for name in settings.keys() - {*own, *_OF_CONDITIONING, "model", "lag"}:
        raise InputError(f"refpts: {unknown('setting', name, [*own, *_OF_CONDITIONING])}")
    with screen.progress() as progress:
        conditioned = _conditioned(stock, {k: settings.pop(k) for k in list(settings) if k not in own}, progress)
        points = reference_points(conditioned, progress=progress, **settings)
    write_reference_points(points, conditioned, folder)
    screen.show_table(points.table(), f"{stock.name}: reference points")
    screen.warn([*points.warnings, *conditioned.warnings])
    screen.say(f"Report: {folder / 'report.html'}")


def _conditioned(stock: Any, settings: dict[str, Any], progress: Any) -> Any:
    from yearclass.calibration.assessment import assess
    from yearclass.calibration.conditioning.stock import condition_stock
    from yearclass.calibration.conditioning.youngest import from_complete_age
    from yearclass.calibration.fits.recruitment.fit import fit_recruitment

    model, lag = settings.pop("model", None), settings.pop("lag", None)
    settings = {"defaults": "classic", **settings}  # as in eqsim, productivity does not drift
    if ("stock_n" in stock.at_age and "f" in stock.at_age) or stock.surveys.empty:
        stock = from_complete_age(stock)
        curve = {name: value for name, value in (("model", model), ("lag", lag)) if value is not None}
        fit = fit_recruitment(stock.assessed(), defaults=settings["defaults"], progress=progress, **curve)
        given = {"stock": stock, "recruitment": fit}
    else:
        found = assess(stock, inference="laplace", recruitment=model, lag=lag, retro=0, progress=progress)
        given = found.conditioning()
    given |= {"maturity": "mean", **settings}
    result = condition_stock(**given, reference_points=_STAND_INS, progress=progress)
    said = without_topic(result.assumptions, Topic.GIVEN_POINTS)
    return replace(result, reference_points=stock.reference_points, assumptions=said)
