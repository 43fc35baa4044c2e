"""Options that several commands share."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.data.errors import InputError
from yearclass.result_files import reserve_results

Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Seed = Annotated[int | None, typer.Option("--seed", min=0, max=2**32 - 1, help="Random seed.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a setting. Repeatable.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=NAME", help="Name a column that was not recognised. Repeatable."),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--units", metavar="WHAT=UNIT", help="The file's units: weights=g, totals=kt, length=mm."),
]
Object = Annotated[
    str | None,
    typer.Option("--object", metavar="NAME", help="Which object of an R file; NAME,NAME for a stock and its indices."),
]
Select = Annotated[
    list[str] | None,
    typer.Option("--select", metavar="WHAT=VALUE", help="One unit, season or area, or rows of a table. Repeatable."),
]


def chosen(object_: str | None, select: list[str] | None) -> dict[str, Any]:
    """The keywords of `read_stock` for --object and --select, as far as they are given."""
    return {name: value for name, value in (("object", object_), ("select", selection(select))) if value}


def selection(select: list[str] | None) -> dict[str, Any]:
    """A column that is named twice keeps both its values."""
    found: dict[str, list[str]] = {}
    for word in select or []:
        for column, value in pairs("--select", [word]).items():
            found.setdefault(column, []).append(value)
    return {column: values[0] if len(values) == 1 else values for column, values in found.items()}


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    """The `key=value` words of a repeatable option."""
    found = {}
    for word in given or []:
        key, equals, value = word.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{option} {word}: expected key=value.")
        found[key.strip()] = value.strip()
    return found


def words(given: list[str] | None) -> list[str] | None:
    """The values of a repeatable option, which may also be joined by commas."""
    return [word.strip() for text in given for word in text.split(",")] if given else None


def given_units(given: list[str] | None) -> dict[str, str]:
    return pairs("--units", words(given))


def settings(given: list[str] | None, option: str = "--set") -> dict[str, object]:
    """The `--set` values, read as TOML where they are TOML (3, true, [2, 6]) and as text otherwise."""
    found: dict[str, object] = {}
    for key, text in pairs(option, given).items():
        try:
            found[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            found[key] = text
    return found


def name_of(source: Path) -> str:
    """What the default folder of an input's results is called."""
    if source.stem == "study":
        return source.resolve().parent.name
    if source.name.lower().startswith(("report.sso", "model.rdata")):
        return source.resolve().parent.name
    return source.stem if source.is_file() else source.resolve().name


def out_folder(folder: Path, kind: str, source: Path | None = None) -> Path:
    """The folder for a kind of result. One where it could not be written, or would do harm, is refused at once."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: results cannot be written there. Choose another folder with --out.")
    reserve_results(folder, kind, source)
    return folder
