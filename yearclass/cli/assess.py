"""`yearclass assess`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.fit import AcceptFailed, Data, Priors, reading, repeated, span
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.data.errors import InputError

assess_app = typer.Typer(no_args_is_help=True, help="Estimate numbers and F at age from catches and surveys.")

Years = Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="The years to use; either may be left out.")]
PlusGroup = Annotated[int | None, typer.Option(metavar="AGE", help="Gather this age and the older ones.")]
FbarAges = Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="The ages of mean F.")]
Surveys = Annotated[list[str] | None, repeated("--survey", "NAME", "Use this survey; all, unless given.")]
Retro = Annotated[int | None, typer.Option(metavar="N", help="Retrospective peels; 5 where surveys are used.")]
TerminalF = Annotated[
    str | None,
    typer.Option(metavar="F", help="F in the last year: one value, or for a VPA one for each age, as 0.1,0.4,0.5."),
]

_SHOWN = 10  # years on the screen


def register(app: typer.Typer) -> None:
    app.add_typer(assess_app, name="assess")


def stock_and_settings(flags: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Read the stock that a command's flags describe. The other flags and --set are the settings."""
    from yearclass.data import read_stock

    flags = {name: value for name, value in flags.items() if value is not None and name != "out"}
    given = flags.pop("set_", None)
    if "units" in flags:
        flags["units"] = options.given_units(flags["units"])
    how = reading(flags.pop("columns", None), None, given)
    for key, value in options.settings(given).items():
        table, dot, entry = key.partition(".")
        if key in how:
            continue
        if dot and not isinstance(flags.setdefault(table, {}), dict):
            raise InputError(f"--set {key}: {table} is one value, and has no parts.")
        (flags[table] if dot else flags)[entry if dot else key] = value
    for name in ("years", "fbar_ages"):
        if name in flags and not isinstance(flags[name], list):
            flags[name] = span(str(flags[name]), f"--{name.replace('_', '-')}")
        if not isinstance(flags.get(name, ()), list | tuple) or len(flags.get(name, "..")) != 2:
            raise InputError(f"{name}: give the first and the last, with a hyphen between them.")
    how |= {name: flags.pop(name) for name in ("years", "plus_group", "fbar_ages", "units") if name in flags}
    how = {name: tuple(value) if isinstance(value, list) else value for name, value in how.items()}
    return read_stock(flags.pop("data"), **how), flags


def _run(method: str, flags: dict[str, Any]) -> None:
    from yearclass.calibration.assessment import assess
    from yearclass.report.assessment import headline

    folder = options.out_folder(flags["out"] or Path("assessments", method), flags["data"])
    if isinstance(text := flags.get("terminal_f"), str):
        numbers = options.settings([f"f=[{text}]"])["f"]
        flags["terminal_f"] = numbers[0] if isinstance(numbers, list) and len(numbers) == 1 else numbers
    if "priors" in flags:
        flags["priors"] = options.pairs("--prior", flags["priors"]) or None
    stock, settings = stock_and_settings(flags)
    for name in {"stock", "method", "progress"} & set(settings):
        raise InputError(f"--set {name}: that is not a setting of an assessment.")
    if method == "state-space":
        with screen.progress() as progress:
            found = assess(stock, method, progress=progress, **settings)
    else:
        found = assess(stock, method, **settings)
    found.save(folder)
    screen.show_table(found.timeseries().tail(_SHOWN), found.title)
    for line in (*stock.notes, *found.notes, headline(found)):
        if line not in found.warnings:
            screen.say(line)
    if rho := found.mohns_rho():
        screen.say("Mohn's rho: " + ", ".join(f"{name} {value:.3f}" for name, value in rho.items()))
    if found.fit is not None and found.settings["inference"] == "nuts":
        screen.say(str(found.fit.diagnostics))
    screen.warn(found.warnings)
    screen.say(f"Report: {folder / 'report.html'}")


def _untuned(method: str, text: str) -> None:
    @assess_app.command(method, help=text)
    def command(
        data: Data,
        out: Out = None,
        terminal_f: TerminalF = None,
        years: Years = None,
        plus_group: PlusGroup = None,
        fbar_ages: FbarAges = None,
        retro: Retro = None,
        accept_failed: AcceptFailed = False,
        set_: Settings = None,
        columns: Columns = None,
        units: options.Units = None,
    ) -> None:
        _run(method, {name: value for name, value in locals().items() if name != "method"})


