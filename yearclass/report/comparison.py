"""The report of a comparison: for a manager first, and a reviewer second."""

import pandas as pd

from yearclass.plots.labels import past_range
from yearclass.plots.style import fix_margins, panels, whole_numbers
from yearclass.plots.tradeoffs import plot_differences, plot_kobe, plot_tradeoff
from yearclass.plots.trajectories import plot_estimates, plot_fan, plot_risk
from yearclass.report import tables
from yearclass.report.backtest import add_backtest
from yearclass.report.explorer import explorer_data
from yearclass.report.fit import add_fit
from yearclass.report.fleets import add_areas, add_fleets, add_stakeholders
from yearclass.report.model_set import add_models
from yearclass.report.overview import add_overview
from yearclass.report.own_measures import add_own_measures
from yearclass.report.page import Page
from yearclass.report.pairs import add_pairs
from yearclass.report.past_range import add_past_range
from yearclass.report.predation import add_predation
from yearclass.report.rankings import rankings_of
from yearclass.report.track_record import add_track_record
from yearclass.report.verdict import leader
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.shortcut import FEWEST_YEARS, assessment_errors

_BY_PERIOD = ["prob1", "prob2", "prob3", "ssb", "fbar", "catch", "discards", "catch_variability"]
_FANS = ("ssb", "catch", "fbar", "recruits")
_MOST_FANS = 72  # panels; beyond that the stocks get only their SSB


def report_html(comparison: Comparison) -> str:
    """The whole report as one page that needs no network."""
    results = comparison.results
    stocks, years = [str(name) for name in results["stock"].values], results["year"].values
    futures = "deterministic" if comparison.deterministic else f"{results.sizes['draw']} futures"
    count = len(comparison.regimes)
    page = Page(
        comparison.title or f"Management regimes for {', '.join(stocks)}",
        f"{count} regime{'s' * (count > 1)} · {years[0]}-{years[-1]} · {futures}",
    )
    rankings = rankings_of(comparison)
    add_overview(page, comparison, rankings[0][comparison.main_period])
    page.explorer = explorer_data(comparison, rankings)
    page.fold()
    many = len(stocks) > tables.MANY_STOCKS
    add_models(page, comparison)
    add_pairs(page, comparison)
    differences = comparison.differences() if count > 1 and not comparison.deterministic else None
    for stock in stocks:
        page.heading(stock if len(stocks) > 1 else "The regimes side by side")
        if len(stocks) > 1:
            page.table(*tables.answer_table(comparison, stock))
        if (many and "blim" not in comparison.reference_points[stock]) or not results["start_ssb"].sel(
            stock=stock
        ).any():
            _fans(page, comparison, stock, ["catch"])
            continue
        _tradeoffs(page, comparison, stock, differences)
        shown = [
            name
            for name in _FANS
            if name in results and (name != "recruits" or results[name].sel(stock=stock, draw=0).any())
        ]
        _fans(page, comparison, stock, ["ssb"] if len(stocks) * count * 4 > _MOST_FANS else shown)
        add_past_range(page, comparison, stock)
    add_track_record(page, comparison)
    add_backtest(page, comparison.backtest)
    add_fleets(page, comparison)
    add_areas(page, comparison)
    add_predation(page, comparison)
    add_stakeholders(page, comparison)
    add_own_measures(page, comparison)
    page.heading("All measures by period")
    for stock in stocks:
        for period, (first, last) in comparison.periods.items():
            table, marks = tables.measures_table(comparison, stock, period, _BY_PERIOD, ranges=False)
            page.table(table, f"{stock}, {period} period ({first}-{last}).", marks)
    page.text(
        "Prob1 is the mean over the period's years of the probability that SSB is below Blim, Prob3 its highest, "
        "and Prob2 the probability of being below at least once. The rest are medians over draws of each draw's "
        "mean. performance.csv adds their ranges and Monte Carlo errors."
    )
    _ices_statistics(page, comparison)
    _checks(page, comparison)
    for stock in stocks:
        _estimates(page, comparison, stock)
    if comparison.fits:
        page.heading("The fitted models")
        for fit in comparison.fits.values():
            add_fit(page, fit)
    _assumptions(page, comparison)
    return page.html()


def _tradeoffs(page: Page, comparison: Comparison, stock: str, differences: pd.DataFrame | None) -> None:
    first, last = comparison.periods[comparison.main_period]
    points, regimes = comparison.reference_points[stock], list(comparison.regimes)
    height = max(3.3, 0.19 * len(regimes))
    if "blim" in points and not comparison.deterministic:
        figure, axes = panels(2, columns=2, height=height)
        if legend := plot_tradeoff(comparison, stock=stock, ax=axes[0]).get_legend():
            legend.remove()
        plot_risk(comparison, stock=stock, ax=axes[1])
        page.figure(
            figure,
            f"Left: risk against yield in {first}-{last}; the bars hold 90 % of the futures, and the shaded side is "
            "not precautionary. Right: the risk year by year, with the 5 % limit.",
        )
    if points.get("fmsy") and points.get("btrigger"):
        figure, (ax,) = panels(1, height=height)
        plot_kobe(comparison, stock=stock, ax=ax)
        page.figure(
            figure, f"Stock status in {first}-{last}. Blue is a healthy stock fished below Fmsy; orange is neither."
        )
    if differences is None:
        return
    baseline = leader(comparison)
    figure, axes = panels(2, columns=2, height=max(1.9, 0.8 + 0.3 * len(regimes)), sharey=True)
    for measure, ax in zip(("catch", "ssb"), axes, strict=True):
        plot_differences(comparison, measure, baseline=baseline, stock=stock, ax=ax)
    page.figure(
        figure,
        f"Each regime less “{baseline}” in the same future, {first}-{last}: the median, and the middle 50 and 90 %.",
    )
    rows = differences.query("measure == 'catch' and stock == @stock and period == @comparison.main_period")
    table, marks = tables.wins_table(rows, regimes)
    page.table(
        table, f"The probability that the row's regime gives more catch than the column's in {first}-{last}.", marks
    )


