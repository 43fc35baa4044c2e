"""`yearclass demo`, `init`, `run` and `report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.examples import DEFAULT, example, examples

Draws = Annotated[int | None, typer.Option("--draws", min=1, help="Futures to simulate; 1000 unless the study says.")]
Years = Annotated[int | None, typer.Option("--years", min=1, help="Years to simulate; 30 unless the study says.")]
Deterministic = Annotated[bool, typer.Option("--deterministic", help="One future: typical parameters and no noise.")]


def register(app: typer.Typer) -> None:
    for command in (demo, init, run, report):
        app.command()(command)


def demo(
    name: Annotated[str, typer.Argument(help="The example to run.")] = DEFAULT,
    show: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    out: Out = None,
    draws: Draws = None,
    years: Years = None,
    seed: Seed = None,
    deterministic: Deterministic = False,
    settings: Settings = None,
) -> None:
    """Run a shipped example."""
    if show:
        for known, title in examples().items():
            screen.say(f"{known:<22}{title}")
        return
    folder = example(name)
    run(folder, out or Path("runs", name), draws, years, seed, deterministic, settings)
    screen.say(f"The example's study and data are in {folder}")


def init(
    data: Annotated[list[Path], typer.Argument(help="One or more stocks: files or folders.")],
    out: Out = None,
    columns: Columns = None,
) -> None:
    """Write a commented study.toml for these data."""
    from yearclass.study.template import init_study

    target = init_study(data, out or Path(), columns=options.pairs("--column", columns))
    screen.say(f"Wrote {target}. Add the agreed reference points and your regimes, then: yearclass run {target}")


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY_OR_STOCK", help="A study.toml, or a stock's file or folder.")],
    out: Out = None,
    draws: Draws = None,
    years: Years = None,
    seed: Seed = None,
    deterministic: Deterministic = False,
    settings: Settings = None,
    columns: Columns = None,
) -> None:
    """Fit, simulate and report. Given a stock alone, compare the standard regimes."""
    from yearclass.runs import save_run
    from yearclass.study.run import run_study

    changes = study_changes(settings, columns, draws=draws, years=years, seed=seed, deterministic=deterministic or None)
    folder = options.out_folder(out, study)
    with screen.progress() as progress:
        comparison = run_study(study, changes, progress=progress)
        progress("Writing the report", 0, 1)
        page = save_run(comparison, folder)
        progress("Writing the report", 1, 1)
    show_answer(comparison)
    screen.say(f"Report: {page}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")], out: Out = None
) -> None:
    """Make the report and the tables again from a stored run."""
    from yearclass.runs import load_run, save_run

    screen.say(f"Report: {save_run(load_run(folder), out or folder)}")


def study_changes(settings: list[str] | None, columns: list[str] | None, **flags: Any) -> dict[str, Any]:
    changes = options.settings(settings) | {key: value for key, value in flags.items() if value is not None}
    return changes | {f"columns.{role}": name for role, name in options.pairs("--column", columns).items()}


def show_answer(comparison: Any) -> None:
    from yearclass.report.tables import measures_table
    from yearclass.report.verdict import verdict

    period = comparison.main_period
    first, last = comparison.periods[period]
    for stock in comparison.results["stock"].values:
        table, _ = measures_table(comparison, stock, period, ["prob3", "catch", "ssb", "fbar"], ranges=False)
        screen.show_table(table, f"{stock}, {first}-{last}")
    for line in verdict(comparison):
        screen.say(line)
    screen.warn(comparison.warnings)
