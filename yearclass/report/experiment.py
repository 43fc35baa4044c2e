"""The files of an experiment."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from yearclass.data.output.files import replacing, write_csv, write_text
from yearclass.data.tables.text import clipped, listed
from yearclass.experiments.readings import largest_effects, of_whole_fishery
from yearclass.experiments.result import Experiment
from yearclass.experiments.robustness import ALL_STOCKS
from yearclass.plots.experiment import TIE, effects_figure, measure_label, spread_figure, winners_figure
from yearclass.plots.numbers import percent, rounded
from yearclass.report.page import Page
from yearclass.report.tables import in_words
from yearclass.simulate.base.wording import joined, quoted
from yearclass.simulate.performance.measures import measure_named, own_measures

FORMAT_VERSION = 1
TABLES: tuple[str, ...] = (
    "scenarios",
    "levels",
    "performance",
    "effects",
    "robustness",
    "precautionary",
    "scenario_warnings",
)
TABLES += ("winners", "procedures")
_HEADLINE = ("prob3", "catch", "ssb", "catch_variability", "profit")
_MOST_ROWS, _MOST_MEASURES = 200, 5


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
    """Which regimes or rules hold up, which wins where, and which factors matter."""
    return [*(_rules(experiment) or _regimes(experiment)), *_wins(experiment), *_factors(experiment)]


def _goal(experiment: Experiment) -> str:
    analysed = list(experiment.scores["measure"].unique())
    return next((name for name in ("profit", "catch") if name in analysed), analysed[0] if analysed else "")


def _wins(experiment: Experiment) -> Iterator[str]:
    rows = of_whole_fishery(experiment.winners)
    for stock, own in rows[rows["measure"] == _goal(experiment)].groupby("stock", sort=False):
        counts = own["regime"][own["relative_lead"] >= TIE].value_counts()
        parts = [f"“{regime}” in {count}" for regime, count in counts.items()]
        if ties := len(own) - counts.sum():
            parts.append(f"none by {percent(TIE)} in {ties}")
        what = f"{str(measure_named(_goal(experiment))).lower()}{f' of {stock}' * bool(stock)}"
        yield f"Of the {len(own)} scenarios, the best for {what} is {joined(parts)}."


def _factors(experiment: Experiment) -> Iterator[str]:
    rows = largest_effects(experiment.effects, experiment.scores)
    several = experiment.effects["regime"].nunique() > 1
    for measure in dict.fromkeys((_goal(experiment), "prob3")):
        unit = "points" if measure_named(measure).probability else "%"
        for stock, own in rows[rows["measure"] == measure].groupby("stock"):
            parts = [
                f"{row.term} {row.level} ({100 * row.share:+.0f} {unit}{f' under “{row.regime}”' * several})"
                for row in own.itertuples()
            ]
            yield f"{measure_named(measure)}{f' of {stock}' * bool(stock)} changes most with {joined(parts)}."


def _rules(experiment: Experiment) -> list[str]:
    """Where harvest rules are levels of factors, and there is one regime, it is they that hold up or not."""
    risks, lines = experiment.procedures.query("measure == 'prob3'"), []
    for (factor, stock), own in (
        risks.groupby(["factor", "stock"], sort=False) if risks["regime"].nunique() == 1 else ()
    ):
        parts = [
            f"{row.level} in {round(row.precautionary * row.scenarios)} of {row.scenarios}"
            for row in own.sort_values("precautionary", ascending=False, kind="stable").itertuples()
        ]
        lines.append(f"{factor}: the scenarios in which {stock} is within 5 % risk are, for {joined(parts)}.")
    return lines


def _procedures_table(experiment: Experiment) -> pd.DataFrame:
    rows, keys = experiment.procedures, ["factor", "level", "regime", "stock", "scenarios"]
    words = [
        "{}\n{} to {}".format(*(in_words(row.measure, value) for value in (row.mean, row.lowest, row.highest)))
        for row in rows.itertuples()
    ]
    labels = rows["measure"].map(lambda name: measure_label(experiment, name))
    wide = rows.assign(words=words, label=labels).pivot_table("words", keys, "label", aggfunc="first", sort=False)
    table = wide.iloc[:, :_MOST_MEASURES].rename_axis(columns=None).reset_index()
    return table.drop(columns=["regime"] * (rows["regime"].nunique() == 1))


def _regimes(experiment: Experiment) -> list[str]:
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
    if len(experiment.procedures):
        page.table(
            _procedures_table(experiment),
            "Each harvest rule in its own scenarios: the mean, over the lowest and the highest. Unless the design is a "
            "full one, the rules meet different worlds. The effects below allow for that.",
        )
    page.text(
        "Every scenario counts the same, so shares and means describe the design and are not probabilities. Regret "
        "is how far a regime falls short of the best regime in the same scenario, precautionary or not."
    )
    analysed = list(dict.fromkeys([*experiment.robustness["measure"], *experiment.effects["measure"]]))
    headline = [m for m in (*_HEADLINE, *(own.name for own in own_measures())) if m in analysed]
    for measure in analysed if len(analysed) <= len(_HEADLINE) else headline or analysed:
        page.heading(measure_label(experiment, measure))
        if (figure := winners_figure(experiment, measure)) is not None:
            page.figure(figure, "The best regime in each scenario, and its lead over the next. Grey is a tie.")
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
