"""`yearclass assess`."""

from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.fit import AcceptFailed, Data, Priors, reading, repeated, span
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.common.vpa_methods import VPA_METHODS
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
Inference = Annotated[str | None, typer.Option(help="nuts (exact; the default), laplace (fast) or filter.")]
Curve = Annotated[str | None, typer.Option(help="The curve; beverton-holt unless given.")]
Configuration = Annotated[Path | None, typer.Option(metavar="FILE", help="SAM's; that beside the data, unless given.")]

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
    how |= options.chosen(flags.pop("object_", None), flags.pop("select", None))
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
    how |= {
        name: flags.pop(name) for name in ("years", "plus_group", "fbar_ages", "units", "first_age") if name in flags
    }
    how = {name: tuple(value) if isinstance(value, list) else value for name, value in how.items()}
    return read_stock(flags.pop("data"), **how), flags


def _run(method: str, flags: dict[str, Any]) -> None:
    from yearclass.calibration.assessment import assess
    from yearclass.report.assessment import headline
    from yearclass.report.fit import production_headline

    folder = options.out_folder(flags["out"] or Path("assessments", method), method)
    if isinstance(text := flags.get("terminal_f"), str):
        numbers = options.settings([f"f=[{text}]"])["f"]
        flags["terminal_f"] = numbers[0] if isinstance(numbers, list) and len(numbers) == 1 else numbers
    if "priors" in flags:
        flags["priors"] = options.pairs("--prior", flags["priors"]) or None
    stock, settings = stock_and_settings(flags)
    for name in {"stock", "method", "progress"} & set(settings):
        raise InputError(f"--set {name}: that is not a setting of an assessment.")
    if method in ("state-space", "sam", "production"):
        with screen.progress() as progress:
            found = assess(stock, method, progress=progress, **settings)
    else:
        found = assess(stock, method, **settings)
    found.save(folder)
    aged, table = method != "production", found.timeseries().tail(_SHOWN)
    screen.show_table(table if aged else table[["year", "catch", "biomass", "b_bmsy", "f_fmsy"]], found.title)
    for line in (*stock.notes, *found.notes, (headline if aged else production_headline)(found)):
        if line not in found.warnings:
            screen.say(line)
    if aged and (rho := found.mohns_rho()):
        screen.say("Mohn's rho: " + ", ".join(f"{name} {value:.3f}" for name, value in rho.items()))
    if not aged or (found.fit is not None and found.settings["inference"] == "nuts"):
        screen.say(str(found.fit.diagnostics))
    screen.warn(found.warnings)
    screen.say(f"Report: {folder / 'report.html'}")


def _add_command(method: str, summary: str, before: dict[str, Any], after: dict[str, Any]) -> None:
    """A method's own options, by their annotations, stand before and after those that choose the data."""

    def command(**flags: Any) -> None:
        _run(method, flags)

    of_data = {"years": Years, "plus_group": PlusGroup, "fbar_ages": FbarAges, "retro": Retro}
    of_data = {"years": Years} if method == "production" else of_data
    last = {"accept_failed": AcceptFailed, "set_": Settings, "columns": Columns, "units": options.Units}
    last |= {"object_": options.Object, "select": options.Select}
    kinds = {"data": Data, "out": Out, **before, **of_data, **after, **last}
    defaults = {"data": Parameter.empty, "accept_failed": False}
    command.__signature__ = Signature(  # type: ignore[attr-defined]
        [Parameter(name, Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=kinds[name]) for name in kinds]
    )
    assess_app.command(method, help=summary)(command)


def _xsa_option(name: str, kind: Any, text: str) -> Any:
    """An option under FLXSA's name, with underscores or with hyphens."""
    names = dict.fromkeys([name, name.replace("_", "-")])
    flags = [f"--{word}/--no-{word}" if kind is bool else f"--{word}" for word in names]
    return Annotated[kind | None, typer.Option(*flags, help=text, rich_help_panel="XSA's settings", show_default=False)]


_XSA = {
    "fse": (float, "S.e. of shrinkage to the mean F (0.5)."),
    "min_nse": (float, "Least s.e. of an index value (0.3)."),
    "rage": (int, "Last age with the power model (0)."),
    "qage": (int, "Older ages take this age's catchability (10)."),
    "shk_n": (bool, "Shrink to the mean numbers (on)."),
    "shk_f": (bool, "Shrink to the mean F (on)."),
    "shk_yrs": (int, "Years in the mean F (5)."),
    "shk_ages": (int, "Ages in the oldest age's mean F (5)."),
    "window": (int, "Most years of tuning data (100)."),
    "tsrange": (int, "Years of the taper (20)."),
    "tspower": (float, "Power of the taper; 0 is none (3)."),
    "vpa": (bool, "Exact catch equation, not Pope's (off)."),
    "tol": (float, "Squared change in log survivors to stop at (1e-16)."),
    "maxit": (int, "Most iterations (2000)."),
}
# Any method's settings can be given by --set. These have flags as well.
_FLAGS = {"xsa": {name: _xsa_option(name, *option) for name, option in _XSA.items()}}

for _name, _method in VPA_METHODS.items():
    _source_of_f = {"surveys": Surveys} if _method.tuned else {"terminal_f": TerminalF}
    _add_command(_name, _method.summary, _source_of_f, _FLAGS.get(_name, {}))
_add_command(
    "state-space",
    "A Bayesian state-space model in the manner of SAM.",
    {"inference": Inference, "recruitment": Curve, "surveys": Surveys},
    {"priors": Priors, "seed": Seed},
)
_add_command(
    "production",
    "A Bayesian surplus-production model, from total catches and indices.",
    {"surveys": Surveys},
    {"priors": Priors, "seed": Seed},
)
_add_command(
    "sam",
    "SAM as its configuration describes it, by maximum likelihood.",
    {"configuration": Configuration, "surveys": Surveys},
    {"seed": Seed},
)
