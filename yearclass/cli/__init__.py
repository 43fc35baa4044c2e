"""The command line. A module here adds its commands by defining `register(app)`.

Commands import the heavy libraries only once they run.
"""

import atexit
import gc
import io
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import yearclass
from yearclass.common.process import Process
from yearclass.data.output.ownership import one_command

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"yearclass {yearclass.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Compare fisheries management regimes, with the uncertainty of the fitted models carried through."""


for _module in pkgutil.iter_modules(__path__):
    if _register := getattr(import_module(f"{__name__}.{_module.name}"), "register", None):
        _register(app)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error that the user can mend exits with status 2 and no traceback."""
    if arguments is None:  # the process is ours
        Process.is_a_command = True
        # Importing, tracing and drawing make millions of objects and little garbage, so it is seldom looked for.
        gc.set_threshold(200_000, 20, 20)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows code page lacks most letters
            sys.stdout.reconfigure(errors="replace")
    try:
        with one_command():
            app(arguments, prog_name="yearclass")
    except Exception as error:
        if not getattr(error, "for_user", False):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
