"""`yearclass cache`."""

from typing import Annotated

import typer

from yearclass.cli import screen
from yearclass.common.cache import PARTS, cache_folder, held, limit, prune


def register(app: typer.Typer) -> None:
    app.command()(cache)


def cache(clear: Annotated[bool, typer.Option("--clear", help="Empty it. No result is lost.")] = False) -> None:
    """Show where fits and compiled code are kept between runs, and how much room they take."""
    screen.say(f"The cache is {cache_folder()}, and is kept under {limit() / 1e9:g} GB.")
    if clear:
        prune(0)
    for part in PARTS:
        files = held(part)
        screen.say(f"{part}: {len(files)} files, {sum(about.st_size for about in files.values()) / 1e6:.1f} MB")
    if clear and any(map(held, PARTS)):
        screen.warn(["Some files could not be removed. Check that you may write to that folder."])
        raise typer.Exit(1)
