"""`yearclass fit`: one Bayesian model at a time. Other modules add theirs to `fit_app` with `run_fit`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import screen
from yearclass.cli.options import Columns, Out, Seed, Settings, pairs, settings

fit_app = typer.Typer(no_args_is_help=True, help="Fit a model to data, and write its posterior and a report.")


def repeated(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{text} Repeatable.")


Data = Annotated[Path, typer.Argument(metavar="DATA", help="A file or a folder.", show_default=False)]
Priors = Annotated[
    list[str] | None, repeated("--prior", "NAME=PRIOR", "Replace a prior, as 'sigma=halfnormal(1)' or rho=0.")
]
Select = Annotated[list[str] | None, repeated("--select", "COLUMN=VALUE", "Use only the rows with this value.")]
AcceptFailed = Annotated[bool, typer.Option("--accept-failed", help="Keep a fit that fails its checks.")]
Years = Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="The years to use, or a number of recent years.")]

_FILE_OPTIONS = ("encoding", "decimal", "day_first", "sheet")
_SHOWN = 30  # rows of the summary on the screen


def register(app: typer.Typer) -> None:
    app.add_typer(fit_app, name="fit")


def reading(columns: list[str] | None, select: list[str] | None, given: list[str] | None) -> dict[str, Any]:
    """The keywords for a reader, from --column, --select and those of --set that are about the file."""
    found: dict[str, Any] = {key: value for key, value in settings(given).items() if key in _FILE_OPTIONS}
    chosen: dict[str, list[str]] = {}
    for word in select or []:
        for column, value in pairs("--select", [word]).items():
            chosen.setdefault(column, []).append(value)
    found["select"] = {column: values[0] if len(values) == 1 else values for column, values in chosen.items()}
    found["columns"] = pairs("--column", columns)
    return {key: value for key, value in found.items() if value != {}}


def span(text: str | None, option: str = "--years") -> Any:
    """A whole number, or two joined by a hyphen, of which either may be left out."""
    from yearclass.data.errors import InputError

    if text is None:
        return None
    words = [word.strip() for word in text.replace(":", "-").replace("–", "-").split("-")]
    if len(words) > 2 or not any(words) or not all(word.isdecimal() and len(word) < 6 for word in words if word):
        raise InputError(f"{option} {text}: write the first and the last with a hyphen between them.")
    numbers = tuple(int(word) if word else None for word in words)
    return numbers if len(numbers) == 2 else numbers[0]


def run_fit(
    function: Callable[..., Any],
    data: Any,
    *,
    out: Path | None,
    given: list[str] | None,
    priors: list[str] | None,
    **keywords: Any,
) -> None:
    """Call a fit function, print the result and write its files.

    Args:
        given: the --set values, which may be any keyword of the function, or priors.NAME.
        keywords: the function's keywords from flags. None leaves the default.
    """
    from yearclass.calibration.inference.settings import FitOptions, suggestion
    from yearclass.data.errors import InputError
    from yearclass.report.fit import write_fit

    parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY] + list(FitOptions.__annotations__)
    names = [name for name in names if name != "progress"]
    keywords = {name: value for name, value in keywords.items() if value is not None}
    chosen: dict[str, object] = dict(pairs("--prior", priors))
    for key, value in settings(given).items():
        if key.startswith("priors."):
            chosen[key.removeprefix("priors.")] = value
        elif key not in _FILE_OPTIONS:
            keywords[key] = value
    for key in keywords.keys() - set(names):
        raise InputError(f"{key} is not a setting of this fit, for these data. {suggestion(key, names)}")
    if chosen:
        keywords["priors"] = chosen
    with screen.progress() as progress:
        fit = function(data, progress=progress, **keywords)
    summary = fit.summary()
    summary["r_hat"] = summary["r_hat"].map("{:.3f}".format).replace("nan", "–")
    screen.show_table(summary.head(_SHOWN), fit.title)
    if len(summary) > _SHOWN:
        screen.say(f"{len(summary) - _SHOWN} more parameters are in summary.csv.")
    for caption, table in fit.tables.items():
        screen.show_table(table.head(_SHOWN), caption)
    for line in (*fit.notes, str(fit.diagnostics)):
        screen.say(line)
    screen.warn(fit.warnings)
    folder = out or Path("fits") / fit.kind
    write_fit(fit, folder)
    screen.say(f"Wrote posterior.nc, summary.csv and report.html to {folder}")


@fit_app.command()
def recruitment(
    data: Data,
    model: Annotated[
        list[str] | None,
        repeated("--model", "NAME", "beverton-holt, ricker, hockey-stick or deriso-schnute; else all four."),
    ] = None,
    lag: Annotated[int | None, typer.Option(help="Years from spawning to recruitment.")] = None,
    autocorrelation: Annotated[bool, typer.Option(help="AR(1) residuals.")] = True,
    covariate: Annotated[list[str] | None, repeated("--covariate", "COLUMN", "A covariate in DATA.")] = None,
    covariates: Annotated[Path | None, typer.Option(metavar="FILE", help="Covariates by year.")] = None,
    trend: Annotated[bool, typer.Option("--trend", help="A linear trend in log recruits.")] = False,
    outstanding: Annotated[bool, typer.Option("--outstanding", help="Ordinary and outstanding years.")] = False,
    stock: Annotated[str | None, typer.Option(help="Which stock, if the table holds several.")] = None,
    years: Years = None,
    prior: Priors = None,
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    column: Columns = None,
    select: Select = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Stock-recruitment curves, from an assessed stock or a series of SSB and recruits."""
    from yearclass.calibration.fits.recruitment import fit_recruitment
    from yearclass.calibration.fits.recruitment_data import series_or_stock
    from yearclass.data.errors import InputError

    if covariate and covariates:
        raise InputError("Give either --covariate, for columns of DATA, or --covariates, for another file.")
    run_fit(
        fit_recruitment,
        series_or_stock(data, stock=stock, **reading(column, select, set_)),
        model=",".join(model) if model else None,
        lag=lag,
        autocorrelation=autocorrelation,
        covariates=covariates or covariate or None,
        trend=trend,
        outstanding=outstanding,
        years=span(years),
        priors=prior,
        out=out,
        seed=seed,
        given=set_,
        accept_failed=accept_failed,
    )


