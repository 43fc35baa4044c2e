"""The first screen of a comparison: the question, the answer, the trade-off, the regimes, and how far to trust it."""

from collections.abc import Iterator

from yearclass.common.notes import Topic, on_topic
from yearclass.plots.numbers import percent
from yearclass.plots.style import panels
from yearclass.plots.tradeoffs import draw_tradeoff
from yearclass.report import tables
from yearclass.report.model_set import all_warnings, models_verdict
from yearclass.report.page import Page
from yearclass.report.rankings import Ranking
from yearclass.report.verdict import goal_words, leader, verdict
from yearclass.simulate.performance.comparison import Comparison


def add_overview(page: Page, comparison: Comparison, ranking: Ranking) -> None:
    """`ranking` is the base's in the main period. Scripts put live views in place of the parts that are "static"."""
    warnings = all_warnings(comparison)
    with page.part("question"):
        page.text(_question(comparison, ranking))
    page.bullets(on_topic(warnings, Topic.UNITS), "warning")  # with a wrong unit the answer itself is wrong
    with page.part("overview"):
        with page.part("column"):
            with page.part("verdict"), page.part("stated"):
                page.bullets([*verdict(comparison), *models_verdict(comparison)], "answer")
            with page.part("regimes"), page.part("static"):
                _regimes(page, comparison)
            # What the study's author says of its data, such as that they are simulated, belongs beside the answer.
            page.bullets(comparison.provenance.get("settings", {}).get("assumptions", ()), "aside")
        with page.part("column"):
            with page.part("tradeoff"), page.part("static"):
                _tradeoff(page, comparison, ranking)
            page.heading("How far to trust it")
            page.bullets(warnings, "warning")
            page.bullets(_grounds(comparison, ranking))


def _question(comparison: Comparison, ranking: Ranking) -> str:
    first, last = comparison.periods[comparison.main_period]
    span, goal = f"{first}-{last}" if last > first else str(first), goal_words(comparison)[0]
    if len(comparison.regimes) == 1:
        return f"What {goal} does the regime give in {span}" + ", and at what risk" * (not ranking.risks.empty) + "?"
    proviso = ", at an acceptable risk of SSB falling below Blim" * (not ranking.risks.empty)
    return f"Which regime gives the highest {goal} in {span}{proviso}?"


def _tradeoff(page: Page, comparison: Comparison, ranking: Ranking) -> None:
    if ranking.risks.empty:
        return
    (first, last), (goal, units) = comparison.periods[comparison.main_period], goal_words(comparison)
    figure, (ax,) = panels(1, height=max(3.3, 0.19 * len(comparison.regimes)))
    draw_tradeoff(ax, comparison, ranking.risks["value"], ranking.gains, f"{goal.capitalize()} ({units} a year)")
    whose = " of the stock most at risk" * (comparison.results.sizes["stock"] > 1)
    page.figure(
        figure,
        f"{goal.capitalize()} against the risk{whose} in {first}-{last}. The bars hold 90 % of the futures, and the "
        "shaded side is not precautionary.",
    )


def _regimes(page: Page, comparison: Comparison) -> None:
    stocks = [str(name) for name in comparison.results["stock"].values]
    if len(stocks) > tables.MANY_STOCKS:
        for overview in tables.overviews(comparison):
            page.table(*overview)
        return
    for stock in stocks:
        if len(stocks) > 1:
            page.heading(stock, 3)
        page.table(*tables.answer_table(comparison, stock))


def _grounds(comparison: Comparison, ranking: Ranking) -> Iterator[str]:
    if not ranking.risks.empty:
        best = leader(comparison)
        low, high = (percent(ranking.risks.loc[best, end]) for end in ("q05", "q95"))
        yield (
            f"With {comparison.results.sizes['draw']} futures, Monte Carlo error puts the study's risk under “{best}” "
            f"between {low} and {high} (90 % interval). That leaves out any error in the model itself."
        )
    if comparison.operating_models is None:
        yield "One operating model was run, so the answer is untested against other views of how the fishery works."
    if comparison.backtest is None:
        yield "This run has no backtest of its own stocks."
    else:
        yield "A section below tells how forecasts of these stocks did in the past."
