"""The files of an experiment."""

import json
from pathlib import Path

import pandas as pd

from yearclass.data.output.files import replacing, write_csv, write_text
from yearclass.data.tables.text import clipped, listed
from yearclass.experiments.result import Experiment
from yearclass.experiments.robustness import ALL_STOCKS
from yearclass.plots.experiment import effects_figure, measure_label, spread_figure
from yearclass.plots.numbers import percent, rounded
from yearclass.report.page import Page
from yearclass.simulate.base.wording import quoted
from yearclass.simulate.performance.measures import own_measures

FORMAT_VERSION = 1
TABLES = ("scenarios", "levels", "performance", "effects", "robustness", "precautionary", "scenario_warnings")
_HEADLINE = ("prob3", "catch", "ssb", "catch_variability", "profit")
_MOST_ROWS = 200


def write_experiment(experiment: Experiment, folder: Path) -> Path:
    html = _page(experiment).html()
    record = {"format_version": FORMAT_VERSION, "period": experiment.period, "notes": experiment.notes}
    with replacing(folder, map(Path, experiment.provenance.get("inputs", ()))) as scratch:
        for name in TABLES:
            write_csv(getattr(experiment, name), scratch / f"{name}.csv")
        write_text(json.dumps(record | dict(experiment.provenance), indent=1, default=str), scratch / "experiment.json")
        write_text(html, scratch / "report.html")
    return folder / "report.html"


def findings(experiment: Experiment) -> list[str]:
    """Which regimes stay precautionary, and which of those gives up the least catch."""
    shares, count = experiment.precautionary, len(experiment.scenarios)
    if shares.empty:
        return ["No stock has a Blim, so no regime can be called precautionary."]
    if shares["stock"].nunique() > 1:
        shares = shares[shares["stock"] == ALL_STOCKS]
    held = (shares["share"] * shares["scenarios"]).round().astype(int)
    if not held.max():
        return [f"No regime is precautionary in any of the {count} scenarios."]
    best = list(shares["regime"][held == held.max()])
    if held.max() < count:
        return [f"No regime is precautionary in all {count} scenarios. The most is {held.max()}, by {quoted(best)}."]
    lines, table = [f"Precautionary in all {count} scenarios: {listed(best)}."], experiment.robustness
    catches = table[(table["measure"] == "catch") & table["regime"].isin(best)]
    for stock, rows in catches.groupby("stock", sort=False) if len(best) > 1 else ():
        row = rows.sort_values("max_regret").iloc[0]
        lines.append(
            f"{stock}: of those, {row['regime']} has the least regret in catch, at most {rounded(row['max_regret'])} t "
            f"a year below the highest. Its worst scenario yields {rounded(row['worst'])} t."
        )
    return lines


def precautionary_table(experiment: Experiment) -> pd.DataFrame:
    rows = experiment.precautionary
    shown = {"precautionary in": rows["share"].map(percent), "worst Prob3": rows["worst_prob3"].map(percent)}
    return rows[["regime", "stock"]].assign(**shown)


def _page(experiment: Experiment) -> Page:
    page = Page(experiment.title or "Experiment", f"An experiment of {len(experiment.scenarios)} scenarios")
    page.bullets(findings(experiment), "answer")
    page.bullets(experiment.warnings, "warning")
    page.bullets([*experiment.provenance["settings"].get("assumptions", ()), *experiment.notes], "aside")
    if len(experiment.precautionary):
        page.table(precautionary_table(experiment), "The share of scenarios with Prob3 of 5 % or less")
    page.text(
        "Every scenario counts the same, so shares and means describe the design and are not probabilities. Regret "
        "is how far a regime falls short of the best regime in the same scenario, precautionary or not."
    )
    analysed = list(dict.fromkeys([*experiment.robustness["measure"], *experiment.effects["measure"]]))
    headline = [m for m in (*_HEADLINE, *(own.name for own in own_measures())) if m in analysed]
    for measure in analysed if len(analysed) <= len(_HEADLINE) else headline or analysed:
        page.heading(measure_label(experiment, measure))
        page.figure(spread_figure(experiment, measure), "Each point is one scenario.")
        if len(rows := experiment.robustness[experiment.robustness["measure"] == measure]):
            named = [name for name in ("stock", "fleet") if (rows[name] != "").any()]
            rows = rows.sort_values(named, kind="stable").assign(best_in=rows["share_best"].map(percent))
            shown = rows[["regime", *named, "mean", "worst", "worst_scenario", "mean_regret", "max_regret", "best_in"]]
            if rows["regime"].nunique() == 1:
                shown = shown.iloc[:, :-3]  # a lone regime has no regret
            page.table(shown.head(_MOST_ROWS).rename(columns=lambda name: name.replace("_", " ")), "Robustness")
        if measure in set(experiment.effects["measure"]):
            page.figure(
                effects_figure(experiment, measure),
                "The largest changes from the reference level, with two Monte Carlo errors either side. Hollow points "
                "are interactions: how much one factor's effect changes with the other. All are in effects.csv.",
            )
    page.heading("Design")
    page.table(experiment.levels, "What each level sets. A factor's first level is its reference.")
    aliased = experiment.effects.loc[
        experiment.effects["aliases"] != "", ["term", "level", "aliases"]
    ].drop_duplicates()
    if len(aliased):
        page.table(aliased.assign(aliases=[clipped(text, 200) for text in aliased["aliases"]]), "Aliases")
    more = f" (the first {_MOST_ROWS})" * (len(experiment.scenarios) > _MOST_ROWS)
    page.table(experiment.scenarios.head(_MOST_ROWS), f"Scenarios{more}")
    page.assumptions(experiment.assumptions)
    return page
