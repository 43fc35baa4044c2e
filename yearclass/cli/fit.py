"""`yearclass fit`: one Bayesian model at a time. Other modules add theirs with `fit_command` and `run_fit`."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperOption

from yearclass.cli import screen
from yearclass.cli.options import Columns, Out, Seed, Settings, out_folder, pairs, selection, settings
from yearclass.data.errors import InputError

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
    found["select"] = selection(select)
    found["columns"] = pairs("--column", columns)
    return {key: value for key, value in found.items() if value != {}}


def span(text: str | None, option: str = "--years") -> Any:
    """A whole number, or two joined by a hyphen, of which either may be left out."""
    if text is None:
        return None
    words = [word.strip() for word in text.replace(":", "-").replace("–", "-").split("-")]
    if len(words) > 2 or not any(words) or not all(word.isdecimal() and len(word) < 6 for word in words if word):
        raise InputError(f"{option} {text}: write the first and the last with a hyphen between them.")
    numbers = tuple(int(word) if word else None for word in words)
    return numbers if len(numbers) == 2 else numbers[0]


class SharedOptions(NamedTuple):
    """The options that follow a fit command's own."""

    years: Years = None
    prior: Priors = None
    out: Out = None
    seed: Seed = None
    set_: Settings = None
    column: Columns = None
    select: Select = None
    accept_failed: AcceptFailed = False

    def reading(self) -> dict[str, Any]:
        return reading(self.column, self.select, self.set_)


def fit_command(*, without: tuple[str, ...] = (), **how: Any) -> Callable[[Callable[..., None]], Any]:
    """Add a command that takes the shared options, but those in `without`, as its first argument."""
    shared = {name: p for name, p in inspect.signature(SharedOptions).parameters.items() if name not in without}

    def add(function: Callable[..., None]) -> Any:
        @wraps(function)
        def command(**given: Any) -> None:
            function(SharedOptions(**{name: given.pop(name) for name in shared}), **given)

        _, *own = inspect.signature(function).parameters.values()
        command.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
        return fit_app.command(**how)(command)

    return add


def run_fit(function: Callable[..., Any], data: Any, shared: SharedOptions, **keywords: Any) -> None:
    """Call a fit function, print the result and write its files.

    Args:
        shared: its --set values may be any keyword of the function, or priors.NAME.
        keywords: the function's keywords from flags. None leaves the default.
    """
    from yearclass.calibration.inference.settings import FitOptions, suggestion
    from yearclass.data.stocks.stock import Stock
    from yearclass.report.fit import write_fit

    parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY] + list(FitOptions.__annotations__)
    names = [name for name in names if name != "progress"]
    keywords |= {"years": span(shared.years), "seed": shared.seed, "accept_failed": shared.accept_failed}
    keywords = {name: value for name, value in keywords.items() if value is not None}
    chosen: dict[str, object] = dict(pairs("--prior", shared.prior))
    for key, value in settings(shared.set_).items():
        if key.startswith("priors."):
            chosen[key.removeprefix("priors.")] = value
        elif key not in _FILE_OPTIONS:
            keywords[key] = value
    for key in keywords.keys() - set(names):
        raise InputError(f"{key} is not a setting of this fit, for these data. {suggestion(key, names)}")
    if chosen:
        keywords["priors"] = chosen
    kind = inspect.unwrap(function).__name__.removeprefix("fit_")
    kind += "_at_age" * (kind == "maturity" and isinstance(data, Stock))
    folder = out_folder(shared.out or Path("fits", kind), "choice" if kind == "choice" else "fit")
    with screen.progress() as progress:
        fit = function(data, progress=progress, **keywords)
    summary = fit.summary()
    summary["r_hat"] = summary["r_hat"].map("{:.3f}".format).replace("nan", "–")
    screen.show_table(summary.head(_SHOWN), fit.title)
    if len(summary) > _SHOWN:
        screen.say(f"{len(summary) - _SHOWN} more parameters are in summary.csv.")
    for caption, table in fit.tables.items():
        if not caption.endswith("by zone"):  # these are long, and the report draws them
            screen.show_table(table.head(_SHOWN), caption)
    for line in (*fit.notes, str(fit.diagnostics)):
        screen.say(line)
    screen.warn(fit.warnings)
    write_fit(fit, folder)
    screen.say(f"Wrote posterior.nc, summary.csv and report.html to {folder}")