def _named(words: list[str]) -> dict[str, str]:
    """Stored fits given as PATH or NAME=PATH, by name."""
    from yearclass.data.errors import InputError

    split = [(word, word) if Path(word).exists() or "=" not in word else word.split("=", 1) for word in words]
    fits = {pair[0]: pair[1] for pair in split}
    if len(fits) < len(words):
        raise InputError("A fit or a name is given twice. Give each once.")
    return fits


@fit_app.command("recruitment-correlation")
def recruitment_correlation(
    fits: Annotated[list[str], typer.Argument(metavar="STOCK=FIT...", help="Each stock's stored recruitment fit.")],
    out: Out = None,
    seed: Seed = None,
    set_: Settings = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """The correlation of recruitment between stocks."""
    from yearclass import fit_recruitment_correlation as fit

    run_fit(fit, _named(fits), out=out, given=set_, priors=None, seed=seed, accept_failed=accept_failed)


@fit_app.command()
def compare(
    fits: Annotated[list[str], typer.Argument(metavar="FIT...", help="Stored fits to the same data.")],
    out: Out = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Rank stored fits by leave-one-out cross-validation."""
    from yearclass import compare_fits, load_fit
    from yearclass.data.output import write_csv

    table = compare_fits({name: load_fit(path, accept_failed=accept_failed) for name, path in _named(fits).items()})
    screen.show_table(table, "Leave-one-out comparison, the best first")
    screen.say("A difference within about twice its standard error does not separate two models.")
    if out:
        write_csv(table, out / "comparison.csv")
