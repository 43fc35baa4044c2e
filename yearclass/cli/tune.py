"""`yearclass tune` and `yearclass drivers`."""

from typing import Annotated, Any

import typer

from yearclass.cli import screen
from yearclass.cli.options import Columns, Out, Seed, Settings
from yearclass.cli.run import Deterministic, Draws, Scheduler, Study, Years, result_folder, study_changes


def register(app: typer.Typer) -> None:
    app.command()(tune)
    app.command()(drivers)


def tune(
    study: Study,
    out: Out = None,
    grid: Annotated[
        int | None, typer.Option("--grid", metavar="N", min=2, help="Also map N values of each parameter.")
    ] = None,
    draws: Draws = None,
    years: Years = None,
    seed: Seed = None,
    deterministic: Deterministic = False,
    settings: Settings = None,
    columns: Columns = None,
    scheduler: Scheduler = None,
) -> None:
    """Find a regime's best numbers under constraints: by default the advice rule's, for catch at 5 % risk."""
    from yearclass.report.tuning import criteria_table, tuning_answer, write_tuning
    from yearclass.simulate.checks.describe import warnings_of
    from yearclass.simulate.running.cluster import connected
    from yearclass.simulate.running.folders import locked
    from yearclass.study.run import load_study
    from yearclass.study.tuning import TuneTable, check_tuning

    changes = study_changes(settings, columns, draws=draws, years=years, seed=seed, deterministic=deterministic or None)
    changes |= {"tune.grid": grid} if grid else {}
    folder = result_folder(out, study, "tuning")
    with locked(folder), connected(scheduler) as client, screen.progress() as progress:
        loaded = load_study(study, changes, progress=progress, check=check_tuning)
        table = TuneTable(loaded)
        tuning, cells = table.tune(scheduler=client, progress=progress)
        record = {"regime": table.regime_name(), **_record(loaded)}
        page = write_tuning(tuning, cells, folder, f"The best numbers for “{record['regime']}”", loaded.fishery, record)
    if tuning is not None:
        screen.show_table(criteria_table(tuning), record["regime"])
    for line in tuning_answer(tuning, cells):
        screen.say(line)
    screen.warn([*(tuning.warnings if tuning else ()), *warnings_of(loaded.fishery)])
    screen.say(f"Report: {page}")


def drivers(
    study: Study,
    out: Out = None,
    draws: Draws = None,
    years: Years = None,
    seed: Seed = None,
    settings: Settings = None,
    columns: Columns = None,
    scheduler: Scheduler = None,
) -> None:
    """Show which uncertainty drives the results, which data could change the choice, and each regime's regret."""
    from yearclass.report.tuning import drivers_answer, drivers_tables, write_drivers
    from yearclass.simulate.checks.describe import warnings_of
    from yearclass.simulate.running.cluster import connected
    from yearclass.simulate.running.folders import locked
    from yearclass.study.run import load_study
    from yearclass.study.tuning import TuneTable, check_drivers

    changes = study_changes(settings, columns, draws=draws, years=years, seed=seed)
    folder = result_folder(out, study, "drivers")
    with locked(folder), connected(scheduler) as client, screen.progress() as progress:
        loaded = load_study(study, changes, progress=progress, check=check_drivers)
        found = TuneTable(loaded).drivers(scheduler=client, progress=progress)
        title = loaded.settings.title or ", ".join(loaded.fishery.stock_names)
        page = write_drivers(found, folder, title, loaded.fishery, _record(loaded))
    for caption, table in drivers_tables(found).items():
        screen.show_table(table, caption)
    for line in drivers_answer(found):
        screen.say(line)
    screen.warn(warnings_of(loaded.fishery))
    screen.say(f"Report: {page}")


def _record(loaded: Any) -> dict[str, Any]:
    from yearclass.study.provenance import provenance

    return provenance(loaded.settings.model_dump(exclude_none=True), loaded.source.inputs)