_untuned("vpa", "VPA with the exact catch equation, from a given mean F in the last year.")
_untuned("separable", "Separable VPA, from a given F at the reference age in the last year.")


@assess_app.command("laurec-shepherd")
def laurec_shepherd(
    data: Data,
    out: Out = None,
    surveys: Surveys = None,
    years: Years = None,
    plus_group: PlusGroup = None,
    fbar_ages: FbarAges = None,
    retro: Retro = None,
    accept_failed: AcceptFailed = False,
    set_: Settings = None,
    columns: Columns = None,
    units: options.Units = None,
) -> None:
    """VPA with Laurec-Shepherd tuning."""
    _run("laurec-shepherd", dict(locals()))


def _xsa(name: str, text: str, switch: bool = False) -> Any:
    """An option under FLXSA's name, with underscores or with hyphens."""
    names = dict.fromkeys([name, name.replace("_", "-")])
    flags = [f"--{word}/--no-{word}" if switch else f"--{word}" for word in names]
    return typer.Option(*flags, help=text, rich_help_panel="XSA's settings", show_default=False)


@assess_app.command()
def xsa(
    data: Data,
    out: Out = None,
    surveys: Surveys = None,
    years: Years = None,
    plus_group: PlusGroup = None,
    fbar_ages: FbarAges = None,
    retro: Retro = None,
    fse: Annotated[float | None, _xsa("fse", "S.e. of shrinkage to the mean F (0.5).")] = None,
    min_nse: Annotated[float | None, _xsa("min_nse", "Least s.e. of an index value (0.3).")] = None,
    rage: Annotated[int | None, _xsa("rage", "Last age with the power model (0).")] = None,
    qage: Annotated[int | None, _xsa("qage", "Older ages take this age's catchability (10).")] = None,
    shk_n: Annotated[bool | None, _xsa("shk_n", "Shrink to the mean numbers (on).", True)] = None,
    shk_f: Annotated[bool | None, _xsa("shk_f", "Shrink to the mean F (on).", True)] = None,
    shk_yrs: Annotated[int | None, _xsa("shk_yrs", "Years in the mean F (5).")] = None,
    shk_ages: Annotated[int | None, _xsa("shk_ages", "Ages in the oldest age's mean F (5).")] = None,
    window: Annotated[int | None, _xsa("window", "Most years of tuning data (100).")] = None,
    tsrange: Annotated[int | None, _xsa("tsrange", "Years of the taper (20).")] = None,
    tspower: Annotated[float | None, _xsa("tspower", "Power of the taper; 0 is none (3).")] = None,
    vpa: Annotated[bool | None, _xsa("vpa", "Exact catch equation, not Pope's (off).", True)] = None,
    tol: Annotated[float | None, _xsa("tol", "Squared change in log survivors to stop at (1e-16).")] = None,
    maxit: Annotated[int | None, _xsa("maxit", "Most iterations (2000).")] = None,
    accept_failed: AcceptFailed = False,
    set_: Settings = None,
    columns: Columns = None,
    units: options.Units = None,
) -> None:
    """Extended survivors analysis, as in FLXSA."""
    _run("xsa", dict(locals()))


@assess_app.command("state-space")
def state_space(
    data: Data,
    out: Out = None,
    inference: Annotated[str | None, typer.Option(help="nuts (exact; the default), laplace (fast) or filter.")] = None,
    recruitment: Annotated[str | None, typer.Option(help="The curve; beverton-holt unless given.")] = None,
    surveys: Surveys = None,
    years: Years = None,
    plus_group: PlusGroup = None,
    fbar_ages: FbarAges = None,
    retro: Retro = None,
    priors: Priors = None,
    seed: Seed = None,
    accept_failed: AcceptFailed = False,
    set_: Settings = None,
    columns: Columns = None,
    units: options.Units = None,
) -> None:
    """A Bayesian state-space model in the manner of SAM."""
    _run("state-space", dict(locals()))
