"""`yearclass experiment`."""

from pathlib import Path
from typing import Annotated

import typer

from yearclass.cli import options, screen
from yearclass.cli.options import Out, Seed, Settings
from yearclass.cli.run import Deterministic, Draws, Years, study_changes
from yearclass.examples import example, examples


def register(app: typer.Typer) -> None:
    app.command()(experiment)


def experiment(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study with an experiment table, or an example.")],
    plan: Annotated[bool, typer.Option("--plan", help="Show the scenarios and the aliases, and run nothing.")] = False,
    out: Out = None,
    draws: Draws = None,
    years: Years = None,
    seed: Seed = None,
    deterministic: Deterministic = False,
    settings: Settings = None,
) -> None:
    """Run a study under many scenarios: which factors matter, and which regimes hold up."""
    from yearclass.experiments.run import plan_experiment, run_experiment
    from yearclass.report.experiment import findings, precautionary_table

    if not study.exists() and str(study) in examples():
        study = example(str(study))
    changes = study_changes(settings, None, draws=draws, years=years, seed=seed, deterministic=deterministic or None)
    if plan:
        design, terms, _ = plan_experiment(study, changes)
        screen.show_table(design.table(), f"{len(design.names)} scenarios")
        screen.show_table(terms.labels, "Effects")
        for note in (*design.notes, *terms.notes):
            screen.say(note)
        return
    folder = options.out_folder(out or Path("experiments", options.name_of(study)), "experiment", study)
    with screen.progress() as progress:
        result = run_experiment(study, changes, progress=progress)
    page = result.save(folder)
    if len(result.precautionary):
        screen.show_table(precautionary_table(result), f"{len(result.scenarios)} scenarios")
    for line in (*result.notes, *findings(result)):
        screen.say(line)
    screen.warn(result.warnings)
    screen.say(f"Report: {page}")
