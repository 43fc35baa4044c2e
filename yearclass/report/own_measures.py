"""The report's view of the measures that a program has registered."""

from yearclass.report.page import Page
from yearclass.report.tables import heading, with_range
from yearclass.simulate.performance.comparison import Comparison
from yearclass.simulate.performance.measures import own_measures


def add_own_measures(page: Page, comparison: Comparison) -> None:
    """A table for each, with the regimes side by side in every period."""
    table = comparison.performance()
    for measure in own_measures():
        if (rows := table[table["measure"] == measure.name]).empty:
            continue
        words = rows.assign(words=[with_range(row, measure.name) for _, row in rows.iterrows()])
        keys = [key for key in ("stock", "fleet", "period") if (rows[key] != "").any()]
        wide = words.pivot_table("words", keys, "regime", aggfunc="first", sort=False)
        wide = wide.reindex(columns=list(comparison.regimes)).rename_axis(index=[key.capitalize() for key in keys])
        spread = "with its Monte Carlo error" if measure.probability else "the median and 90 % of the futures"
        page.heading(heading(comparison, measure.name))
        page.table(wide.reset_index(allow_duplicates=True), f"The study's own measure {measure.name}: {spread}.")
