"""`yearclass assess multispecies` and `yearclass fit diet`."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.assess import Years, assess_app
from yearclass.cli.fit import (
    SharedOptions,
    fit_command,
    reading,
    repeated,
    run_fit,
    span,
)
from yearclass.cli.options import Columns, Out, Settings
from yearclass.data.errors import InputError

Data = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="An SMS folder, a folder of tables, or tables and stocks.")
]
Stomachs = Annotated[Path | None, typer.Option(metavar="FILE", help="Stomach contents, if not those in the folder.")]
OtherFood = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="constant (the default), constant_total, constant_available or constant_share."),
]
OtherAmount = Annotated[float | None, typer.Option(help="What stays constant: tonnes, or other food's share.")]
TerminalF = Annotated[
    list[str] | None,
    repeated("--terminal-f", "[STOCK=]F", "F in the last year: one value, or one for each age as cod=0.1,0.4,0.5."),
]
Outside = Annotated[list[str] | None, repeated("--outside", "STOCK", "Take this stock's numbers as given.")]


def _web(data: list[Path], years: str | None, outside: list[str] | None, how: dict[str, Any]) -> Any:
    from yearclass.data.diets.food_web_reader import read_food_web

    if not isinstance(chosen := span(years), tuple | None):
        raise InputError(f"--years {years}: give the first and the last, with a hyphen between them.")
    return read_food_web(data[0] if len(data) == 1 else data, years=chosen, outside=outside or (), **how)


def _terminal_f(words: list[str] | None) -> Any:
    found = {}
    for word in words or []:
        stock, _, text = word.rpartition("=")
        numbers = options.settings([f"f=[{text}]"])["f"]
        found[stock] = numbers[0] if isinstance(numbers, list) and len(numbers) == 1 else numbers
    if len(found) < len(words or []) or ("" in found and len(found) > 1):
        raise InputError("--terminal-f: give one value for all stocks, or STOCK=F once for each.")
    return found.get("", found or None)


@assess_app.command()
def multispecies(
    data: Data,
    stomachs: Stomachs = None,
    suitability: Annotated[Path | None, typer.Option(metavar="FILE", help="A table, or a diet fit.")] = None,
    other_food: OtherFood = None,
    other_amount: OtherAmount = None,
    terminal_f: TerminalF = None,
    outside: Outside = None,
    years: Years = None,
    out: Out = None,
    set_: Settings = None,
    column: Columns = None,
) -> None:
    """The multispecies VPA: F and predation mortality from catches, rations and stomachs."""
    from yearclass.calibration.inference.settings import one_of
    from yearclass.calibration.multispecies.api import assess_multispecies
    from yearclass.report.multispecies import HEADINGS, against_sms

    folder = options.out_folder(out or Path("assessments", "multispecies"), "multispecies")
    if any(folder.resolve() == path.resolve() for path in data):
        raise InputError(f"{folder}: results there would be read as data the next time. Choose another with --out.")
    how = reading(column, None, set_)
    keywords = {"stomachs": stomachs, "suitability": suitability, "terminal_f": _terminal_f(terminal_f)}
    keywords |= {"other_food": other_food, "other_amount": other_amount}
    for key, value in options.settings(set_).items():
        name, dot, stock = key.partition(".")
        if key not in how:
            one_of("The key of --set", name, list(inspect.signature(assess_multispecies).parameters)[1:])
            earlier = keywords.get(name) or {}
            if dot and not isinstance(earlier, dict):
                raise InputError(f"--set {key}: {name} is already one value for all stocks. Give it once.")
            keywords[name] = {**earlier, stock: value} if dot else value
    result = assess_multispecies(_web(data, years, outside, how), **keywords)
    page = result.save(folder)
    screen.show_table(result.timeseries().groupby("stock").tail(5).rename(columns=HEADINGS), repr(result.web))
    if len(beside := against_sms(result.beside_sms())):
        screen.show_table(beside, "As a ratio of the SMS run")
    for note in result.notes:
        screen.say(note)
    screen.warn(result.warnings)
    screen.say(f"Report: {page}")


@fit_command(without=("years", "select"))
def diet(
    shared: SharedOptions,
    data: Data,
    stomachs: Stomachs = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="size (the default) or free.")] = None,
    other_food: OtherFood = None,
    other_amount: OtherAmount = None,
    terminal_f: TerminalF = None,
    outside: Outside = None,
    years: Years = None,
) -> None:
    """Suitabilities of prey, from stomach contents and the stocks' numbers."""
    from yearclass.calibration.fits.diet.fit import fit_diet

    vpa = {key[4:]: value for key, value in options.settings(shared.set_).items() if key.startswith("vpa.")}
    run_fit(
        fit_diet,
        _web(data, years, outside, shared.reading()),
        shared._replace(set_=[word for word in shared.set_ or [] if not word.startswith("vpa.")]),
        stomachs=stomachs,
        model=model,
        other_food=other_food,
        other_amount=other_amount,
        vpa=vpa | ({"terminal_f": _terminal_f(terminal_f)} if terminal_f else {}),
    )