def _fans(page: Page, comparison: Comparison, stock: str, variables: list[str]) -> None:
    regimes = list(comparison.regimes)
    for variable in variables:
        columns = 3 if len(regimes) in (3, 5, 6, 9) else 4
        figure, axes = panels(len(regimes), columns=columns, height=2.4, sharex=True, sharey=True)
        tops = []
        for index, (regime, ax) in enumerate(zip(regimes, axes, strict=True)):
            tops.append(plot_fan(comparison, variable, regime=regime, stock=stock, ax=ax).get_ylim()[1])
            ax.set(xlabel="" if index + columns < len(regimes) else "Year")
            if index % columns:
                ax.set_ylabel("")
        axes[0].set_ylim(0, max(tops))
        blim = comparison.reference_points[stock].get("blim", 0)
        if variable == "ssb" and 0 < 20 * blim < max(tops):  # Blim would be lost in the axis
            axes[0].set(ylim=(blim / 10, max(tops)), yscale="log")
            whole_numbers(axes[0].yaxis)
        fix_margins(figure, axes[0])
        if axes[0].get_legend_handles_labels()[0]:
            axes[0].legend(fontsize=7, frameon=False, loc="upper left")
        caption = (
            f"{comparison.results[variable].attrs['long_name'].capitalize()} of {stock}. Black is the assessed past."
        )
        if variable != "fbar" and past_range(comparison, stock, variable):
            caption += " Grey spans the lowest to the highest ever seen."
        if not comparison.deterministic:
            caption += (
                " The bands hold 50 and 90 % of the futures; thin lines are the same three futures in each panel."
            )
        page.figure(figure, caption)


def _ices_statistics(page: Page, comparison: Comparison) -> None:
    names = {"catch_median": "Catch (t)", "ssb_median": "SSB (t)", "fbar_median": "Mean F"}
    shares = {"risk1": "Risk 1", "risk3": "Risk 3", "iav": "Yearly change in catch"}
    page.heading("As ICES's evaluations report them", 3)
    for stock, rows in comparison.ices_statistics().query("period != 'all'").groupby("stock", sort=False):
        table = rows[["period", "regime", *names, *shares]].dropna(axis=1, how="all")
        table = table.sort_values("period", key=lambda own: own.map(list(comparison.periods).index), kind="stable")
        table = table.assign(**{k: table[k].map("{:.1%}".format, na_action="ignore") for k in shares if k in table})
        page.table(
            table.rename(columns={"period": "Period", "regime": "Regime"} | names | shares),
            f"{stock}. These medians are of all the period's years and futures together, and so lie a little below "
            "the medians of means above. Risk 1 and 3 are Prob1 and Prob3.",
        )


def _checks(page: Page, comparison: Comparison) -> None:
    page.heading("Checks on the simulation")
    if len(start := tables.start_table(comparison)):
        page.table(
            start,
            "The last assessed year as the assessment has it, and as the simulator gives it again from the same "
            "numbers with its own biology and fleets. The assessment's catch is the one reported.",
        )
    if len(trouble := tables.trouble_table(comparison)):
        page.table(trouble, "Trouble in the simulated years. No draw was dropped.")
    else:
        page.text("F never reached its cap, every quota was taken, and no assessment or solver failed.")


def _estimates(page: Page, comparison: Comparison, stock: str) -> None:
    """For the regimes whose assessment is a real one, so that its errors are a result and not a setting."""
    assumed = ("Shortcut(", "Perfect(", "NoAssessment(")
    regimes = [name for name, stages in comparison.regimes.items() if not stages["assessment"].startswith(assumed)]
    if regimes and "ssb_estimate" in comparison.results:
        figure, axes = panels(len(regimes), height=2.4, sharex=True)
        for regime, ax in zip(regimes, axes, strict=True):
            plot_estimates(comparison, regime=regime, stock=stock, ax=ax)
        page.figure(
            figure, f"Each year's first estimate of {stock} over the truth: the median and 90 % of the futures."
        )
        if comparison.results.sizes["year"] >= FEWEST_YEARS:
            errors = pd.DataFrame({name: assessment_errors(comparison, name).loc[stock] for name in regimes}).T
            page.table(
                errors.round(3).rename_axis("Regime").reset_index(),
                f"The errors of those estimates of {stock}'s SSB, as the settings of a shortcut that imitates them.",
            )


def _assumptions(page: Page, comparison: Comparison) -> None:
    page.assumptions(comparison.assumptions)
    page.heading("Regimes", 3)
    stages = pd.DataFrame(comparison.regimes)
    same = stages.nunique(axis=1) == 1
    page.bullets(f"{name}: {'; '.join(own[~same])}" for name, own in stages.items() if not same.all())
    page.text("All regimes have these stages in common:")
    page.bullets(f"{stage}: {words}" for stage, words in stages[same].iloc[:, 0].items())
    page.heading("Provenance", 3)
    made = comparison.provenance
    origin = [f"Seed {comparison.seed}. Every regime meets the same parameter draws and the same future noise."]
    if made:
        origin.append(f"Run on {made['created']} with {', '.join(f'{k} {v}' for k, v in made['versions'].items())}.")
        origin += [f"{name}, SHA-256 {digest[:16]}…" for name, digest in made["inputs"].items()]
    page.bullets(origin)
