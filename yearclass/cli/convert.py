"""`yearclass convert`: what was understood of a file, on screen and as tidy CSV."""

import inspect
import json
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from yearclass import data
from yearclass.cli import screen
from yearclass.cli.options import Columns, Object, Out, Units, given_units, out_folder, pairs, selection, words
from yearclass.data.errors import InputError

if TYPE_CHECKING:
    from yearclass.data.tables.format import Format

_FLAGS = {"areas": "area", "columns": "column"}
Layout = StrEnum("Layout", ["tidy", "lowestoft", "flr"])

_STOCKS, _SURVEYS, _FILES = (
    "Stocks and series",
    "Surveys, fish and trials",
    "Files that could be read in two ways",
)


def _option(flag: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def _range(flag: str, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d{1,4})(?:\s*[-:, ]\s*(\d{1,4}))?\s*", text)):
        raise InputError(f"{flag} {text}: expected FIRST-LAST.")
    return int(match[1]), int(match[2] or match[1])


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return [float(word) for word in re.split(r"[,\s]+", text.strip())] if text else None
    except ValueError:
        raise InputError(f"{flag} {text}: expected numbers with commas between them.") from None


def _read(kind: "Format", path: Path, settings: dict[str, Any], options: "data.FileOptions") -> Any:
    given = {name: value for name, value in settings.items() if value not in (None, {})}
    for name in given.keys() - inspect.signature(kind.read).parameters.keys():
        flag = _FLAGS.get(name, name.replace("_", "-"))
        raise InputError(
            f"--{flag} does not apply to {path}, which is read as {kind.name}. Leave it out, or change the kind with "
            "--as."
        )
    return kind.read(path, **given, **options)


def _convert_stock(stock: "data.Stock", out: Path | None, layout: Any) -> list[Path]:
    from yearclass.data.stocks.overview import of_surveys, of_variables

    screen.say(repr(stock), "bold")
    if stock.at_age.data_vars:
        screen.show_table(of_variables(stock), "By year and age")
    if not stock.surveys.empty:
        screen.show_table(of_surveys(stock), "Surveys")
    summary = stock.summary()
    if len(last := summary.dropna(how="all").tail(5)):
        ages = ", mean F at ages {}-{}".format(*summary.attrs["fbar_ages"]) if "fbar" in summary else ""
        screen.show_table(last.reset_index(), f"Last years (tonnes, thousands{ages})")
    if stock.reference_points:
        screen.say("Reference points: " + ", ".join(f"{k} {v:g}" for k, v in stock.reference_points.items()))
    return data.write_stock(stock, out, format=layout) if out else []


def _convert_tables(kind: "Format", result: Any, out: Path | None) -> list[Path]:
    from yearclass.data.stocks.overview import of_columns
    from yearclass.data.stocks.settings import FORMAT_VERSION
    from yearclass.data.stocks.writers import write_files

    tables = {name: getattr(result, attribute) for name, attribute in kind.written.items()}
    tables = {name: table for name, table in tables.items() if kind.keeps_empty or not table.empty}
    columns, units = getattr(result, "columns", {}), getattr(result, "units", {})
    screen.say(f"{result.name}: read as {kind.name}{kind.detail(result)}", "bold")
    for name, table in tables.items():
        screen.show_table(of_columns(table, columns, units), f"{name}: {len(table):,} rows")
    about = {
        "format_version": FORMAT_VERSION,
        "kind": kind.name,
        "columns": columns,
        "units": units,
        "notes": result.notes,
    }
    files = {f"{name}.csv": table for name, table in tables.items()}
    files["convert.json"] = json.dumps(about, indent=2, ensure_ascii=False) + "\n"
    return write_files(files, out, result.sources) if out else []


def convert(
    path: Annotated[Path, typer.Argument(help="A file or a folder.", show_default=False)],
    out: Out = None,
    kind: Annotated[
        str | None, _option("--as", "KIND", "The kind of data, such as stock, series or fish. A wrong one lists all.")
    ] = None,
    column: Columns = None,
    select: Annotated[
        list[str] | None, _option("--select", "COLUMN=VALUE", "Keep only these rows, or an FLStock's unit. Repeatable.")
    ] = None,
    units: Units = None,
    years: Annotated[str | None, _option("--years", "FIRST-LAST", "Keep these years of a stock or a survey.")] = None,
    to: Annotated[Layout, _option("--to", "FORMAT", "Write a stock as tidy, lowestoft or flr.", _STOCKS)] = Layout.tidy,
    plus_group: Annotated[
        int | None, _option("--plus-group", "AGE", "Gather the older ages in this one.", _STOCKS)
    ] = None,
    fbar_ages: Annotated[str | None, _option("--fbar-ages", "FIRST-LAST", "The ages of mean F.", _STOCKS)] = None,
    stock: Annotated[str | None, _option("--stock", "CODE", "One stock of a table of series.", _STOCKS)] = None,
    species: Annotated[
        list[str] | None, _option("--species", "NAME", "A name or a code. Repeatable.", _SURVEYS)
    ] = None,
    area: Annotated[
        list[str] | None, _option("--area", "RECTANGLES", "Such as 39G7 or 37G0-40G4. Repeatable.", _SURVEYS)
    ] = None,
    mature: Annotated[
        list[str] | None, _option("--mature", "STAGES", "The mature stages, such as III,IV,V.", _SURVEYS)
    ] = None,
    design: Annotated[str | None, _option("--design", "DESIGN", "covered, paired or gillnet.", _SURVEYS)] = None,
    meshes: Annotated[
        str | None, _option("--meshes", "SIZES", "The gillnets' meshes, such as 13.5,14,15.", _SURVEYS)
    ] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.", _FILES)] = None,
    encoding: Annotated[str | None, _option("--encoding", "NAME", "A code page, such as cp1257.", _FILES)] = None,
    decimal: Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: . or ,", _FILES)] = None,
    day_first: Annotated[
        bool | None, _option("--day-first/--month-first", None, "How to read 01/02/2024.", _FILES)
    ] = None,
    first_age: Annotated[int | None, _option("--first-age", "AGE", "Leave out the younger ages.", _STOCKS)] = None,
    object_: Object = None,
) -> None:
    """Show what is understood of a file or a folder, and write it as tidy CSV."""
    from yearclass.data.formats import detect
    from yearclass.data.tables.r.files import is_r_file
    from yearclass.data.tables.text import existing

    options = data.FileOptions(
        encoding=encoding, decimal=decimal, day_first=day_first, sheet=sheet, select=selection(select)
    )
    settings: dict[str, Any] = {
        "columns": pairs("--column", column),
        "units": given_units(units),
        "years": _range("--years", years),
        "plus_group": plus_group,
        "first_age": first_age,
        "fbar_ages": _range("--fbar-ages", fbar_ages),
        "stock": stock,
        "species": words(species),
        "areas": words(area),
        "mature": words(mature),
        "design": design,
        "meshes": _numbers("--meshes", meshes),
    }
    found, sources = detect(existing(path), settings["columns"], options, kind)
    is_stock = found.name == "stock"
    if object_ and (is_stock or not is_r_file(path)):
        settings["object"], sources = object_, [path]
    elif object_:
        options["sheet"] = object_
    if not is_stock and to != Layout.tidy:
        raise InputError(f"--to {to} is for stocks, but {path} is read as {found.name}. Leave it out.")
    if out and len(sources) > 1:  # so that a refusal of one data set does not leave another written
        for source in sources:
            out_folder(out / source.stem, f"convert {to.value if is_stock else found.name}")
    for source in sources:
        result = _read(found, source, settings, options)
        folder = out / source.stem if out and len(sources) > 1 else out
        written = _convert_stock(result, folder, to.value) if is_stock else _convert_tables(found, result, folder)
        screen.warn(result.notes)
        if written:
            screen.say(f"Wrote {', '.join(file.name for file in written)} in {folder}")
    if out is None:
        screen.say("Nothing was written. Add --out DIR to keep the tables.")


def register(app: typer.Typer) -> None:
    app.command()(convert)
