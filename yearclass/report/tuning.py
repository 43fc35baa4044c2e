"""The tables and pages of `yearclass tune` and `yearclass drivers`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.data.output.files import write_csv, write_text
from yearclass.plots.numbers import percent, readable, rounded
from yearclass.plots.style import panels
from yearclass.plots.tuning import plot_frontier, plot_grid, plot_search, plot_shares, shares_table
from yearclass.report.folder import replacing_alone
from yearclass.report.page import Page
from yearclass.report.tables import in_words
from yearclass.result_files import FILES
from yearclass.simulate.checks.describe import assumptions_of, warnings_of
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.performance.comparison import RISK_LIMIT
from yearclass.simulate.performance.measures import MEASURES
from yearclass.simulate.tuning.drivers import EVERYTHING, PARAMETERS, Drivers
from yearclass.simulate.tuning.grid import Grid
from yearclass.simulate.tuning.tune import Tuning
from yearclass.workbook import write_workbook

FORMAT_VERSION = 1
_MOST_PANELS = 12


def _settings(values: Mapping[str, Any]) -> str:
    """With four figures, since a value on the edge of a limit should not be rounded across it by much."""
    return ", ".join(
        f"{key} = {x if isinstance(x, str) else format(float(f'{x:.4g}'), '.10g')}" for key, x in values.items()
    )


def tuning_answer(tuning: Tuning | None, grid: Grid | None) -> list[str]:
    lines = []
    if tuning is not None:
        goal, broken = tuning.table.iloc[0], tuning.table[~tuning.table["kept"]]
        where = "in the one deterministic future" if tuning.check_draws == 1 else f"on {tuning.check_draws} fresh draws"
        if tuning.feasible:
            amount = f"{in_words(goal['measure'], goal['value'])} {goal['units']}".strip()
            kept = ", and every constraint is kept" * (len(tuning.table) > 1)
            lines += [f"The best values found are {_settings(tuning.values)}."]
            lines += [f"With them the {goal['criterion']} is {amount} {where}{kept}."]
        else:
            lines += ["No feasible values were found: nothing tried within the bounds keeps every constraint."]
            lines += [f"The nearest are {_settings(tuning.values)}. Widen the bounds, or ease a constraint."]
            lines += [
                f"There the {row['criterion']} is {in_words(row['measure'], row['value'])}, but must be {_limit(row)}."
                for _, row in broken.iterrows()
            ]
    if grid is not None and (best := grid.best) is None:
        lines.append(f"None of the grid's {len(grid.table)} cells is feasible.")
    elif grid is not None and best is not None:
        lines.append(
            f"{grid.table['feasible'].sum()} of the grid's {len(grid.table)} cells are feasible. The best is "
            f"{_settings({key: best[key] for key in grid.axes})}, where the {grid.objective} is "
            f"{rounded(best['objective'])} {grid.units} on the grid's own draws."
        )
    return lines


def _limit(row: pd.Series) -> str:
    side = "at_least" if pd.notna(row["at_least"]) else "at_most"
    return f"{side.replace('_', ' ')} {in_words(row['measure'], row[side])}"


def criteria_table(tuning: Tuning) -> pd.DataFrame:
    def words(row: pd.Series) -> dict[str, str]:
        shown = {"Value": "value", "Monte Carlo error": "mc_se", "In the search": "search_value"}
        return {
            "Measure": row["criterion"],
            "Aim": _limit(row) if row["role"] == "constraint" else row["role"],
            **{name: in_words(row["measure"], row[key]) for name, key in shown.items()},
        }

    table = pd.DataFrame(words(row) for _, row in tuning.table.iterrows())
    return table.iloc[:, :3] if tuning.check_draws == 1 else table


def write_tuning(
    tuning: Tuning | None, grid: Grid | None, folder: Path, title: str, fishery: Fishery, record: Mapping[str, Any]
) -> Path:
    page, tables, record = Page(title, "Tuning a regime"), {}, dict(record)
    page.bullets(tuning_answer(tuning, grid), "answer")
    page.bullets([*(tuning.warnings if tuning else ()), *warnings_of(fishery)], "warning")
    if tuning is not None:
        rows = [(key, tuning.values[key], *ends) for key, ends in tuning.bounds.items()]
        tables["parameters"] = pd.DataFrame(rows, columns=["parameter", "value", "lowest", "highest"])
        tables["parameters"]["feasible"] = tuning.feasible
        tables |= {"tuning": tuning.table, "trail": tuning.trail}
        kept = ("feasible", "values", "method", "simulations", "draws", "check_draws", "warnings")
        record |= {name: getattr(tuning, name) for name in kept}
        _add_search(page, tuning)
    if grid is not None:
        tables |= {"grid": grid.table} | ({"frontier": grid.frontier()} if "risk" in grid.table else {})
        record["best_cell"] = None if grid.best is None else grid.best.to_dict()
        _add_grid(page, grid)
    page.assumptions(assumptions_of(fishery))
    return _write(folder, "tuning", page, tables, record)


def _add_search(page: Page, tuning: Tuning) -> None:
    looks = ["" if not index else "good" if kept else "bad" for index, kept in enumerate(tuning.table["kept"])]
    caption = "Amounts are medians over draws unless marked."
    if tuning.check_draws > 1:
        caption += f" The search had {tuning.draws} draws; the values are from {tuning.check_draws} others."
    page.table(criteria_table(tuning), caption, pd.DataFrame({"Value": looks}))
    page.heading("The search")
    keys = list(tuning.values)[:_MOST_PANELS]
    figure, axes = panels(len(keys), columns=2 if len(keys) in (2, 4) else 3, height=3.0, sharey=True)
    for key, ax in zip(keys, axes, strict=True):
        plot_search(tuning, key, ax=ax)
    axes[0].legend(frameon=False, fontsize=8)
    page.figure(
        figure,
        f"The {len(tuning.trail)} points tried by the {tuning.method} search. Where points far apart reach nearly the "
        "same height, the objective hardly decides that parameter.",
    )


def _add_grid(page: Page, grid: Grid) -> None:
    page.heading("The grid")
    columns = [name for name in ("objective", "risk") if name in grid.table]
    figure, axes = panels(len(columns), columns=2, height=4.0 if len(grid.axes) > 1 else 2.0)
    for column, ax in zip(columns, axes, strict=True):
        plot_grid(grid, column, ax=ax)
    rest = " Further parameters are held at the best cell's values." * (len(grid.axes) > 2)
    page.figure(figure, f"Hatched cells break a constraint, and the best of the others is framed.{rest}")
    if "risk" in grid.table:
        figure, (ax,) = panels(1, height=3.6)
        plot_frontier(grid, ax=ax)
        page.figure(figure, "The trade-off. No cell does better than one on the frontier without more risk.")
        frontier = grid.frontier().head(30)
        shown = frontier[[*grid.axes, "objective"]].assign(risk=frontier["risk"].map(percent))
        page.table(shown.rename(columns={"objective": grid.objective}), "The cells on the frontier.")


def drivers_answer(found: Drivers) -> list[str]:
    chosen = found.regret.loc[found.regret["regret"].idxmin()]
    lines = [
        f"“{chosen['regime']}” does best on the {found.objective}. Against the regime that proves best in each "
        f"future, it loses {rounded(chosen['regret'])} {found.units} on average."
    ]
    if chosen["risk"] > RISK_LIMIT:
        lines.append(
            f"It is not precautionary (Prob3 is {percent(chosen['risk'])}), and these figures do not count risk. "
            "Leave out the regimes that could not be chosen."
        )
    sources = found.information[~found.information["source"].isin([EVERYTHING, PARAMETERS])]
    if sources.empty:
        return [*lines, "No parameter is uncertain, so all the variance is future noise."]
    top = sources.loc[sources["value"].idxmax()]
    if not top["prob_change"]:
        return [*lines, "Perfect knowledge of any one source would not change the choice."]
    return [
        *lines,
        f"The most useful thing to know is {top['source']}: it would change the choice with probability "
        f"{percent(top['prob_change'])}, and is worth {rounded(top['value'])} {found.units} ({percent(top['share'])}).",
    ]


def drivers_tables(found: Drivers) -> dict[str, pd.DataFrame]:
    """As a reader sees them, by caption."""
    units = f" ({found.units})" if found.units else ""
    information = {"source": "If this were known", "value": f"Gain{units}", "mc_se": "Monte Carlo error"}
    information |= {"share": "Share of the mean", "prob_change": "The choice changes"}
    regret = {"regime": "Regime", "mean": f"Mean{units}", "regret": "Mean regret", "q95": "95 % point of regret"}
    regret |= {"prob_best": "Is best", "risk": str(MEASURES["prob3"])}
    return {
        caption: pd.DataFrame(
            {
                name: table[key].map(percent if key.startswith(("share", "prob", "risk")) else _amount)
                for key, name in names.items()
            }
        )
        for caption, table, names in (
            ("The value of perfect information", found.information, information),
            ("Regret", found.regret, regret),
        )
    }


def _amount(value: Any) -> str:
    return rounded(value) if isinstance(value, float) else readable(value)


def write_drivers(found: Drivers, folder: Path, title: str, fishery: Fishery, record: Mapping[str, Any]) -> Path:
    page = Page(title, "What drives the answer")
    page.bullets(drivers_answer(found), "answer")
    page.bullets(warnings_of(fishery), "warning")
    for caption, table in drivers_tables(found).items():
        page.heading(caption)
        page.table(table, f"For the {found.objective}.")
    page.heading("Where the variance comes from")
    page.text(
        "A source's share is the part of a measure's variance over futures that would go if it were known. Future "
        "noise holds recruitment, errors of assessment and implementation, and any start_sd. The shares are "
        "estimates, so they may add up to a little over 100 %. shares.csv has their errors."
    )
    for regime, rows in list(found.shares.groupby("regime", sort=False))[:_MOST_PANELS]:
        figure, (ax,) = panels(1, height=0.9 + 0.22 * min(len(shares_table(rows)), 30))
        plot_shares(found, str(regime), ax=ax)
        page.figure(figure, f"Under “{regime}”, in the {found.period} period.")
    page.assumptions(assumptions_of(fishery))
    tables = {"shares": found.shares, "information": found.information, "regret": found.regret}
    return _write(folder, "drivers", page, tables, {**record, "objective": found.objective, "units": found.units})


def _write(folder: Path, kind: str, page: Page, tables: Mapping[str, pd.DataFrame], record: Mapping[str, Any]) -> Path:
    with replacing_alone(folder, last=f"{kind}.json", stale=FILES[kind]) as scratch:
        for name, table in tables.items():
            write_csv(table, scratch / f"{name}.csv")
        write_workbook(tables, scratch / "tables.xlsx")
        write_text(page.html(), scratch / "report.html")
        text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=1, ensure_ascii=False, default=str)
        write_text(text, scratch / f"{kind}.json")
    return folder / "report.html"
