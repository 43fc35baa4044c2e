"""`yearclass demo`, `init`, `run` and `report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from yearclass.cli import options, screen
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.data.errors import InputError
from yearclass.examples import DEFAULT, example, examples

Study = Annotated[Path, typer.Argument(metavar="STUDY_OR_STOCK", help="A study.toml, or a stock's file or folder.")]
Draws = Annotated[int | None, typer.Option("--draws", min=1, help="Futures to simulate; 1000 unless the study says.")]
Years = Annotated[int | None, typer.Option("--years", min=1, help="Years to simulate; 30 unless the study says.")]
Deterministic = Annotated[bool, typer.Option("--deterministic", help="One future: typical parameters and no noise.")]
Precision = Annotated[
    float | None, typer.Option("--precision", help="Add draws until the Monte Carlo error of risk is this: 0.002, say.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Simulate on a Dask cluster; or its scheduler file."),
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard an unfinished run in the folder, and start anew.")]
FirstAge = Annotated[int | None, typer.Option("--first-age", metavar="AGE", min=0, help="Leave out the younger ages.")]

UNFINISHED = "unfinished"  # the folder of a run's chunks, until its report is written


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
    precision: Precision = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
) -> None:
    """Run a shipped example."""
    if show:
        for known, title in examples().items():
            screen.say(f"{known:<22}{title}")
        return
    folder = example(name)
    run(
        folder,
        out or Path("runs", name),
        draws,
        years,
        seed,
        deterministic,
        settings,
        None,
        precision,
        scheduler,
        restart,
    )
    screen.say(f"The example's study and data are in {folder}")
    if "\n[experiment]" in (folder / "study.toml").read_text(encoding="utf-8"):
        screen.say(f"For which factors matter, and which regimes hold up, run: yearclass experiment {name}")


def init(
    data: Annotated[list[Path], typer.Argument(help="One or more stocks: files or folders.")],
    out: Out = None,
    columns: Columns = None,
    units: options.Units = None,
    object_: options.Object = None,
    select: options.Select = None,
) -> None:
    """Write a commented study.toml for these data."""
    from yearclass.study.template import init_study

    target = init_study(
        data,
        out or Path(),
        columns=options.pairs("--column", columns),
        units=options.given_units(units),
        read=options.chosen(object_, select),
    )
    screen.say(f"Wrote {target}. Add the agreed reference points and your regimes, then: yearclass run {target}")


def run(
    study: Study,
    out: Out = None,
    draws: Draws = None,
    years: Years = None,
    seed: Seed = None,
    deterministic: Deterministic = False,
    settings: Settings = None,
    columns: Columns = None,
    precision: Precision = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
    units: options.Units = None,
    first_age: FirstAge = None,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Also score forecasts of these stocks from past years.")
    ] = False,
    object_: options.Object = None,
    select: options.Select = None,
    at_age: Annotated[bool, typer.Option("--at-age", help="Keep all by age, for an export as FLStocks.")] = False,
) -> None:
    """Fit, simulate and report. Given a stock alone, compare the standard regimes. An interrupted run resumes."""
    from yearclass.experiments.study_sets import remove_unfinished, run_study
    from yearclass.runs import save_run
    from yearclass.simulate.running.chunks import check_chunk_folder
    from yearclass.simulate.running.cluster import connected
    from yearclass.simulate.running.folders import locked

    flags = {"draws": draws, "years": years, "seed": seed, "precision": precision, "first_age": first_age}
    changes = study_changes(settings, columns, deterministic=deterministic or None, **flags)
    changes |= {f"units.{what}": unit for what, unit in options.given_units(units).items()}
    changes |= {f"read.{name}": value for name, value in options.chosen(object_, select).items()}
    changes |= {"keep": ["at_age"]} if at_age else {}
    folder = result_folder(out, study, "run")
    check_chunk_folder(folder / UNFINISHED)
    with locked(folder), connected(scheduler) as client, screen.progress() as progress:
        running = {"folder": folder / UNFINISHED, "restart": restart, "scheduler": client}
        comparison = run_study(study, changes, progress=progress, backtest=backtest, **running)
        progress("Writing the report", 0, 1)
        page = save_run(comparison, folder)
        remove_unfinished(folder / UNFINISHED)
        progress("Writing the report", 1, 1)
    show_answer(comparison)
    if precision is not None:
        count, whose = comparison.results.sizes["draw"], " of the base" * (comparison.operating_models is not None)
        screen.say(f"With {count} draws, no Prob3{whose} has a Monte Carlo error over {precision:g}.")
    screen.say(f"Report: {page}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")], out: Out = None
) -> None:
    """Make the report, the tables and their workbook again from a stored run."""
    from yearclass.runs import load_run, save_run

    screen.say(f"Report: {save_run(load_run(folder), out or folder)}")


def result_folder(out: Path | None, study: Path, kind: str) -> Path:
    """Each kind of result has a report.html, so none may be written over another's."""
    folder = out or Path("runs", options.name_of(study) + ("" if kind == "run" else f"-{kind}"))
    for other in {"run", "tuning", "drivers"} - {kind}:
        if (folder / f"{other}.json").exists():
            raise InputError(f"{folder}: it holds {other}.json, whose report would be lost. Choose another with --out.")
    return options.out_folder(folder, kind, study)


def study_changes(settings: list[str] | None, columns: list[str] | None, **flags: Any) -> dict[str, Any]:
    changes = options.settings(settings) | {key: value for key, value in flags.items() if value is not None}
    return changes | {f"columns.{role}": name for role, name in options.pairs("--column", columns).items()}


def show_answer(comparison: Any) -> None:
    from yearclass.report.model_set import all_warnings, choices_table, models_verdict
    from yearclass.report.tables import MANY_STOCKS, measures_table, overviews
    from yearclass.report.verdict import verdict

    period = comparison.main_period
    first, last = comparison.periods[period]
    many = comparison.results.sizes["stock"] > MANY_STOCKS
    for table, caption, _ in overviews(comparison) if many else ():
        screen.show_table(table, caption)
    for stock in comparison.results["stock"].values:
        if not many:
            table, _ = measures_table(comparison, stock, period, ["prob3", "catch", "ssb", "fbar"], ranges=False)
            screen.show_table(table, f"{stock}, {first}-{last}")
        if comparison.operating_models is not None:
            screen.show_table(*choices_table(comparison, stock))
    for line in (*verdict(comparison), *models_verdict(comparison)):
        screen.say(line)
    screen.warn(all_warnings(comparison))
    if comparison.backtest is not None:
        show_backtest(comparison.backtest)


def show_backtest(found: Any) -> None:
    from yearclass.report.backtest import findings, summary_table

    screen.warn(found.warnings)
    screen.show_table(summary_table(found.summary()), repr(found))
    for line in findings(found):
        screen.say(line)