class _ListsCurves(TyperCommand):
    """Names the curves only when its help is shown, since they bring NumPy with them."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from yearclass.models.recruitment import CURVES, DEFAULT_CURVES

        *names, last = CURVES
        others = ", ".join(name for name, curve in CURVES.items() if curve not in DEFAULT_CURVES)
        for option in self.params:
            if isinstance(option, TyperOption) and option.name == "model":
                option.help = f"{', '.join(names)} or {last}; else all but {others}. Repeatable."
        super().format_help(ctx, formatter)


@fit_command(cls=_ListsCurves)
def recruitment(
    shared: SharedOptions,
    data: Data,
    model: Annotated[list[str] | None, repeated("--model", "NAME", "A recruitment curve.")] = None,
    lag: Annotated[int | None, typer.Option(help="Years from spawning to recruitment.")] = None,
    autocorrelation: Annotated[bool, typer.Option(help="AR(1) residuals.")] = True,
    covariate: Annotated[list[str] | None, repeated("--covariate", "COLUMN", "A covariate in DATA.")] = None,
    covariates: Annotated[Path | None, typer.Option(metavar="FILE", help="Covariates by year.")] = None,
    trend: Annotated[bool, typer.Option("--trend", help="A linear trend in log recruits.")] = False,
    outstanding: Annotated[bool, typer.Option("--outstanding", help="Ordinary and outstanding years.")] = False,
    stock: Annotated[str | None, typer.Option(help="Which stock, if the table holds several.")] = None,
    defaults: Annotated[str | None, typer.Option(help="backtested; or classic, as with a stated model.")] = None,
) -> None:
    """Stock-recruitment curves, from an assessed stock or a series of SSB and recruits."""
    from yearclass.calibration.fits.recruitment.data import series_or_stock
    from yearclass.calibration.fits.recruitment.fit import fit_recruitment

    if covariate and covariates:
        raise InputError("Give either --covariate, for columns of DATA, or --covariates, for another file.")
    run_fit(
        fit_recruitment,
        series_or_stock(data, stock=stock, **shared.reading()),
        shared,
        model=",".join(model) if model else None,
        lag=lag,
        autocorrelation=autocorrelation,
        covariates=covariates or covariate or None,
        trend=trend,
        outstanding=outstanding,
        defaults=defaults,
    )


def _named(words: list[str]) -> dict[str, str]:
    """Stored fits given as PATH or NAME=PATH, by name."""
    split = [(word, word) if Path(word).exists() or "=" not in word else word.split("=", 1) for word in words]
    fits = {pair[0]: pair[1] for pair in split}
    if len(fits) < len(words):
        raise InputError("A fit or a name is given twice. Give each once.")
    return fits


@fit_command(name="recruitment-correlation", without=("years", "prior", "column", "select"))
def recruitment_correlation(
    shared: SharedOptions,
    fits: Annotated[list[str], typer.Argument(metavar="STOCK=FIT...", help="Each stock's stored recruitment fit.")],
) -> None:
    """The correlation of recruitment between stocks."""
    from yearclass import fit_recruitment_correlation as fit

    run_fit(fit, _named(fits), shared)


@fit_app.command()
def compare(
    fits: Annotated[list[str], typer.Argument(metavar="FIT...", help="Stored fits to the same data.")],
    out: Out = None,
    accept_failed: AcceptFailed = False,
) -> None:
    """Rank stored fits by leave-one-out cross-validation."""
    from yearclass import compare_fits, load_fit
    from yearclass.data.stocks.writers import write_files

    if out:
        out_folder(out, "fits compared")
    table = compare_fits({name: load_fit(path, accept_failed=accept_failed) for name, path in _named(fits).items()})
    screen.show_table(table, "Leave-one-out comparison, the best first")
    screen.say("A difference within about twice its standard error does not separate two models.")
    if out:
        write_files({"comparison.csv": table}, out, ())
